"""Recognising a file, or a program given as text, as a circuit or a state."""

import re
from pathlib import Path

from qiskit import QuantumCircuit

from mpsmagic import files, text
from mpsmagic.errors import InputError
from mpsmagic.simulation.state import State
from mpsmagic.sources import arrays
from mpsmagic.sources.archives import parse_state
from mpsmagic.sources.qasm.programs import parse_qasm
from mpsmagic.sources.qc import parse_qc
from mpsmagic.sources.stim_format.circuits import parse_stim
from mpsmagic.sources.stim_format.instructions import is_instruction

_FIRST_STATEMENT = re.compile(r"^[ \t]*([^#\s][^#\n]*)", re.MULTILINE)


def is_program(source: str) -> bool:
    """No spec has a semicolon or several lines."""
    return source.lstrip().startswith("OPENQASM") or ";" in source or "\n" in source.strip()


def from_program(source: str) -> QuantumCircuit:
    return _circuit_of(source.encode(errors="replace"), Path())


def from_file(path: files.PathLike) -> QuantumCircuit | State:
    with files.naming(path):
        return _from_file(Path(path))


def _from_file(path: Path) -> QuantumCircuit | State:
    data = files.read_bytes(path)
    if data.startswith(files.ZIP_MARK):
        return parse_state(data, path.name)
    if data.startswith(files.NPY_MARK):
        return arrays.from_vector(files.parse_array(data), path.name)
    circuit = _circuit_of(data, path.parent, path.suffix.lower())
    circuit.name = path.name
    return circuit


def _circuit_of(data: bytes, folder: Path, suffix: str = "") -> QuantumCircuit:
    source = text.decode(data)
    if source is None:
        raise InputError("A state must be OpenQASM, a .stim or .qc circuit, an .npy vector or an .npz MPS.")
    if suffix not in (".qasm", ".stim", ".qc"):
        suffix = _suffix_for(source)
    if suffix == ".stim":
        return parse_stim(source)
    return parse_qc(source) if suffix == ".qc" else parse_qasm(source, folder)


def _suffix_for(source: str) -> str:
    first = _FIRST_STATEMENT.search(source)
    statement = first[1] if first else ""
    if statement.startswith(".v"):
        return ".qc"
    word = re.match(r"\w+", statement, re.ASCII)
    return ".stim" if word and is_instruction(word[0]) and ";" not in statement else ".qasm"
