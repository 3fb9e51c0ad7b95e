"""Operators as matrix product operators, with indices (left, out, in, right)."""

import math
from collections.abc import Sequence

import numpy as np

from mpsmagic import paulis
from mpsmagic.simulation.chain import split_sites

PauliTerm = tuple[str, Sequence[int], complex]  # letters, their sites and a weight, as Qiskit lists them


def in_site_order(array: np.ndarray, sites: Sequence[int]) -> np.ndarray:
    """A vector or matrix in Qiskit's order on `sites`, with the lowest site made the most significant."""
    count = len(sites)
    order = sorted(range(count), key=lambda axis: sites[count - 1 - axis])
    axes = [axis + side * count for side in range(array.ndim) for axis in order]
    return array.reshape((2,) * len(axes)).transpose(axes).reshape(array.shape)


def from_matrix(matrix: np.ndarray) -> list[np.ndarray]:
    count = len(matrix).bit_length() - 1
    paired = matrix.reshape((2,) * 2 * count).transpose(np.arange(2 * count).reshape(2, -1).T.ravel())
    return [tensor.reshape(len(tensor), 2, 2, -1) for tensor in split_sites(paired, 4)]


def loading(vector: np.ndarray) -> list[np.ndarray]:
    """|vector⟩⟨0…0|."""
    return [np.stack([tensor, 0 * tensor], axis=2) for tensor in split_sites(vector, 2)]


def identity_plus_pauli(letters: Sequence[str], identity_weight: float, weight: complex) -> list[np.ndarray]:
    """a·1 + b·P on consecutive tensors, of bond 2."""
    weights = np.array([identity_weight, _real_form_weight(letters, weight)])
    tensors = [np.zeros((2, 2, 2, 2)) for _ in letters]
    for tensor, letter in zip(tensors, letters, strict=True):
        tensor[0, :, :, 0], tensor[1, :, :, 1] = np.eye(2), _real_matrix(letter)
    tensors[0] = np.tensordot(weights, tensors[0], 1)[None]
    tensors[-1] = tensors[-1].sum(axis=3, keepdims=True)
    return tensors


def rotation(letters: Sequence[str], angle: float) -> list[np.ndarray]:
    """exp(−i·angle·P/2)."""
    return identity_plus_pauli(letters, math.cos(angle / 2), -1j * math.sin(angle / 2))


def one_site_rotation(letter: str, angle: float) -> np.ndarray:
    """exp(−i·angle·P/2) as a matrix."""
    weight = _real_form_weight(letter, -1j * math.sin(angle / 2))
    return math.cos(angle / 2) * _real_matrix("I") + weight * _real_matrix(letter)


def from_pauli_sum(terms: Sequence[PauliTerm], num_sites: int, total_z_squared: float = 0.0) -> list[np.ndarray]:
    """Σ weight·P + `total_z_squared`·Σ_(j<k) Z_j Z_k. Terms that begin alike share a bond state."""
    waiting: tuple[object, ...] = ()
    finished, one_z = "finished", "one Z"
    moves: list[dict[tuple[object, object], np.ndarray]] = [
        {(waiting, waiting): np.eye(2), (finished, finished): np.eye(2)} for _ in range(num_sites)
    ]
    for letters, sites, weight in terms:
        at = dict(zip(sites, letters, strict=True)) or {0: "I"}
        begun, last = waiting, max(at)
        for site in range(min(at), last):
            longer = (*begun, (site, at[site])) if site in at else begun
            moves[site][begun, longer], begun = _real_matrix(at.get(site, "I")), longer
        closing = _real_form_weight(letters, weight) * _real_matrix(at[last])
        moves[last][begun, finished] = moves[last].get((begun, finished), 0) + closing
    for site_moves in moves if total_z_squared else ():
        z = _real_matrix("Z")
        site_moves |= {(waiting, one_z): z, (one_z, one_z): np.eye(2), (one_z, finished): total_z_squared * z}
    bonds: list[list[object]] = [
        [waiting],
        *(list(dict.fromkeys(to for _, to in each)) for each in moves[:-1]),
        [finished],
    ]
    zero = np.zeros((2, 2))
    return [
        np.array([[each.get((a, b), zero) for b in right] for a in left]).transpose(0, 2, 3, 1)
        for each, left, right in zip(moves, bonds, bonds[1:], strict=False)
    ]


def _real_matrix(letter: str) -> np.ndarray:
    return paulis.REAL_MATRICES[paulis.LETTERS.index(letter)]


def _real_form_weight(letters: Sequence[str], weight: complex) -> complex:
    """The weight once each Y is written as −i·(iY), which keeps real operators real."""
    turned = complex(weight) * (1, -1j, -1, 1j)[list(letters).count("Y") % 4]
    return turned if turned.imag else turned.real
