"""`inv @`, `pow(k) @`, `ctrl(n) @` and `negctrl(n) @`."""

import math
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import GlobalPhaseGate, PhaseGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from mpsmagic import limits
from mpsmagic.errors import InputError
from mpsmagic.sources.qasm.gate_sets import gate_of

_MATRIX_QUBITS = 3  # up to here a whole power is one matrix, and beyond it the gate repeated
_ROOT_QUBITS = 10


class Sized(NamedTuple):
    gate: Gate
    size: int = 1  # the gates that it expands to


def modified(operand: Sized, keyword: str, argument: Any) -> Sized:
    gate, size = operand
    try:
        if keyword == "inv":
            return Sized(gate.inverse(), size)
        if keyword == "pow":
            return _power(operand, argument)
        return Sized(_controlled(gate, argument, on_ones=keyword == "ctrl"), size)
    except (QiskitError, TypeError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"'{keyword} @' cannot be applied to this gate ({error}). Decompose it.") from None


def _controlled(gate: Gate, controls: int, on_ones: bool) -> Gate:
    if not isinstance(gate, GlobalPhaseGate):
        return gate.control(controls, ctrl_state=2**controls - 1 if on_ones else 0, annotated=False)
    phase = PhaseGate(*gate.params)
    on_all_ones = phase if controls == 1 else phase.control(controls - 1, annotated=False)
    if on_ones:
        return on_all_ones
    definition = QuantumCircuit(controls)
    definition.x(definition.qubits)
    definition.append(on_all_ones, definition.qubits)
    definition.x(definition.qubits)
    return gate_of("negctrl_gphase", definition, gate.params)


def _power(operand: Sized, exponent: float) -> Sized:
    gate, size = operand
    is_symbolic = gate.is_parameterized()
    if isinstance(gate, GlobalPhaseGate):
        (angle,) = gate.params
        return Sized(GlobalPhaseGate(exponent * (angle if is_symbolic else float(_principal(np.exp(1j * angle))))))
    if is_symbolic and gate.name in ("p", "rx", "ry", "rz"):
        return Sized(gate.power(exponent))
    if exponent.is_integer() and (is_symbolic or gate.num_qubits > _MATRIX_QUBITS):
        repeats = abs(int(exponent))
        limits.GATES.check(repeats * size, "The number of gates")
        definition, factor = QuantumCircuit(gate.num_qubits), gate if exponent > 0 else gate.inverse()
        for _ in range(repeats):
            definition.append(factor, definition.qubits)
        return Sized(gate_of("power", definition, gate.params if is_symbolic else ()), max(1, repeats * size))
    if is_symbolic or gate.num_qubits > _ROOT_QUBITS:
        raise InputError(
            f"a fractional power needs a gate with fixed angles, on at most {_ROOT_QUBITS} qubits. Decompose it."
        )
    matrix = _matrix_power(Operator(gate).data, exponent)
    # Qiskit keeps a rotation a rotation, but then takes another branch where its angle is large.
    power = gate.power(exponent)
    return Sized(power if np.allclose(Operator(power).data, matrix, rtol=0, atol=1e-11) else UnitaryGate(matrix))


def _matrix_power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    from scipy.linalg import schur

    triangular, basis = schur(matrix, output="complex")
    return basis * np.exp(1j * exponent * _principal(np.diag(triangular))) @ basis.conj().T


def _principal(eigenvalues: Any) -> Any:
    """Phases in (−π, π], where rounding must not tip −1 over to −π."""
    phases = np.angle(eigenvalues)
    return np.where(phases < 1e-10 - math.pi, phases + math.tau, phases)
