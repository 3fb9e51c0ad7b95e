"""All 4^N Pauli expectation values of a state vector, by Walsh–Hadamard transforms."""

import numpy as np

from mpsmagic.kernels.compiling import Pointer, inner, kernel
from mpsmagic.kernels.rows import butterfly_vectors
from mpsmagic.kernels.simd import at, vector_length


@kernel
def fill_squared_expectations(real: np.ndarray, imaginary: np.ndarray, first_x: int, out: np.ndarray) -> None:
    """out[i, z] = ⟨Z^z X^x⟩² for x = first_x + i, up to a phase of the Pauli.

    f(s) = conj ψ(s) ψ(s ⊕ x) has f(s ⊕ x) = conj f(s), so each transformed value is real or imaginary,
    and one real transform of Re f + Im f gives them all.
    """
    size = len(real)
    for i in range(len(out)):
        row = at(out, i * size)
        for s in range(size):
            t = np.uint64(s ^ (first_x + i))
            row[s] = (real[s] - imaginary[s]) * real[t] + (real[s] + imaginary[s]) * imaginary[t]
        _transform(row, size)
        for z in range(size):
            row[z] *= row[z]


@kernel
def transform_rows(rows: np.ndarray) -> None:
    """The unnormalised Walsh–Hadamard transform of each row, in place."""
    for i in range(len(rows)):
        _transform(at(rows, i * rows.shape[1]), rows.shape[1])


@inner
def _transform(values: Pointer, size: int) -> None:
    step = 1
    # The first two passes stay within a vector. Their constant steps let the compiler unroll them.
    if size >= 16:
        for start in range(0, size, 16):
            for k in range(4):
                _butterfly(at(values, start + 4 * k), 1)
            for k in range(4):
                _butterfly(at(values, start + k), 4)
        step = 16
    elif size >= 4:
        for start in range(0, size, 4):
            _butterfly(at(values, start), 1)
        step = 4
    while 4 * step <= size:
        for start in range(0, size, 4 * step):
            for k in range(0, step, vector_length(values)):
                butterfly_vectors(at(values, start + k), step)
        step *= 4
    if step < size:
        for k in range(step):
            values[k], values[k + step] = values[k] + values[k + step], values[k] - values[k + step]


@inner
def _butterfly(values: Pointer, step: int) -> None:
    a, b, c, d = values[0], values[step], values[2 * step], values[3 * step]
    values[0], values[step] = (a + b) + (c + d), (a - b) + (c - d)
    values[2 * step], values[3 * step] = (a + b) - (c + d), (a - b) - (c - d)
