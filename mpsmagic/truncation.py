"""What the truncation of a state does to the numbers that come from it (docs/methods.md)."""

import math
from dataclasses import replace

from mpsmagic.errors import warn
from mpsmagic.result import Estimate

NEGLIGIBLE = 1e-20  # an infidelity that cannot show in any printed digit
LARGE = 1e-3
_BITS_PER_DISTANCE = 1.0


def combined(*infidelities: float) -> float:
    """Losses that follow each other may all point one way, so their distances add."""
    return min(1.0, sum(map(math.sqrt, infidelities)) ** 2)


def allowance(infidelity: float) -> float:
    """The standard error, in bits, that stands for the difference from the untruncated state."""
    return _BITS_PER_DISTANCE * math.sqrt(infidelity) if infidelity > NEGLIGIBLE else 0.0


def note(infidelity: float) -> str:
    text = f"The state is truncated, with an infidelity of up to about {infidelity:.1g}. The errors allow for that"
    if infidelity < LARGE:
        return f"{text}."
    return f"{text} only roughly at so large a loss: raise max_bond until the value stops changing."


def allow_for(estimate: Estimate, infidelity: float, *, slope: float = 1.0) -> Estimate:
    """The estimate with its error widened and a note, and a warning where the loss is large.

    `slope` is the change of the quantity for each bit of magic, where it is not in bits itself.
    """
    if infidelity <= NEGLIGIBLE:
        return estimate
    if infidelity >= LARGE:
        warn(note(infidelity))
    return replace(estimate.widened(slope * allowance(infidelity)), note=f"{estimate.note} {note(infidelity)}".strip())
