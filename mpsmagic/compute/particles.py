"""Magic by sequential Monte Carlo: populations of environments, resampled at every site.

Many-body states have 1 − B and Σ⟨σ⟩^(2α)/2^N near 2^−N, which no plain mean of samples resolves. The
product over sites of a population's growth is an unbiased estimate of them. `alpha` is None for
additive Bell magic.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from mpsmagic import limits, seeds
from mpsmagic.console.progress import Progress
from mpsmagic.errors import ConvergenceError
from mpsmagic.kernels.resampling import resample
from mpsmagic.result import Estimate
from mpsmagic.sampling import pauli_strings
from mpsmagic.sampling.environments import Environments, Walk
from mpsmagic.states import State
from mpsmagic.threads import in_parallel, slices, thread_count

POPULATIONS = 8
FEWEST_PARTICLES = 4 * POPULATIONS
COLLAPSED = "The population collapsed"
# Student's t for POPULATIONS − 1 degrees of freedom. Rare paths that no population found can only have
# made the total too small, so the interval reaches further up (99.9%) than down (97.5%).
_REACH_DOWN, _REACH_UP = 2.3646, 4.7853
_SMALLEST_EFFECTIVE_SIZE = 10
_ROUNDING = 1e-8  # the error that is left when the population holds every path
_STEP_WORK = 2e9  # between two looks for Ctrl-C
_FIRST, _SECOND = np.divmod(np.arange(16), 4)  # a child's two outcomes
_X_BITS = np.arange(16, dtype=np.uint8) & 0b0101


@dataclass
class _Population:
    """For Bell magic a particle is two Bell environments and a Pauli one; otherwise the Pauli one alone."""

    walks: list[Walk]
    alpha: float | None
    size: int
    rng: np.random.Generator
    log_total: float = 0.0
    effective_size: float = math.inf  # the smallest so far, once children had to be dropped

    def steps(self, sites: int) -> Iterator[None]:
        environments, weights = [Environments(walk, self.size) for walk in self.walks], np.ones(1)
        parities, by_chance = np.zeros(1, np.uint8), np.zeros(1, bool)
        for _ in range(sites):
            children = weights[:, None] * self._growth([each.weights for each in environments])
            total = children.sum()
            if not total > 0:
                self.log_total, self.effective_size = -math.inf, 0
                return
            self.log_total += math.log(total)
            # Environments with one parity of x are alike, and so are relatives. Resampling in this
            # order keeps the share of each such group, which cuts the error several times.
            child_parities = (parities[:, None] ^ _X_BITS[: children.shape[1]]).ravel()
            order = np.argsort(child_parities, kind="stable")
            shares = children.ravel()[order] / total
            # Only particles that chance kept add noise. A heavy one that was kept for certain is no collapse.
            if concentration := np.square(children[by_chance].sum(axis=1) / total).sum():
                self.effective_size = min(self.effective_size, 1 / concentration, self.size)
            kept, weights = resample(shares, self.size, self.rng)
            parents, child = np.divmod(order[kept], children.shape[1])
            parities, by_chance = child_parities[order[kept]], weights > shares[kept]
            outcomes = [_FIRST[child] ^ _SECOND[child], _FIRST[child], _SECOND[child]]
            for each, outcome in zip(environments, outcomes, strict=False):
                each.advance(parents, outcome)
            yield

    def _growth(self, weights: list[np.ndarray]) -> np.ndarray:
        if self.alpha is not None:
            return np.where(weights[0] > 0, weights[0] ** self.alpha / 2, 0)
        pauli, first, second = weights
        return pauli[:, _FIRST ^ _SECOND] ** 2 * first[:, _FIRST] * second[:, _SECOND] / 4


def magic(state: State, alpha: float | None, particles: int, seed: int) -> Estimate:
    work = 30 * particles * sum(tensor.size**1.5 + 100 for tensor in state.tensors)
    limits.OPERATIONS.check(work, f"The work for {particles:,} particles", "Ask for fewer, or for a larger error.")
    if alpha == 1:
        values = -pauli_strings.draw(state, particles, seed).log2_squares
        mean, stderr = values.mean(), max(values.std(ddof=1) / math.sqrt(particles), _ROUNDING)
        return Estimate.normal(mean, stderr, "particles")
    walks = [Walk.pauli(state), *[Walk.bell(state)] * 2 * (alpha is None)]
    size = -(-particles // POPULATIONS)
    at_once = min(thread_count(), POPULATIONS)
    needed = at_once * size * (len(walks) * walks[0].bytes_per_environment + 1024)
    limits.MEMORY_BYTES.check(needed, f"The memory in bytes for {particles:,} particles", "Ask for fewer.")
    populations = [_Population(walks, alpha, size, seeds.generator(seed, "population", k)) for k in range(POPULATIONS)]
    stride = int(_STEP_WORK * POPULATIONS * state.num_qubits / work)
    with Progress("Particles", POPULATIONS * state.num_qubits) as progress:
        for group in slices(POPULATIONS, at_once):
            walkers = [population.steps(state.num_qubits) for population in populations[group]]
            for sites in slices(state.num_qubits, stride):
                progress.advance(sum(in_parallel(partial(_walk, sites.stop - sites.start), walkers)))
    return _combined(populations, 1.0 if alpha is None else alpha - 1)


def _walk(sites: int, steps: Iterator[None]) -> int:
    return len(list(islice(steps, sites)))


def _combined(populations: list[_Population], divisor: float) -> Estimate:
    """−log₂ of the populations' mean, over `divisor`. The jackknife removes the bias of the logarithm."""
    logs, count = np.array([population.log_total for population in populations]), len(populations)
    if not np.isfinite(logs).all():
        raise ConvergenceError(f"{COLLAPSED}: all of its particles died. Use more particles.")
    left_out = np.array([np.logaddexp.reduce(np.delete(logs, k)) for k in range(count)]) - math.log(count - 1)
    whole = np.logaddexp.reduce(logs) - math.log(count)
    to_bits = -1 / (divisor * math.log(2))
    value = (count * whole - (count - 1) * left_out.mean()) * to_bits
    # The totals are close to log-normal, with a long tail that the jackknife misses in so few of them.
    log_normal = math.sqrt(math.log1p(math.expm1(min(logs.var(ddof=1), 500)) / count))
    stderr = max(max(math.sqrt(count - 1) * left_out.std(), log_normal) * abs(to_bits), _ROUNDING)
    size, effective = populations[0].size, min(population.effective_size for population in populations)
    note = f"{count} populations of {size} particles"
    note += "." if effective == math.inf else f", with an effective size of {effective:.0f} at the least."
    if effective < _SMALLEST_EFFECTIVE_SIZE or logs.std(ddof=1) > 1:
        note = f"{COLLAPSED}, so the error bar is not reliable: {note} Use more particles."
    low, high = sorted(value + reach * math.copysign(stderr, to_bits) for reach in (-_REACH_DOWN, _REACH_UP))
    return Estimate(value, stderr, low, high, "particles", note=note)
