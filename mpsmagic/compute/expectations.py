"""Squared expectation values of given Pauli strings in a core."""

import numpy as np

from mpsmagic import paulis
from mpsmagic.states import State

_NEGLIGIBLE = 1e-10


def squared_expectations(state: State, words: np.ndarray) -> np.ndarray:
    """⟨σ⟩² in the state's core, for each packed string."""
    is_zero = paulis.pack(np.array([tensor.size == 2 and tensor[0, 1, 0] == 0 for tensor in state.tensors]))
    squares = np.zeros(len(words))
    # On a site in |0⟩, an X or Y gives 0 and a Z changes nothing.
    for row in np.flatnonzero(~(words[:, 1] & is_zero).any(axis=1)):
        (outcomes,) = paulis.to_outcomes(words[row : row + 1] & ~is_zero, state.num_qubits)
        squares[row] = _squared_expectation(state, outcomes)
    return squares


def _squared_expectation(state: State, outcomes: np.ndarray) -> float:
    support = np.flatnonzero(outcomes)
    if not support.size:
        return 1.0
    environment = np.diag(state.schmidt[support[0]] ** 2)
    for site in range(support[0], support[-1] + 1):
        tensor = state.tensors[site]
        ket = environment @ (paulis.REAL_MATRICES[outcomes[site]] @ tensor).reshape(len(tensor), -1)
        environment = tensor.reshape(2 * len(tensor), -1).conj().T @ ket.reshape(2 * len(tensor), -1)
        if np.abs(environment).sum() < _NEGLIGIBLE:
            return 0.0
    return abs(np.trace(environment)) ** 2
