"""Keeping particles in every Schmidt direction.

A branch of small amplitude and little magic comes to dominate the sum, long after thinning by weight has dropped it.
No diagnostic of the population can see that. But the branch has its own Schmidt directions.
"""

import numpy as np

from mpsmagic import paulis
from mpsmagic.kernels.compiling import kernel
from mpsmagic.simulation.chain import svd
from mpsmagic.simulation.state import State

_COUPLED = 1e-3
# Where every direction is coupled to the others, one that is lost is soon filled again, so a smaller share serves.
_SMALLEST_GUARD, _LARGEST_GUARD = 0.15, 0.5


def with_branches_apart(state: State, rng: np.random.Generator) -> tuple[State, float]:
    """The state with each bond in the Schmidt bases of its branches, and the share that the guard needs.

    Schmidt's own basis mixes branches of equal weight, and those that have only begun to differ. Branches are
    told apart by what follows the bond: no random filter on the later sites couples one to another.
    """
    size, dtype = state.num_qubits, state.tensors[0].dtype
    axes = paulis.MATRICES[1:] if dtype.kind == "c" else paulis.REAL_MATRICES[1:3]
    filters = np.eye(2) + np.tensordot(rng.uniform(-1, 1, (size, 2, 1, len(axes))), min(0.3, 3 / size**0.5) * axes, 1)
    tensors, schmidt, filtered, later = list(state.tensors), list(state.schmidt), np.ones((2, 1, 1, 1)), None
    has_branches = False
    for site in reversed(range(size)):
        tensor, bond = tensors[site], len(tensors[site])
        filtered = (filters[site] @ tensor @ filtered).reshape(2, 1, bond, -1) @ tensor.reshape(bond, -1).conj().T
        filtered /= np.abs(filtered).max(axis=(2, 3), keepdims=True)
        tensor, later = tensor if later is None else tensor @ later, None
        if len(branches := _branches(*filtered[:, 0])) > 1:
            has_branches = True
            splits = [svd(each.conj().T * schmidt[site]) for each in branches]
            later = np.hstack([each @ basis for each, (basis, _, _) in zip(branches, splits, strict=True)])
            tensor, schmidt[site] = np.tensordot(later.conj().T, tensor, 1), np.hstack([each for _, each, _ in splits])
        tensors[site] = tensor
    guard = _LARGEST_GUARD if has_branches else min(_LARGEST_GUARD, max(_SMALLEST_GUARD, 2 / state.bond))
    return State(tuple(tensors), tuple(schmidt)), guard


def _branches(first: np.ndarray, second: np.ndarray) -> list[np.ndarray]:
    """Bases of the subspaces that neither of two positive matrices couples."""
    basis = np.linalg.eigh(first)[1]
    couplings = np.abs(basis.conj().T @ second @ basis)
    linked = couplings >= _COUPLED * np.sqrt(np.outer(couplings.diagonal(), couplings.diagonal()))
    linked |= linked.T
    while not linked.all() and ((wider := linked @ linked) != linked).any():
        linked = wider
    return [basis[:, linked[row]] for row in np.unique(linked.argmax(axis=1))]


def entropy_shares(weights: np.ndarray, rows: np.ndarray, alpha: float) -> np.ndarray:
    """Each child's share of a direction's weight, summed over the directions."""
    powers = (rows if alpha < 50 else rows / (rows.max(axis=(0, 1)) + 1e-300)) ** alpha
    totals = (weights @ powers.reshape(len(weights), -1)).reshape(4, -1).sum(axis=0)
    return weights[:, None] * (powers.reshape(-1, len(totals)) @ _inverse(totals)).reshape(-1, 4)


def bell_shares(weights: np.ndarray, pauli: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The same for the 16 children of a particle of Bell magic."""
    totals, shares = np.zeros(pauli.shape[2]), np.zeros((len(weights), 16))
    _add_totals(weights, pauli, first, second, totals)
    _fill_shares(_inverse(totals), pauli, first, second, shares)
    return weights[:, None] * shares


def _inverse(totals: np.ndarray) -> np.ndarray:
    return (totals > 1e-280) / np.maximum(totals, 1e-280)


@kernel
def _add_totals(
    weights: np.ndarray, pauli: np.ndarray, first: np.ndarray, second: np.ndarray, totals: np.ndarray
) -> None:
    for i in range(len(weights)):
        for a in range(len(totals)):
            total = 0.0
            for child in range(16):
                total += (
                    pauli[i, (child >> 2) ^ (child & 3), a] ** 2 * first[i, child >> 2, a] * second[i, child & 3, a]
                )
            totals[a] += weights[i] * total


@kernel
def _fill_shares(
    inverses: np.ndarray, pauli: np.ndarray, first: np.ndarray, second: np.ndarray, shares: np.ndarray
) -> None:
    for i in range(len(shares)):
        for child in range(16):
            one, other, share = child >> 2, child & 3, 0.0
            for a in range(len(inverses)):
                share += inverses[a] * pauli[i, one ^ other, a] ** 2 * first[i, one, a] * second[i, other, a]
            shares[i, child] = share
