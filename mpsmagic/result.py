"""Results: `Estimate`, a number with its error, and `Summary`, several of them."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from mpsmagic.errors import UnresolvedError

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error and 95% interval.

    Where the data give only a lower bound, `resolved` is false, `low` holds the bound, `value`,
    `stderr` and `high` are infinite, and `float()` raises. `note` holds advice or a caveat.

    >>> print(Estimate(3.0123, 0.0412, 2.93, 3.09, "complete"))
    3.012 ± 0.041
    >>> print(Estimate.lower_bound(17.26, "complete"))
    > 17.2
    """

    value: float
    stderr: float
    low: float
    high: float
    method: str
    resolved: bool = True
    note: str = ""

    def __post_init__(self) -> None:
        for name in ("value", "stderr", "low", "high"):
            # Adding zero turns −0.0 into 0.0.
            object.__setattr__(self, name, float(getattr(self, name)) + 0.0)
            if math.isnan(getattr(self, name)):
                raise UnresolvedError(f"The method {self.method!r} gave no number for the {name}.")

    @classmethod
    def exact(cls, value: float, method: str) -> Self:
        return cls(value, 0.0, value, value, method)

    @classmethod
    def normal(cls, value: float, stderr: float, method: str) -> Self:
        return cls(value, stderr, value - Z95 * stderr, value + Z95 * stderr, method)

    @classmethod
    def lower_bound(cls, bound: float, method: str, note: str = "") -> Self:
        return cls(math.inf, math.inf, bound, math.inf, method, resolved=False, note=note)

    def scaled(self, factor: float) -> Self:
        """The estimate of a positive multiple, such as a density per site."""
        fields: dict[str, Any] = {n: getattr(self, n) * factor for n in ("value", "stderr", "low", "high")}
        return replace(self, **fields)

    def widened(self, error: float) -> Self:
        """With an independent standard error added to its own."""
        if not self.resolved or not error:
            return self
        below, above = (math.hypot(end - self.value, Z95 * error) for end in (self.low, self.high))
        return replace(self, stderr=math.hypot(self.stderr, error), low=self.value - below, high=self.value + above)

    def covers(self, truth: float) -> bool:
        return self.low <= truth <= self.high

    def to_json(self) -> dict[str, Any]:
        """Strict JSON values: infinity becomes None."""
        numbers = {name: getattr(self, name) for name in ("value", "stderr", "low", "high")}
        finite = {name: number if math.isfinite(number) else None for name, number in numbers.items()}
        return finite | {"resolved": self.resolved, "method": self.method}

    def interval_text(self) -> str:
        """The 95% interval, to the digits that its width supports."""
        if not self.resolved or self.low == self.high:
            return ""
        scale = self.stderr or (self.high - self.low)
        return f"[{_digits(self.low, scale)}, {_digits(self.high, scale)}]"

    def __float__(self) -> float:
        if not self.resolved:
            raise UnresolvedError(f"This estimate is only a bound ({self}); read `.low`. {self.note}".strip())
        return self.value

    def __str__(self) -> str:
        if not self.resolved:
            decimals = 1 if abs(self.low) >= 10 else 2
            return f"> {math.floor(self.low * 10**decimals) / 10**decimals:.{decimals}f}"
        if self.stderr > 0:
            return f"{_digits(self.value, self.stderr)} ± {_digits(self.stderr, self.stderr)}"
        value = f"{round(self.value, 12) + 0.0:.10g}"
        return value if self.low == self.high else f"{value} {self.interval_text()}"


@dataclass(frozen=True)
class Summary:
    """Several quantities by their functions' names, with notes on how far to trust them."""

    values: dict[str, Estimate]
    mitigated: dict[str, Estimate]
    notes: tuple[str, ...]


def _digits(number: float, error: float) -> str:
    """`number` up to the second significant digit of `error`."""
    decimals = min(15, max(0, 1 - math.floor(math.log10(error))))
    return f"{round(number, decimals) + 0.0:.{decimals}f}"
