"""How kernels are compiled, and the random numbers that they draw."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

Pointer = Any  # inside a kernel: the address of an array element, which can be indexed

# Kernels allocate nothing, so numba's reference counting is switched off. They never meet NaN or infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and keep the result on disk if there is anywhere to write."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@inner
def random_word(key: int, index: int) -> np.uint64:
    """Word `index` of the SplitMix64 stream (Steele, Lea and Flood) that starts at `key`.

    Any word is reached at once, so a shot does not depend on the thread or batch that draws it.
    """
    word = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner
def random_uniform(key: int, index: int) -> float:
    return np.int64(random_word(key, index) >> np.uint64(11)) * 2.0**-53
