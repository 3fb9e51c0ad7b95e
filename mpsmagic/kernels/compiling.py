"""How kernels are compiled, and the random numbers that they draw."""

import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

Pointer = Any  # inside a kernel: the address of an array element, which can be indexed

# Kernels allocate nothing, so numba's reference counting is switched off. They never meet NaN or infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and keep the result on disk if there is anywhere to write."""
    # numba watches only the kernel's own file, but names its cache after the function.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


@cache
def _digest(module: str) -> str:
    """Of a module's source and that of every module with compiled code that it imports, at any remove."""
    sources, waiting = dict[str, bytes](), [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and (name == module or _holds_compiled_code(name)):
            sources[name] = Path(str(sys.modules[name].__file__)).read_bytes()
            waiting += [each.decode() for each in re.findall(rb"^from (mpsmagic\S*) import", sources[name], re.M)]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:12]


def _holds_compiled_code(module: str) -> bool:
    values = vars(sys.modules[module]).values()
    return module.startswith(f"{__package__}.") or any(value is kernel or value is inner for value in values)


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
