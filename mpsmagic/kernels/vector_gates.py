"""Pauli rotations and gates on a complex vector of amplitudes. Site j is bit j of an index, as in Qiskit."""

import numpy as np

from mpsmagic.kernels.compiling import Pointer, inner
from mpsmagic.kernels.pauli_passes import add_pauli_image
from mpsmagic.kernels.products import multiply
from mpsmagic.kernels.simd import aligned_zeros, at, bit_count, highest_bit, vector_length

TILE = 32  # columns of amplitudes that a gate multiplies at a time


@inner
def rotate(values: Pointer, out: Pointer, size: int, x: int, z: int, cosine: float, sine: float) -> None:
    """out = (cosine − i·sine·P)·values, for the Pauli P with X on the bits of x, Z on those of z, and Y on both.

    `out` may be `values`. Both need room for at least one SIMD vector, with zeros past `size`.
    """
    lanes, reals = 2 * vector_length(values), 2 * max(size, vector_length(values))
    # −iP is a power of i times X^x Z^z, and i itself is XZ on the bit that tells imaginary parts from real ones.
    power = bit_count(x & z) + 3
    x, z = 2 * x + (power & 1), 2 * z + (power & 1)
    partner = (x if x >= lanes else reals >> 1) & -lanes
    pairs = (reals >> 1, partner, highest_bit(partner)) if partner else (reals, 0, reals)
    add_pauli_image(values, out, (x, z), pairs, (cosine, -sine if power & 2 else sine))


def gate_scratch(width: int) -> tuple[np.ndarray, np.ndarray]:
    """What `apply_gate` needs for gates on up to `width` sites."""
    return np.zeros(2**width + TILE, np.intp), aligned_zeros(2 * TILE * 2**width, complex)


@inner
def apply_gate(
    values: Pointer, size: int, matrix: Pointer, sites: np.ndarray, scratch: tuple[np.ndarray, np.ndarray], share: range
) -> None:
    """Multiply in place by a matrix in Qiskit's order on `sites`.

    Each of the size/2^len(sites) columns is a value of the other sites. `share` says which to do: all, or some
    whole tiles of them.
    """
    height, acted_on = 1 << len(sites), 0
    rows, columns = at(scratch[0], 0), at(scratch[0], height)
    before, after = at(scratch[1], 0), at(scratch[1], height * TILE)
    rows[0] = 0
    for k in range(len(sites)):
        acted_on |= 1 << sites[k]
        for row in range(1 << k):
            rows[row + (1 << k)] = rows[row] | 1 << sites[k]
    width = min(TILE, size >> len(sites))
    for column in range(width):
        columns[column] = _spread(column, acted_on)
    for first in range(share.start, share.stop, width):
        tile = at(values, _spread(first, acted_on))
        for row in range(height):
            for column in range(width):
                before[row * TILE + column] = tile[rows[row] + columns[column]]
        multiply(matrix, height, 1, before, after, TILE, (height, height, width), False)
        for row in range(height):
            for column in range(width):
                tile[rows[row] + columns[column]] = after[row * TILE + column]


@inner
def _spread(number: int, gaps: int) -> int:
    """The number with a zero put in at each bit of `gaps`."""
    while gaps:
        lowest = gaps & -gaps
        number, gaps = number + (number & -lowest), gaps ^ lowest
    return number
