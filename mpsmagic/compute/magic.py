"""Bell magic and stabilizer entropies of a known state: splitting it into factors, and choosing a method.

None of these quantities sees the frame, and all their additive forms add over factors.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpsmagic import limits, seeds
from mpsmagic.arguments import one_of, positive, real, whole
from mpsmagic.compute import dense, replica
from mpsmagic.compute import particles as monte_carlo
from mpsmagic.errors import InputError, warn
from mpsmagic.result import Estimate
from mpsmagic.states import State, prepare

METHODS = ("auto", "factors", "dense", "replica", "particles")
DEFAULT_PARTICLES = 4096
_SMALL_WORK = 4e10  # a few seconds
_SMALL_MEMORY = 2**30
_PILOT_PARTICLES = 1024
_LARGEST_GROWTH = 16  # the error often falls faster than 1/√particles, so one long jump would overshoot


def additive_bell_magic(
    state: Any,
    *,
    method: str = "auto",
    seed: int | None = None,
    particles: int | None = None,
    error: float | None = None,
) -> Estimate:
    """B_a = −log₂(1 − B).

    Args:
        state: any source of `prepare`.
        method: "dense", "replica" or "particles", used on each factor of the state. "factors" takes the
            cheaper exact method for each, and "auto" does so where that is quick and else uses particles.
        seed: for the particles.
        particles: their total over all populations; 4,096 by default.
        error: in place of `particles`, the standard error to reach.
    """
    return _magic(state, None, method, seed, particles, error)


def bell_magic(
    state: Any,
    *,
    method: str = "auto",
    seed: int | None = None,
    particles: int | None = None,
    error: float | None = None,
) -> Estimate:
    """B. It rounds to 1 for many-body states, so prefer `additive_bell_magic`, whose options it shares."""
    return _magic(state, None, method, seed, particles, error, saturated)


def stabilizer_entropy(
    state: Any,
    alpha: float = 2,
    *,
    method: str = "auto",
    seed: int | None = None,
    particles: int | None = None,
    error: float | None = None,
) -> Estimate:
    """M_α = log₂(Σ⟨σ⟩^(2α) / 2^N) / (1 − α) for any α ≥ 0, with the options of `additive_bell_magic`."""
    return _magic(state, real(alpha, "alpha", low=0, high=1000), method, seed, particles, error)


def linear_stabilizer_entropy(
    state: Any,
    *,
    method: str = "auto",
    seed: int | None = None,
    particles: int | None = None,
    error: float | None = None,
) -> Estimate:
    """M_lin = 1 − 2^(−M₂), with the options of `additive_bell_magic`."""
    return _magic(state, 2, method, seed, particles, error, saturated)


def saturated(additive: Estimate) -> Estimate:
    """1 − 2^(−x) of an additive quantity x."""
    value, low, high = (-math.expm1(-math.log(2) * x) for x in (additive.value, additive.low, additive.high))
    stderr = additive.stderr * math.log(2) * (1 - value)
    return replace(additive, value=value, stderr=stderr, low=low, high=high)


def distinct_factors(state: State) -> list[tuple[State, int]]:
    """The core's factors, each with the number of times that it occurs."""
    keys = [
        (sites.start,) if sites.stop > sites.start + 1 else state.tensors[sites.start].tobytes()
        for sites in state.factors
    ]
    examples = dict(zip(keys, state.factors, strict=True))
    return [(state.factor(examples[key]), count) for key, count in Counter(keys).items()]


def _magic(
    source: Any,
    alpha: float | None,
    method: str,
    seed: int | None,
    particles: int | None,
    error: float | None,
    present: Callable[[Estimate], Estimate] = lambda estimate: estimate,
) -> Estimate:
    seed, given = seeds.resolve(seed), (particles is not None) + (error is not None)
    if given > (one_of(method, "method", METHODS) in ("auto", "particles")):
        raise InputError('Give at most one of `particles` and `error`, and only with method "auto" or "particles".')
    target = math.inf if error is None else positive(error, "error")
    count = whole(particles, "particles", minimum=monte_carlo.FEWEST_PARTICLES) if particles is not None else None
    factors = distinct_factors(prepare(source))
    # Every factor is checked before any is computed, so that a refusal comes at once.
    chosen = [(_method_for(factor, alpha, method), factor, repeats) for factor, repeats in factors]
    exact = sum(n * _EXACT[name](factor, alpha) for name, factor, n in chosen if name in _EXACT)
    exact = exact if exact > 1e-12 else 0.0
    names = " + ".join(sorted({name for name, _, _ in chosen}))
    label = f"factors: {names}" if method in ("auto", "factors") and sum(n for _, n in factors) > 1 else names
    sampled = [factor for name, factor, repeats in chosen if name == "particles" for _ in range(repeats)]
    if not sampled:
        return present(Estimate.exact(exact, label))
    joined = State(tuple(t for f in sampled for t in f.tensors), tuple(s for f in sampled for s in f.schmidt))
    count = count or (DEFAULT_PARTICLES if error is None else _PILOT_PARTICLES)
    while True:
        part = monte_carlo.magic(joined, alpha, count, seeds.derive(seed, alpha, count))
        result = present(
            replace(part, value=part.value + exact, low=part.low + exact, high=part.high + exact, method=label)
        )
        has_collapsed = result.note.startswith(monte_carlo.COLLAPSED)
        if result.stderr <= target and not (has_collapsed and error is not None):
            break
        count = math.ceil(count * min(max(1.5 * (result.stderr / target) ** 2, 2), _LARGEST_GROWTH))
    if has_collapsed:
        warn(result.note)
    return result


_EXACT = {"dense": dense.magic, "replica": replica.magic}


def _method_for(factor: State, alpha: float | None, method: str) -> str:
    if method in ("auto", "factors"):
        fits = dense.memory(factor, alpha) <= min(_SMALL_MEMORY, limits.MEMORY_BYTES.value) or method == "factors"
        costs = {
            "dense": dense.work(factor) if fits else math.inf,
            "replica": replica.work(factor, alpha) if replica.applies(alpha) else math.inf,
        }
        cheapest = min(costs, key=costs.__getitem__)
        method = cheapest if method == "factors" or costs[cheapest] <= _SMALL_WORK else "particles"
    if method != "particles":
        (dense if method == "dense" else replica).check(factor, alpha)
    return method
