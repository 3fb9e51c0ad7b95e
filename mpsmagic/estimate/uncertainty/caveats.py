"""What every estimate takes from the origin of its shots: a truncated state, unequal copies, an assumed bit order."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from mpsmagic import truncation
from mpsmagic.errors import warn
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples, notes

UNEQUAL_COPIES = "These are shots of two different states, which give their overlap but no magic."
_Estimator = TypeVar("_Estimator", bound=Callable[..., Any])
_SATURATING = ("bell_magic", "mixed_bell_magic", "linear_stabilizer_entropy")  # 1 − 2^(−bits)
_UNMOVED = ("depolarizing_rate", "nullity")  # a truncated state is as pure; a count takes no error
_NAMING_QUBITS = ("pauli_squared", "qubit_purities", "mutual_magic")
_OF_TWO_STATES = ("overlap", "purity", "qubit_purities", "pauli_squared")  # the last three become products of both


def infidelity(samples: BellSamples) -> float:
    """Older files hold only the discarded weight. Users may have put anything under these names."""
    metadata = samples.metadata
    found: Any = metadata.get("infidelity", metadata.get("discarded_weight"))
    return min(float(found), 1.0) if type(found) in (int, float) and found > 0 else 0.0


def allowed(name: str, estimate: Estimate, lost: float) -> Estimate:
    """The estimate of the quantity of this name, for a state with the infidelity `lost`."""
    slope = 0.0 if name in _UNMOVED else 1.0
    if name in _SATURATING and estimate.resolved:
        slope = math.log(2) * abs(1 - estimate.value)
    return truncation.allow_for(estimate, lost, slope=slope)


def order_note(samples: BellSamples) -> str:
    """For a result that names qubits, warn where the side of wire 0 was only assumed."""
    if note := notes.assumed_order(samples.metadata):
        warn(note)
    return note


def with_caveats(estimator: _Estimator) -> _Estimator:
    """For each public function that gives an `Estimate` from shots, or a list of them."""
    name, signature = estimator.__name__, inspect.signature(estimator)

    @wraps(estimator)
    def careful(samples: BellSamples, *arguments: Any, **options: Any) -> Any:
        found, lost = estimator(samples, *arguments, **options), infidelity(samples)
        given = signature.bind(samples, *arguments, **options).arguments
        order = order_note(samples) if name in _NAMING_QUBITS or given.get("subsystem") is not None else ""

        if unequal := UNEQUAL_COPIES * ("other" in samples.metadata and name not in _OF_TWO_STATES):
            warn(unequal)

        def finished(estimate: Estimate) -> Estimate:
            return allowed(name, replace(estimate, note=" ".join(filter(None, (unequal, estimate.note, order)))), lost)

        return list(map(finished, found)) if isinstance(found, list) else finished(found)

    return cast(_Estimator, careful)
