"""Means over shots or tuples of shots, with their errors and intervals."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpsmagic.result import Z95, Estimate

RESOLVING_ERRORS = 4  # a mean is told from zero when it exceeds this many standard errors


@dataclass(frozen=True, eq=False)
class Statistic:
    """The mean of a bounded quantity.

    Attributes:
        influence: each shot's share of the error, which gives the correlation with other means.
        unseen: how far the true mean may be (95%) when every term had the same extreme value.
        blocks: a label for each shot, where the variance comes from the spread between blocks.
        scatter: the part of the variance that no single shot explains, and so no other mean can cancel.
        block_size: the most shots in a block, for a mean over all the tuples of blocks.
    """

    value: float
    variance: float
    influence: np.ndarray
    unseen: float
    method: str
    smallest: float = -1.0
    blocks: np.ndarray | None = None
    scatter: float = 0.0
    block_size: int = 0

    @classmethod
    def mean(cls, values: np.ndarray, method: str) -> Self:
        """Of one value from −1 to 1 for each shot."""
        shots, value = len(values), float(values.mean())
        influence = (values - value) / math.sqrt(shots * max(shots - 1, 1))
        return cls(value, float(np.square(influence).sum()), influence, 6 / shots, method)

    @classmethod
    def over_tuples(
        cls,
        value: float,
        influence: np.ndarray,
        order: int,
        tuples: float,
        method: str,
        smallest: float = -1.0,
        mean_square: float = 1.0,
    ) -> Self:
        """Of a quantity from `smallest` to 1, over `tuples` different sets of `order` shots.

        The squared influences count each tuple's own scatter once for each of its shots.
        """
        scatter = max(mean_square - value**2, 0) / tuples
        variance = max(float(np.square(influence).sum()) - (order - 1) * scatter, scatter)
        # A kind of shot that was never drawn has a probability below 3/n. It could flip every tuple
        # that it joins, but only half of the quadruples.
        flipped = 2 if order == 4 else order
        unseen = 3 * (1 - smallest) * max(flipped / len(influence), 1 / tuples)
        return cls(value, variance, influence, unseen, method, smallest, scatter=scatter)

    @property
    def is_resolved(self) -> bool:
        return self.value > RESOLVING_ERRORS * math.sqrt(self.variance)

    def reach(self) -> tuple[float, float]:
        """The distances down and up to the ends of Wilson's 95% interval, at the effective number of trials."""
        below, above = self.value - self.smallest, 1 - self.value
        if self.variance <= 0 or below * above <= 0:
            return min(self.unseen, below), min(self.unseen, above)
        z = Z95
        if self.blocks is not None:
            z *= 1 + (z**2 + 1) / (4 * self.blocks.max())  # Student's t
        ratio = z**2 * self.variance / (below * above)
        shift = ratio * (above - below) / 2
        half = math.hypot(z * math.sqrt(self.variance), ratio * (above + below) / 2)
        return (half - shift) / (1 + ratio), (half + shift) / (1 + ratio)

    def widened(self, factor: float) -> Self:
        return self if factor == 1 else replace(self, variance=factor**2 * self.variance)

    def estimate(self) -> Estimate:
        down, up = self.reach()
        return Estimate(self.value, math.sqrt(self.variance), self.value - down, self.value + up, self.method)


def is_positive(estimate: Estimate) -> bool:
    """Whether it is safe to divide by."""
    return estimate.value > RESOLVING_ERRORS * estimate.stderr and estimate.low > 0


def one_minus(estimate: Estimate) -> Estimate:
    return replace(estimate, value=1 - estimate.value, low=1 - estimate.high, high=1 - estimate.low)


def in_bits(
    estimate: Estimate, *, advice: str, ceiling: float, floor: float = 0.0, scale: float = 1.0, offset: float = 0.0
) -> Estimate:
    """offset − scale·log₂ of an estimate, or a lower bound where it cannot be told from zero.

    `floor` and `ceiling` are what is known without any shots.
    """

    def bits(number: float) -> float:
        return offset - scale * math.log2(number) if number > 0 else math.inf

    if estimate.value <= RESOLVING_ERRORS * estimate.stderr:
        largest = estimate.high - min(estimate.value, 0)
        return Estimate.lower_bound(min(max(bits(largest), floor), ceiling), estimate.method, advice)
    value, stderr = bits(estimate.value), scale * estimate.stderr / (estimate.value * math.log(2))
    high = bits(estimate.low) if estimate.low > 0 else max(ceiling, value)
    return Estimate(value, stderr, bits(estimate.high), high, estimate.method)
