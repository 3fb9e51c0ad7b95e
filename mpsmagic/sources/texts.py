"""Recognising a file, or a program given as text, as a circuit or a state."""

from pathlib import Path

from qiskit import QuantumCircuit

from mpsmagic import files, text
from mpsmagic.errors import InputError
from mpsmagic.simulation.state import State
from mpsmagic.sources import arrays, stim_circuits
from mpsmagic.sources.archives import parse_state
from mpsmagic.sources.qasm import parse_qasm


def is_program(source: str) -> bool:
    return source.lstrip().startswith("OPENQASM")


def from_program(source: str) -> QuantumCircuit:
    return parse_qasm(source, Path())


def from_file(path: files.PathLike) -> QuantumCircuit | State:
    with files.naming(path):
        return _from_file(Path(path))


def _from_file(path: Path) -> QuantumCircuit | State:
    data = files.read_bytes(path)
    if data.startswith(files.ZIP_MARK):
        return parse_state(data, path.name)
    if data.startswith(files.NPY_MARK):
        return arrays.from_vector(files.parse_array(data), path.name)
    source = text.decode(data)
    if source is None:
        raise InputError("A state file must be OpenQASM, a .stim circuit, an .npy vector or an .npz MPS.")
    is_stim = path.suffix.lower() == ".stim"
    circuit = stim_circuits.parse_stim(source) if is_stim else parse_qasm(source, path.parent)
    circuit.name = path.name
    return circuit
