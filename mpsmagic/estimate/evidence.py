"""The few means of a sample that every estimate is a function of. Each is computed once."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from mpsmagic import limits, paulis
from mpsmagic.arguments import one_of, whole
from mpsmagic.errors import InputError, MitigationError
from mpsmagic.estimate import all_tuples, drawn_tuples, kernels
from mpsmagic.estimate.statistic import RESOLVING_ERRORS, Statistic, propagate
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples

METHODS = ("auto", "complete", "resample", "disjoint")


class Evidence:
    def __init__(
        self, samples: BellSamples, method: str = "auto", resamples: int | None = None, seed: int | None = None
    ) -> None:
        if not isinstance(samples, BellSamples):
            raise InputError(
                f"Expected BellSamples; got a {type(samples).__name__}. Take shots with backend.sample, "
                "or use mm.compute for a known state."
            )
        self.samples, self._method = samples, one_of(method, "method", METHODS)
        self.needs_shots(1)
        if resamples is not None and method != "resample":
            raise InputError('`resamples` goes with method="resample" only.')
        if resamples is not None:
            limits.SHOTS.check(whole(resamples, "resamples"), "The number of resamples")
        self._resamples = int(resamples or drawn_tuples.RESAMPLES_PER_SHOT * samples.shots)
        # The default is fixed, so that the same shots always give the same number.
        self._seed = 0 if seed is None else whole(seed, "seed", minimum=0)
        self._parities: dict[int, Statistic] = {}
        self.inverse_dimension = 2.0**-samples.num_qubits

    def needs_shots(self, count: int) -> None:
        if self.samples.shots < count:
            raise InputError(f"This estimate needs at least {count} shots; got {self.samples.shots}.")

    @cached_property
    def commutation(self) -> Statistic:
        """1 − B."""
        self.needs_shots(4)
        if self._method == "resample":
            return drawn_tuples.resampled(self.samples, kernels.quadruple_signs, 4, self._resamples, self._seed)
        if self._method == "disjoint":
            return drawn_tuples.disjoint(self.samples, kernels.quadruple_signs, 4, self._seed)
        if self._method == "complete":
            return all_tuples.complete(self.samples)
        return all_tuples.automatic(self.samples, all_tuples.CYCLES, self._seed)

    @cached_property
    def purity(self) -> Statistic:
        """tr ρ², or tr ρσ for two states."""
        return self.purity_within(~np.uint64(0))

    def purity_within(self, mask: np.ndarray | np.uint64) -> Statistic:
        words = self.samples.words
        return Statistic.mean(1.0 - 2 * paulis.parity(words[:, 0] & words[:, 1] & mask), "swap test")

    @cached_property
    def collisions(self) -> Statistic:
        """Σ P(r)², as the fraction of distinct pairs of shots that are equal."""
        self.needs_shots(2)
        shots, rows = self.samples.shots, self.samples.words.reshape(self.samples.shots, -1)
        if self.samples.num_qubits <= 32:
            keys = rows[:, 0] << np.uint64(32) | rows[:, 1]
        else:
            keys = rows.view(f"V{rows[0].nbytes}")[:, 0]
        _, kind, counts = np.unique(keys, return_inverse=True, return_counts=True)
        shot_means = (counts[kind] - 1) / (shots - 1)
        value = float(shot_means.mean())
        influence = 2 * (shot_means - value) / max(shots - 2, 1)
        statistic = Statistic.over_tuples(value, influence, 2, math.comb(shots, 2), "collisions", smallest=0.0)
        return replace(statistic, unseen=3 / math.comb(shots, 2)) if value == 0 else statistic

    def parity(self, alpha: int) -> Statistic:
        """A_α = Σ⟨σ⟩^(2α) / 2^N for odd α (Haug, Lee and Kim)."""
        self.needs_shots(alpha)
        if alpha not in self._parities:
            self._parities[alpha] = (
                all_tuples.automatic(self.samples, all_tuples.TRIPLES, self._seed)
                if alpha == 3
                else drawn_tuples.resampled(self.samples, kernels.parity_signs, alpha, self._resamples, self._seed)
            )
        return self._parities[alpha]

    def survival(self, purity: float) -> float:
        """f = (1 − p)², the chance that global depolarising spares a shot."""
        return (purity - self.inverse_dimension) / (1 - self.inverse_dimension)

    @property
    def can_mitigate(self) -> bool:
        """Whether the purity can be told from that of the maximally mixed state."""
        margin = RESOLVING_ERRORS * max(math.sqrt(self.purity.variance), self.purity.reach()[0] / 3)
        return self.purity.value - self.inverse_dimension > margin

    def mitigated(self, function: Callable[..., float], *inputs: Statistic) -> Estimate:
        """`function(f, *inputs)`, with the error of f = (1 − p)², which comes from the same shots."""
        if not self.can_mitigate:
            raise MitigationError(
                f"The purity, {self.purity.estimate()}, is too low to mitigate: with {self.samples.shots} shots "
                "it cannot be told from that of the maximally mixed state. Take more shots or lower the noise."
            )
        method = f"{inputs[0].method}, mitigated"
        return propagate(lambda p, *rest: function(self.survival(p), *rest), self.purity, *inputs, method=method)


def refuse_mitigation(mitigate: bool, reason: str) -> None:
    if mitigate:
        raise InputError(f"There is no mitigated form: {reason}. Leave out mitigate=True.")
