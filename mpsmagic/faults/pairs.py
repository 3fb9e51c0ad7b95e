"""One Bell shot of two right-canonical MPS, with nothing worked out beforehand: each pair is met about once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmagic.kernels.compiling import Pointer, inner, kernel, random_uniform
from mpsmagic.kernels.products import multiply
from mpsmagic.kernels.simd import aligned_zeros, at

_LANES = 4  # complex numbers in a SIMD vector


class Packed(NamedTuple):
    """A run of (left, physical, right) tensors, one after another, with the right index padded to whole vectors."""

    values: np.ndarray
    bonds: np.ndarray  # to the right of each site

    @classmethod
    def of(cls, tensors: Sequence[np.ndarray]) -> "Packed":
        padded = [np.zeros((len(tensor), 2, padded_length(tensor.shape[2])), complex) for tensor in tensors]
        for room, tensor in zip(padded, tensors, strict=True):
            room[:, :, : tensor.shape[2]] = tensor
        return cls(np.concatenate(padded, axis=None), np.array([tensor.shape[2] for tensor in tensors]))

    @classmethod
    def joined(cls, runs: Sequence["Packed"]) -> "Packed":
        return runs[0] if len(runs) == 1 else cls(*map(np.concatenate, zip(*runs, strict=True)))


def padded_length(bond: int) -> int:
    return bond + -bond % _LANES


def draw_shot(a: Packed, b: Packed, sites: np.ndarray, key: int, words: np.ndarray) -> None:
    """Set the bits of `sites` in one packed shot."""
    room = 2 * int(a.bonds.max()) * padded_length(int(b.bonds.max()))
    _draw_shot(*a, *b, sites, key, words, aligned_zeros(4 * room, complex).reshape(4, room))


@kernel
def _draw_shot(
    a: np.ndarray,
    bonds_a: np.ndarray,
    b: np.ndarray,
    bonds_b: np.ndarray,
    sites: np.ndarray,
    key: int,
    words: np.ndarray,
    work: np.ndarray,
) -> None:
    room, tensor_a, tensor_b = work.shape[1], at(a, 0), at(b, 0)
    environment, half, products = at(work, 0), at(work, room), at(work, 2 * room)
    environment[0], left_a, left_b, stride = 1, 1, 1, 1
    for k in range(len(sites)):
        rows, columns = bonds_a[k], bonds_b[k]
        row_a, row_b = rows + -rows % _LANES, columns + -columns % _LANES
        # products[s] = A[s]ᵀ·L·(B[0] beside B[1])
        multiply(environment, stride, 1, tensor_b, half, 2 * row_b, (left_a, left_b, 2 * row_b), False)
        for s in range(2):
            out = at(products, s * room)
            multiply(at(tensor_a, s * row_a), 1, 2 * row_a, half, out, 2 * row_b, (rows, left_a, 2 * row_b), False)
        even, odd = _weights(products, at(products, room + row_b), rows, row_b)
        even_x, odd_x = _weights(at(products, row_b), at(products, room), rows, row_b)
        level = random_uniform(key, k) * (even + odd + even_x + odd_x)
        x = int(level >= even + odd)
        z = int(level >= (even + odd + even_x if x else even))
        scale = 1 / np.sqrt((odd_x if z else even_x) if x else (odd if z else even))
        first, second = at(products, x * row_b), at(products, room + (1 - x) * row_b)
        for row in range(rows):
            for column in range(row_b):
                here = 2 * row * row_b + column
                environment[row * row_b + column] = (first[here] + second[here] * (1.0 - 2 * z)) * scale
        words[0, sites[k] >> 6] |= np.uint64(z) << np.uint64(sites[k] & 63)
        words[1, sites[k] >> 6] |= np.uint64(x) << np.uint64(sites[k] & 63)
        tensor_a, tensor_b = at(tensor_a, 2 * left_a * row_a), at(tensor_b, 2 * left_b * row_b)
        left_a, left_b, stride = rows, columns, row_b


@inner
def _weights(first: Pointer, second: Pointer, rows: int, length: int) -> tuple[float, float]:
    """The squared norms of the sum and the difference of two matrices whose rows are 2·length apart."""
    plus = minus = 0.0
    for row in range(rows):
        for here in range(2 * row * length, (2 * row + 1) * length):
            total, difference = first[here] + second[here], first[here] - second[here]
            plus += total.real * total.real + total.imag * total.imag
            minus += difference.real * difference.real + difference.imag * difference.imag
    return plus, minus
