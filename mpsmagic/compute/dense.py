"""Exact magic from all 4^N Pauli expectation values. `alpha` is None for additive Bell magic."""

import math
from collections.abc import Callable

import numpy as np

from mpsmagic import limits
from mpsmagic.console.progress import Progress
from mpsmagic.kernels.spectrum import fill_squared_expectations, transform_rows
from mpsmagic.states import State
from mpsmagic.threads import in_parallel, single_threaded_blas, slices

_ROUNDING = 1e-24  # a smaller ⟨σ⟩² is noise, which α < 1 would magnify
_CHUNK_VALUES = 2**17
_TILE = 128


def work(state: State) -> int:
    return state.num_qubits * 4**state.num_qubits


def memory(state: State, alpha: float | None) -> int:
    return 8 * 4**state.num_qubits if alpha is None else 64 * 2**state.num_qubits


def check(state: State, alpha: float | None) -> None:
    what, remedy = f"for the dense method on {state.num_qubits} entangled qubits", 'Use method="particles".'
    limits.MEMORY_BYTES.check(memory(state, alpha), f"The memory in bytes {what}", remedy)
    limits.OPERATIONS.check(work(state), f"The work {what}", remedy)


def magic(state: State, alpha: float | None) -> float:
    dimension = 2**state.num_qubits
    if alpha is None:
        return -math.log2(_one_minus_bell_magic(state))
    if alpha == 1:
        return -sum_over_paulis(state, lambda _, s: np.vdot(s, np.log2(np.maximum(s, _ROUNDING)))) / dimension
    if alpha < 1:
        moment = sum_over_paulis(state, lambda _, squares: (squares[squares > _ROUNDING] ** alpha).sum())
    else:
        moment = sum_over_paulis(state, lambda _, s: np.vdot(s, s if alpha == 2 else s ** (alpha - 1)))
    return math.log2(moment / dimension) / (1 - alpha)


def sum_over_paulis(state: State, term: Callable[[slice, np.ndarray], float]) -> float:
    """The sum of `term(xs, squares)` over ranges of x, where squares[x, z] = ⟨Z^z X^x⟩²."""
    with single_threaded_blas():  # a BLAS thread would go on spinning, on a core that the sum needs
        vector = state.to_vector()
    real, imaginary = vector.real.copy(), vector.imag.copy()

    def of_rows(xs: slice) -> float:
        squares = np.empty((xs.stop - xs.start, len(vector)))
        fill_squared_expectations(real, imaginary, xs.start, squares)
        return term(xs, squares)

    total, rows = 0.0, max(1, _CHUNK_VALUES // len(vector))
    with single_threaded_blas(), Progress("Summing over Paulis", len(vector)) as progress:
        for part in in_parallel(of_rows, slices(len(vector), rows)):
            total += part
            progress.advance(rows)
    return total


def _one_minus_bell_magic(state: State) -> float:
    """4^−N Σ ±⟨σ⟩⁴⟨τ⟩⁴. With u[x, a] the transform of ⟨Z^z X^x⟩⁴ over z, the sum is tr u²."""
    dimension = 2**state.num_qubits
    u = np.empty((dimension, dimension))

    def store(xs: slice, squares: np.ndarray) -> float:
        transform_rows(np.square(squares, out=u[xs]))
        return 0.0

    sum_over_paulis(state, store)
    tiles = list(slices(dimension, _TILE))
    return sum(np.einsum("ij,ji", u[a, b], u[b, a]) for a in tiles for b in tiles) / dimension**2
