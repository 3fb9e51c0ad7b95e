"""The non-Clifford gates. Their angles are in half turns."""

from collections.abc import Iterator
from functools import lru_cache
from math import pi

import stim
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Pauli

from mpsmagic.errors import InputError
from mpsmagic.sources.stim_format.instructions import Instruction

_ON_QUBITS = {
    "T": library.TGate,
    "T_DAG": library.TdgGate,
    "CH": library.CHGate,
    "CCX": library.CCXGate,
    "CCZ": library.CCZGate,
    "R_X": library.RXGate,
    "R_Y": library.RYGate,
    "R_Z": library.RZGate,
    "R_XX": library.RXXGate,
    "R_YY": library.RYYGate,
    "R_ZZ": library.RZZGate,
    "U3": library.UGate,
    "U": library.UGate,
}
_FIXED_ANGLES = {"TPP": 0.25, "TPP_DAG": -0.25}
NAMES = frozenset({*_ON_QUBITS, *_FIXED_ANGLES, "R_PAULI"})


def gates_of(instruction: Instruction) -> Iterator[tuple[Gate, list[int]]]:
    name, half_turns = instruction.name, instruction.arguments
    if name in _ON_QUBITS:
        gate = _ON_QUBITS[name](*(pi * each for each in half_turns))
        yield from ((gate, [target.value for target in group]) for group in instruction.groups)
        return
    for group in instruction.groups:
        letters, qubits, sign = pauli_product(group)
        if sign.imag:
            raise InputError(f"a product of {name} is not Hermitian. Name each qubit once.")
        if letters:
            yield _rotation(letters, pi * sign.real * (_FIXED_ANGLES.get(name) or half_turns[0])), qubits


def pauli_product(targets: list[stim.GateTarget]) -> tuple[str, list[int], complex]:
    """The letters that are not I, their qubits, and the factor in front."""
    factors: dict[int, stim.PauliString] = {}
    sign = complex(1)
    for target in targets:
        factors[target.value] = factors.get(target.value, stim.PauliString(1)) * stim.PauliString(target.pauli_type)
        sign *= -1 if target.is_inverted_result_target else 1
    for factor in factors.values():
        sign *= factor.sign
    letters = {qubit: "IXYZ"[factor[0]] for qubit, factor in factors.items() if factor[0]}
    return "".join(letters.values()), list(letters), sign


@lru_cache(maxsize=1024)
def _rotation(letters: str, angle: float) -> Gate:
    return library.PauliEvolutionGate(Pauli(letters[::-1]), angle / 2)
