"""The stabilizer nullity of a known state."""

import math
from typing import Any

import numpy as np

from mpsmagic import paulis, seeds
from mpsmagic.arguments import one_of
from mpsmagic.compute import dense
from mpsmagic.compute.expectations import squared_expectations
from mpsmagic.compute.magic import distinct_factors
from mpsmagic.result import Estimate
from mpsmagic.sampling import pauli_strings
from mpsmagic.states import State, prepare

TOLERANCE = 1e-9  # P counts as a stabilizer where ⟨P⟩² is this close to 1
_DENSE_QUBITS = 10
_TEMPERINGS = (1.0, 0.5, 0.25, 0.125)


def nullity(state: Any, *, method: str = "auto", seed: int | None = None) -> Estimate:
    """ν: N minus the number of independent Pauli strings that stabilize the state.

    "dense" counts them. "particles" draws Pauli strings, which every stabilizer commutes with, and then
    verifies the candidates that are left, so its result is exact too. Where a candidate fails, the result
    is a lower bound.
    """
    one_of(method, "method", ("auto", "dense", "particles"))
    seed, total, names, is_certain = seeds.resolve(seed), 0, set(), True
    for factor, repeats in distinct_factors(prepare(state)):
        if method == "dense" or (method == "auto" and factor.num_qubits <= _DENSE_QUBITS):
            value, name = _counted(factor), "dense"
        else:
            (value, is_verified), name = _sampled(factor, seed), "particles"
            is_certain &= is_verified
        total += repeats * value
        names.add(name)
    label = " + ".join(sorted(names))
    if not is_certain:
        return Estimate.lower_bound(total, label, "Some Pauli strings nearly stabilize the state, but not quite.")
    return Estimate.exact(total, label)


def _counted(state: State) -> int:
    dense.check(state, alpha=0)
    stabilizers = dense.sum_over_paulis(state, lambda _, squares: float((squares > 1 - TOLERANCE).sum()))
    return state.num_qubits - int(math.log2(stabilizers))


def _sampled(state: State, seed: int) -> tuple[int, bool]:
    size = state.num_qubits
    basis = np.empty((0, 2, paulis.word_count(size)), np.uint64)
    for tempering in _TEMPERINGS:
        drawn = pauli_strings.draw(state, 2 * size + 256, seeds.derive(seed, tempering), tempering=tempering)
        basis = paulis.span(np.concatenate([basis, drawn.words]))
        if all(squared_expectations(state, each[None]) > 1 - TOLERANCE for each in paulis.commutant(basis, size)):
            return len(basis) - size, True
    return max(len(basis) - size, 1), False
