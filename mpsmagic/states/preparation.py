"""`prepare`: from any source to a `State`."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Statevector

from mpsmagic import files, text
from mpsmagic.arguments import real, whole
from mpsmagic.errors import InputError
from mpsmagic.states import arrays, cliffords, networks, reframing, stim_circuits
from mpsmagic.states.circuits import from_circuit
from mpsmagic.states.qasm import parse_qasm
from mpsmagic.states.rotations import CLIFFORD_TOLERANCE
from mpsmagic.states.state import State
from mpsmagic.states.stored import parse_state


def prepare(
    source: Any,
    *,
    frame: bool | str = "auto",
    max_bond: int | None = None,
    clifford_tolerance: float = CLIFFORD_TOLERANCE,
) -> State:
    """Build the state of `source`: exactly, unless `max_bond` permits truncation.

    Args:
        source: a Qiskit or Stim circuit, a tableau, a quimb MPS or circuit, a TeNPy MPS, a state
            vector, a list of (left, physical, right) arrays, a path, a spec string or a `State`.
        frame: True keeps Clifford gates in a tableau and False gives a plain MPS. "auto" races the two
            and takes the cheaper.
        max_bond: truncate bonds to this size, and record the discarded weight.
        clifford_tolerance: with a frame, an angle this close to a non-zero multiple of π/2 is taken
            to be that multiple, written with too few digits.
    """
    check_form(frame, max_bond)
    max_bond = None if max_bond is None else int(max_bond)
    tolerance = real(clifford_tolerance, "clifford_tolerance", low=0, high=0.01)
    resolved = resolve(source)
    if isinstance(resolved, QuantumCircuit):
        return from_circuit(resolved, frame=frame, max_bond=max_bond, tolerance=tolerance)
    if frame is False:
        return reframing.without_frame(resolved, max_bond)
    return reframing.truncated(resolved, max_bond)


def check_form(frame: Any, max_bond: Any) -> None:
    if not isinstance(frame, bool) and not (isinstance(frame, str) and frame == "auto"):
        raise InputError(f'`frame` must be True, False or "auto"; got {frame!r}.')
    if max_bond is not None:
        whole(max_bond, "max_bond")


def resolve(source: Any) -> QuantumCircuit | State:
    """A circuit where the source is one, without simulating it, and otherwise its state."""
    library = type(source).__module__.partition(".")[0]
    if isinstance(source, QuantumCircuit | State):
        return source
    if isinstance(source, str | os.PathLike):
        return _from_text(source)
    if isinstance(source, stim.Circuit):
        return stim_circuits.from_stim_circuit(source)
    if isinstance(source, stim.Tableau):
        return stim_circuits.from_tableau(source)
    if isinstance(source, Clifford):
        return stim_circuits.from_tableau(cliffords.from_qiskit(source))
    if isinstance(source, Statevector):
        if source.num_qubits is None:
            raise InputError(f"The Statevector must be of qubits; its dimensions are {source.dims()}.")
        return arrays.from_vector(source.reverse_qargs().data)
    if isinstance(source, list | tuple) and source and not np.isscalar(source[0]):
        return arrays.from_tensors(source)
    if library == "tenpy":
        return networks.from_tenpy(source)
    if library == "quimb" and not isinstance(source, np.ndarray):
        return networks.from_quimb(source)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return arrays.from_vector(source)
    raise InputError(
        f"Cannot make a state from a {type(source).__name__}. Pass a circuit, an MPS, a vector, a path or a spec."
    )


def describe(resolved: QuantumCircuit | State) -> dict[str, Any]:
    """The name of a resolved source, and whatever else is known of its making."""
    return dict(resolved.metadata) if isinstance(resolved, State) else {"name": resolved.name}


def _from_text(source: files.PathLike) -> QuantumCircuit | State:
    # Specs name the spin chains, whose functions take sources in turn.
    from mpsmagic.states import specs

    if isinstance(source, str) and not os.path.isfile(source):  # noqa: PTH113  (Path raises on long names)
        if source.lstrip().startswith("OPENQASM"):
            return parse_qasm(source, Path())
        if specs.family_of(source) or ":" in source[2:] or not set(source) & set("./\\"):
            build, arguments = specs.parse_spec(source)
            return build(**arguments)
    with files.naming(source):
        return _from_file(Path(source))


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
