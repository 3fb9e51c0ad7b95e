"""Conversion and validation of the plain arguments that public functions share."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from mpsmagic import limits
from mpsmagic.errors import InputError


def parse_number(text: str) -> int | float:
    """Read 10000, 10_000, 1e4 or 0.25. Whole digits stay exact."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    raise InputError(f"{text!r} is not a number.")


def whole(value: Any, name: str, *, minimum: int = 1) -> int:
    """An integer of at least `minimum`. NumPy integers and floats such as 1e4 are accepted."""
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or value < minimum:
        raise InputError(f"`{name}` must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def real(value: Any, name: str, *, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(number) < 1e300:
        raise InputError(f"`{name}` must be a finite number; got {value!r}.")
    if not low <= number <= high:
        raise InputError(f"`{name}` must be from {low:g} to {high:g}; got {value!r}.")
    return float(value)


def positive(value: Any, name: str) -> float:
    if real(value, name) <= 0:
        raise InputError(f"`{name}` must be positive; got {value!r}.")
    return float(value)


def probability(value: Any, name: str) -> float:
    return real(value, name, low=0, high=1)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}` must be one of {', '.join(choices)}; got {value!r}.")
    return value


def shot_count(value: Any) -> int:
    shots = whole(value, "shots")
    limits.SHOTS.check(shots, "The number of shots")
    return shots


def qubit_count(value: Any) -> int:
    num_qubits = whole(value, "num_qubits")
    limits.QUBITS.check(num_qubits, "The number of qubits")
    return num_qubits
