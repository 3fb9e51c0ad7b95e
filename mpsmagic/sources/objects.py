"""Recognising another library's object as a circuit or a state."""

from typing import Any

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Statevector

from mpsmagic.circuits import cliffords
from mpsmagic.errors import InputError
from mpsmagic.simulation.state import State
from mpsmagic.sources import arrays, networks, stim_circuits


def from_object(source: Any) -> QuantumCircuit | State:
    library = type(source).__module__.partition(".")[0]
    if isinstance(source, QuantumCircuit | State):
        return source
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
