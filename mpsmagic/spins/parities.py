"""Pauli strings that commute with a Hamiltonian, and projecting a state onto their eigenvalues."""

from collections.abc import Sequence

import numpy as np

from mpsmagic import paulis
from mpsmagic.simulation import mpo
from mpsmagic.simulation.chain import Chain
from mpsmagic.simulation.state import State, with_core
from mpsmagic.spins import moments
from mpsmagic.spins.moments import Tensors


def of_terms(terms: Sequence[mpo.PauliTerm], size: int) -> list[str]:
    """Generators of all the strings that commute with every term."""
    outcomes = np.zeros((len(terms), size), np.uint8)
    for row, (letters, sites, weight) in zip(outcomes, terms, strict=True):
        row[list(sites)] = [paulis.LETTERS.index(letter) * (weight != 0) for letter in letters]
    words = paulis.pack(np.stack([outcomes >> 1, outcomes & 1], axis=1))
    return paulis.to_labels(paulis.commutant(paulis.span(words), size), size)


def of_operator(operator: Tensors) -> list[str]:
    """Those of ΠZ, ΠX and ΠY that commute with it."""
    norm, found = moments.trace_of_product(operator, operator), []
    for letter in "ZXY":
        matrix = paulis.MATRICES[paulis.LETTERS.index(letter)]
        turned = [np.einsum("su,auvb,vt->astb", matrix, local, matrix) for local in operator]
        if abs(moments.trace_of_product(turned, operator) - norm) <= 1e-13 * abs(norm):
            found.append(letter * len(operator))
    return found


def as_operator(string: str, weight: float = 1.0) -> list[np.ndarray]:
    return mpo.from_pauli_sum([(string, range(len(string)), weight)], len(string))


def projected(state: State, string: str, parity: int) -> State:
    projector = mpo.identity_plus_pauli(string, 1, parity)
    tensors = [
        np.einsum("astb,ltr->alsbr", local, tensor).reshape(len(local) * len(tensor), 2, -1)
        for local, tensor in zip(projector, state.tensors, strict=True)
    ]
    return with_core(state, Chain.from_tensors(tensors), None)
