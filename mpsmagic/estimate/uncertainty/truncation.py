"""The allowance, in every estimate, for shots that came from a truncated state."""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from mpsmagic import truncation
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples

_Estimator = TypeVar("_Estimator", bound=Callable[..., Any])
_SATURATING = ("bell_magic", "mixed_bell_magic", "linear_stabilizer_entropy")  # 1 − 2^(−bits)
_UNMOVED = ("depolarizing_rate", "nullity")  # a truncated state is as pure; a count takes no error


def infidelity(samples: BellSamples) -> float:
    """Older files hold only the discarded weight. Users may have put anything under these names."""
    metadata = samples.metadata
    found = metadata.get("infidelity", metadata.get("discarded_weight"))
    return min(float(found), 1.0) if type(found) in (int, float) and found > 0 else 0.0


def allowed(name: str, estimate: Estimate, lost: float) -> Estimate:
    """The estimate of the quantity of this name, for a state with the infidelity `lost`."""
    slope = 0.0 if name in _UNMOVED else 1.0
    if name in _SATURATING and estimate.resolved:
        slope = math.log(2) * abs(1 - estimate.value)
    return truncation.allow_for(estimate, lost, slope=slope)


def allows_for_truncation(estimator: _Estimator) -> _Estimator:
    """For each public function that gives an `Estimate` from shots, or a list of them."""

    @wraps(estimator)
    def allowing(samples: BellSamples, *arguments: Any, **options: Any) -> Any:
        found, name = estimator(samples, *arguments, **options), estimator.__name__
        lost = infidelity(samples)
        return [allowed(name, each, lost) for each in found] if isinstance(found, list) else allowed(name, found, lost)

    return cast(_Estimator, allowing)
