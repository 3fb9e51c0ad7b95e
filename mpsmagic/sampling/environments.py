"""Many environments L at one site, with the weights of all four outcomes of each.

The weights need no L'. With G_τ = Σ τ[s, t] A[s] A[t]† for the Paulis τ, ‖L'(r)‖² is half the sum over
τ of ± tr(L† G_τᵀ L G_τ), the sign saying whether τ and r commute. That is three products, as G_I = 1.
"""

from typing import NamedTuple

import numpy as np

from mpsmagic import limits, paulis
from mpsmagic.kernels.compiling import Pointer, inner, kernel
from mpsmagic.kernels.products import multiply
from mpsmagic.kernels.simd import aligned_zeros, at
from mpsmagic.kernels.transfer import HERMITIAN, SYMMETRIC, Matrices, Transfer, advance, matrix_at, step_at
from mpsmagic.simulation.state import State

NEGLIGIBLE_WEIGHT = 1e-13  # the weights are differences of numbers near 1


class Walk(NamedTuple):
    """The tables for walking along a core with one kind of environment."""

    transfer: Transfer
    overlaps: Matrices  # G_X, G_Z and G_iY

    @classmethod
    def bell(cls, state: State) -> "Walk":
        return cls._build(state, list(state.tensors), SYMMETRIC)

    @classmethod
    def pauli(cls, state: State) -> "Walk":
        return cls._build(state, [tensor.conj() for tensor in state.tensors], HERMITIAN)

    @classmethod
    def _build(cls, state: State, left_copy: list[np.ndarray], mirror: int) -> "Walk":
        dtype = state.tensors[0].dtype
        overlaps = [
            (paulis.REAL_MATRICES[1:, None].swapaxes(2, 3) @ t).reshape(3, len(t), -1) @ t.reshape(len(t), -1).conj().T
            for t in state.tensors
        ]
        return cls(Transfer.build(left_copy, state.tensors, mirror, dtype), Matrices.pack(overlaps, dtype))

    @property
    def bytes_per_environment(self) -> int:
        return 2 * self.transfer.room * self.overlaps.values.itemsize


class Environments:
    """Up to `capacity` environments of unit norm. It starts as the one before the first site."""

    def __init__(self, walk: Walk, capacity: int) -> None:
        limits.MEMORY_BYTES.check(capacity * walk.bytes_per_environment, "The environments' size in bytes")
        self._walk, self._site = walk, 0
        room, dtype = walk.transfer.room, walk.overlaps.values.dtype
        self._values, self._spare = (aligned_zeros(capacity * room, dtype) for _ in range(2))
        self._scratch = aligned_zeros(2 * room, dtype)
        self._values[0], self._signs = 1, np.ones(1, np.int64)
        self.weights = np.empty((1, 4))
        """‖L'(z, x)‖² for each environment and outcome 2z + x at the next site. A row sums to 2."""
        _weigh_first(walk, self._values, self.weights[0], self._scratch)

    def advance(self, parents: np.ndarray, outcomes: np.ndarray) -> None:
        """Pass one site. Environment i becomes the child `outcomes[i]` of environment `parents[i]`."""
        scales = self.weights[parents, outcomes] ** -0.5
        self._signs, self.weights = self._signs[parents], np.zeros((len(parents), 4))
        children = (parents, outcomes, scales, self._signs)
        _advance_all(self._walk, self._site, children, self._values, self._spare, self.weights, self._scratch)
        self._values, self._spare, self._site = self._spare, self._values, self._site + 1

    def phases(self) -> np.ndarray:
        """After the last site, each environment is one number of unit size."""
        return self._values[:: self._walk.transfer.room][: len(self._signs)]


@kernel
def _weigh_first(walk: Walk, values: np.ndarray, weights: np.ndarray, scratch: np.ndarray) -> None:
    _weigh(walk, np.intp(0), at(values, 0), weights, at(scratch, 0))


@kernel
def _advance_all(
    walk: Walk,
    site: int,
    children: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    old: np.ndarray,
    new: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> None:
    parents, outcomes, scales, signs = children
    transfer, step, work = walk.transfer, step_at(walk.transfer, site), at(scratch, 0)
    for i in range(len(parents)):
        parent, child = at(old, parents[i] * transfer.room), at(new, i * transfer.room)
        signs[i] = advance(step, outcomes[i], signs[i], scales[i], parent, child, work)
        if site + 2 < len(transfer.strides):
            _weigh(walk, site + 1, child, weights[i], work)


@inner
def _weigh(walk: Walk, site: int, environment: Pointer, weights: np.ndarray, scratch: Pointer) -> None:
    size, stride = walk.transfer.bonds_b[site], walk.transfer.strides[site]
    conjugate = walk.transfer.mirror == SYMMETRIC
    factor = 0.5 / _trace_with_mirror(environment, size, stride, conjugate)
    weights[:] = 0.5
    for pauli in range(1, 4):
        overlap = matrix_at(walk.overlaps, site, pauli - 1, size)
        multiply(environment, stride, 1, overlap, scratch, stride, (size, size, size), False)
        term = factor * _trace_with_mirror(scratch, size, stride, conjugate) * (-1 if pauli == 3 else 1)
        for outcome in range(4):
            weights[outcome] += term if outcome in (0, pauli) else -term
    for outcome in range(4):
        if weights[outcome] < NEGLIGIBLE_WEIGHT:
            weights[outcome] = 0


@inner
def _trace_with_mirror(matrix: Pointer, size: int, stride: int, conjugate: bool) -> float:
    """The real part of tr(M·M), or of tr(M·conj M)."""
    real, imaginary = 0.0, 0.0
    for i in range(size):
        for j in range(i + 1):
            first, second, count = matrix[i * stride + j], matrix[j * stride + i], 1 + (j < i)
            real += count * first.real * second.real
            imaginary += count * first.imag * second.imag
    return real + imaginary if conjugate else real - imaginary
