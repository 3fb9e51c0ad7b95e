"""Bell shots of the entangled sites of a core, choosing each outcome before computing its L.

A shot first draws a plain bit string from each copy, from the right, at χ² per site. Their sum is x.
The z of a site is then drawn from two amplitudes, which cost χ² too (the gate-by-gate sampling of
Bravyi, Gosset and Liu, PRL 128, 220503). Only the chosen L' is formed, at χ³. The result is exact.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mpsmagic.sampling.compiling import Pointer, inner, kernel, random_uniform
from mpsmagic.sampling.simd import aligned_zeros, at, multiply
from mpsmagic.sampling.transfer import DISTINCT, SYMMETRIC, Matrices, Transfer, advance, matrix_at
from mpsmagic.states import State

BATCH = 8  # shots that pass a site together, while its matrices are in the cache


class _Copy(NamedTuple):
    """One copy's tables for drawing bit strings from the right."""

    matrices: Matrices  # A[0]ᵀ beside A[1]ᵀ
    weights: Matrices  # the squared Schmidt values
    bonds: np.ndarray
    starts: np.ndarray  # of each site's vectors in a batch's store

    @classmethod
    def build(cls, state: State, sites: Sequence[int], dtype: Any) -> "_Copy":
        tensors = [state.tensors[site] for site in sites]
        matrices = Matrices.pack([t.T.reshape(1, t.shape[2], -1) for t in tensors], dtype)
        weights = Matrices.pack([state.schmidt[site][None, None] ** 2 for site in sites], np.finfo(dtype).dtype)
        return cls(matrices, weights, np.array([*map(len, tensors), 1]), np.cumsum([0, *matrices.strides]) * BATCH)


class EntangledSampler:
    def __init__(self, a: State, b: State, sites: Sequence[int], dtype: Any) -> None:
        self._sites, self._dtype = np.array(sites), dtype
        tensors_a, tensors_b = ([state.tensors[site] for site in sites] for state in (a, b))
        self._transfer = Transfer.build(tensors_a, tensors_b, SYMMETRIC if a is b else DISTINCT, dtype)
        self._a = _Copy.build(a, sites, dtype)
        self._b = self._a if a is b else _Copy.build(b, sites, dtype)
        bonds = np.maximum(self._a.bonds, self._b.bonds)
        self.nanoseconds_per_shot = float((50 + 0.4 * bonds**3).sum())

    def fill(self, words: np.ndarray, first_shot: int, key: int) -> None:
        """Set these sites' bits in packed shots, which are numbered from `first_shot`."""
        sizes = (self._a.starts[-1], self._b.starts[-1], 2 * BATCH * self._transfer.room)
        stores = (aligned_zeros(size, self._dtype) for size in sizes)
        x_bits = np.zeros((len(self._sites) + 1, BATCH), np.int8)
        _sample(self._transfer, self._a, self._b, self._sites, words, first_shot, key, x_bits, *stores)


@kernel
def _sample(
    transfer: Transfer,
    a: _Copy,
    b: _Copy,
    sites: np.ndarray,
    words: np.ndarray,
    first_shot: int,
    key: int,
    x_bits: np.ndarray,
    store_a: np.ndarray,
    store_b: np.ndarray,
    work: np.ndarray,
) -> None:
    count, room = len(sites), transfer.room
    signs, scratch = x_bits[count], at(work, BATCH * room)
    for start in range(0, len(words), BATCH):
        batch = min(BATCH, len(words) - start)
        # Each shot owns three random numbers a site: one for each bit string and one for z.
        draws = 3 * count * (first_shot + start)
        x_bits[:] = 0
        _draw_bit_strings(a, store_a, scratch, x_bits, batch, key, draws)
        _draw_bit_strings(b, store_b, scratch, x_bits, batch, key, draws + count)
        for shot in range(batch):
            work[shot * room], signs[shot] = 1, 1
        for k in range(count):
            word, bit = sites[k] >> 6, np.uint64(sites[k] & 63)
            for shot in range(batch):
                environment, x = at(work, shot * room), x_bits[k, shot]
                u = at(store_a, a.starts[k] + shot * a.matrices.strides[k])
                v = at(store_b, b.starts[k] + shot * b.matrices.strides[k])
                even, odd = _z_weights(transfer, k, environment, u, v, x, scratch)
                z = random_uniform(key, draws + (3 * shot + 2) * count + k) * (even + odd) >= even
                scale = 1 / np.sqrt(odd if z else even)
                signs[shot] = advance(transfer, k, 2 * z + x, signs[shot], scale, environment, environment, scratch)
                words[start + shot, 0, word] |= np.uint64(z) << bit
                words[start + shot, 1, word] |= np.uint64(x) << bit


@inner
def _draw_bit_strings(
    copy: _Copy, store: np.ndarray, vectors: Pointer, x_bits: np.ndarray, batch: int, key: int, draws: int
) -> None:
    """Add a bit string of each shot to `x_bits`, and store A[0]u and A[1]u for its right vectors u."""
    count = len(copy.bonds) - 1
    for shot in range(batch):
        vectors[shot] = 1
    for k in range(count - 1, -1, -1):
        left, right, stride = copy.bonds[k], copy.bonds[k + 1], copy.matrices.strides[k]
        grown, weights = at(store, copy.starts[k]), matrix_at(copy.weights, k, 0, 1)
        multiply(
            vectors, right, 1, matrix_at(copy.matrices, k, 0, right), grown, stride, (batch, right, 2 * left), False
        )
        for shot in range(batch):
            both, zero, one = at(grown, shot * stride), 0.0, 0.0
            for i in range(left):
                zero += weights[i] * _squared(both[i])
                one += weights[i] * _squared(both[left + i])
            bit = random_uniform(key, draws + 3 * shot * count + k) * (zero + one) >= zero
            x_bits[k, shot] ^= bit
            scale = 1 / np.sqrt(one if bit else zero)
            for i in range(left):
                vectors[shot * left + i] = scale * both[bit * left + i]


@inner
def _z_weights(
    transfer: Transfer, site: int, environment: Pointer, u: Pointer, v: Pointer, x: int, scratch: Pointer
) -> tuple[float, float]:
    """|Σ_s (−1)^(z·s) u[s]ᵀ L v[s ⊕ x]|² for z = 0 and 1."""
    rows, columns, stride = transfer.bonds_a[site], transfer.bonds_b[site], transfer.strides[site]
    multiply(u, rows, 1, environment, scratch, stride, (2, rows, columns), False)
    zero, one = scratch[0] * v[x * columns], scratch[stride] * v[(1 - x) * columns]
    for j in range(1, columns):
        zero += scratch[j] * v[x * columns + j]
        one += scratch[stride + j] * v[(1 - x) * columns + j]
    return _squared(zero + one), _squared(zero - one)


@inner
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
