"""States from the tensor-network libraries quimb and TeNPy."""

from dataclasses import replace
from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from mpsmagic import limits
from mpsmagic.errors import InputError
from mpsmagic.simulation.quimb_bridge import quimb_arrays, quimb_tensor
from mpsmagic.simulation.state import State
from mpsmagic.sources.arrays import from_tensors, from_vector


def from_quimb(source: Any) -> State | QuantumCircuit:
    qtn = quimb_tensor()
    if isinstance(source, qtn.MatrixProductState):
        return from_tensors(quimb_arrays(source), "quimb MPS")
    if isinstance(source, qtn.CircuitMPS):
        return _from_mps_circuit(source)
    if hasattr(source, "gates") and hasattr(source, "psi"):
        return _from_general_circuit(source)
    raise InputError(f"quimb's {type(source).__name__} is neither a MatrixProductState nor a circuit.")


def _from_mps_circuit(circuit: Any) -> State:
    is_permuted = hasattr(circuit, "get_psi_unordered")
    mps = circuit.get_psi_unordered() if is_permuted else circuit.psi
    state = from_tensors(quimb_arrays(mps), "quimb circuit")
    # quimb's truncation shows as lost norm.
    lost = 1 - abs(mps.norm()) ** 2
    state = replace(state, discarded_weight=float(lost) if lost > 1e-12 else 0.0)
    if not is_permuted or list(circuit.qubits) == sorted(circuit.qubits):
        return state
    size = state.num_qubits
    xs, zs = ([stim.PauliString("_" * q + p + "_" * (size - q - 1)) for q in circuit.qubits] for p in "XZ")
    return replace(state, clifford=stim.Tableau.from_conjugated_generators(xs=xs, zs=zs))


def _from_general_circuit(source: Any) -> State | QuantumCircuit:
    inputs = source.psi.select_tensors("PSI0") if "PSI0" in source.psi.tag_map else ()
    if len(inputs) != source.N or not all(np.array_equal(np.ravel(t.data), [1, 0]) for t in inputs):
        limits.MEMORY_BYTES.check(
            256 * 2**source.N, "The memory in bytes for a circuit with its own input", "Use quimb's CircuitMPS."
        )
        return from_vector(source.to_dense(), "quimb circuit")
    circuit = QuantumCircuit(source.N, name="quimb circuit")
    for gate in source.gates:
        controls, targets = list(gate.controls or ()), list(gate.qubits)
        size = 2 ** len(targets)
        matrix = np.eye(size << len(controls), dtype=complex)
        matrix[-size:, -size:] = np.asarray(gate.array).reshape(size, size)
        try:
            circuit.append(UnitaryGate(matrix), (controls + targets)[::-1])
        except ValueError:
            raise InputError(f"The quimb gate '{gate.label}' is not unitary.") from None
    return circuit


def from_tenpy(mps: Any) -> State:
    """Qubit |0⟩ is each site's state "up", or "empty" for particles, wherever its charges sort it."""
    if getattr(mps, "bc", None) != "finite" or not hasattr(mps, "get_theta"):
        raise InputError("Only a TeNPy MPS with bc='finite' can be read.")
    arrays = []
    for k, site in enumerate(mps.sites):
        tensor = mps.get_B(k, form=None if mps.form[k] is None else "B")
        array = tensor.transpose(["vL", "p", "vR"]).to_ndarray()
        zero = next((site.state_labels[name] for name in ("up", "empty", "vac") if name in site.state_labels), 0)
        arrays.append(array[:, ::-1] if zero else array)
    return from_tensors(arrays, "TeNPy MPS")
