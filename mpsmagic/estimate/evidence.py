"""The few means of a sample that every estimate is a function of. Each is computed once."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mpsmagic import limits, paulis
from mpsmagic.arguments import one_of, whole
from mpsmagic.errors import InputError, MitigationError
from mpsmagic.estimate import all_tuples, drawn_tuples, kernels
from mpsmagic.estimate.statistic import RESOLVING_ERRORS, Statistic
from mpsmagic.estimate.uncertainty.propagation import Formula, Term, formula, propagate
from mpsmagic.estimate.uncertainty.twirls import Run
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples

METHODS = ("auto", "complete", "resample", "disjoint")
NEGLIGIBLE = 2.0**-48  # a term of this size is far below the error of any estimate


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
        self.seed = 0 if seed is None else whole(seed, "seed", minimum=0)
        self._moments: dict[tuple[int, Callable[..., Any]], Statistic] = {}
        self.runs = [Run.of(samples)]
        self.inverse_dimension = 2.0**-samples.num_qubits

    def needs_shots(self, count: int) -> None:
        if self.samples.shots < count:
            raise InputError(f"This estimate needs at least {count} shots; got {self.samples.shots}.")

    def estimate(self, term: Term) -> Estimate:
        """A mean of these shots, or a formula of several, with its error."""
        return propagate(term, self.runs)

    @cached_property
    def commutation(self) -> Statistic:
        """1 − B."""
        self.needs_shots(4)
        if all_tuples.suits_histogram(self.samples, self._method):
            return all_tuples.from_histogram(self.samples, weighted=False)[0]
        return self._over_quadruples(all_tuples.CYCLES, kernels.quadruple_signs)

    @cached_property
    def weighted_cycles(self) -> list[Statistic]:
        """The mean of s₁s₂s₃s₄·S₁₃S₁₄S₂₃S₂₄, and that of s₃·S₁₂S₁₃S₂₃ unless 2^−N is negligible."""
        self.needs_shots(4)
        if all_tuples.suits_histogram(self.samples, self._method):
            return all_tuples.from_histogram(self.samples, weighted=True)
        cycles = self._over_quadruples(all_tuples.WEIGHTED_CYCLES, kernels.weighted_quadruple_signs)
        if self.inverse_dimension < NEGLIGIBLE:
            return [cycles]
        if self._method == "auto":
            return [cycles, all_tuples.triangles_beside(self.samples, cycles, self.seed)]
        if self._method == "complete":
            return [cycles, all_tuples.complete(self.samples, all_tuples.TRIANGLES)]
        return [cycles, self._drawn(kernels.triangle_signs, 3)]

    @cached_property
    def purity(self) -> Statistic:
        """tr ρ², or tr ρσ for two states."""
        return Statistic.mean(self._swap_signs, "swap test")

    @cached_property
    def collisions(self) -> Statistic:
        """Σ P(r)², as the fraction of distinct pairs of shots that are equal."""
        return self._over_equal_pairs(self._equal_fractions, smallest=0.0)

    @cached_property
    def weighted_collisions(self) -> Statistic:
        """Σ s(r) P(r)²."""
        return self._over_equal_pairs(self._swap_signs * self._equal_fractions, smallest=-1.0)

    def parity(self, alpha: int) -> Statistic:
        """A_α = Σ⟨σ⟩^(2α) / 2^N for odd α (Haug, Lee and Kim)."""
        return self._moment(alpha, all_tuples.TRIPLES, kernels.parity_signs)

    def weighted_moment(self, order: int) -> Statistic:
        """Σ q(σ)^order / 2^N, where q(σ) is the weighted shots' ⟨σ⟩². For an even order, over 4^N."""
        if order == 2:
            return self.collisions
        kernel = kernels.weighted_parity_signs if order % 2 else kernels.weighted_cancellations
        return self._moment(order, all_tuples.WEIGHTED_TRIPLES, kernel)

    def survival(self, purity: float) -> float:
        """f = (1 − p)², the chance that global depolarising spares a shot."""
        return (purity - self.inverse_dimension) / (1 - self.inverse_dimension)

    @cached_property
    def can_mitigate(self) -> bool:
        """Whether the purity can be told from that of the maximally mixed state."""
        purity = self.estimate(self.purity)
        margin = RESOLVING_ERRORS * max(purity.stderr, (purity.value - purity.low) / 3)
        return purity.value - self.inverse_dimension > margin

    def mitigated(self, function: Callable[..., float], *terms: Term, label: str = "mitigated") -> Formula:
        """`function(f, *terms)`, with the error of f = (1 − p)², which comes from the same shots."""
        if not self.can_mitigate:
            raise MitigationError(
                f"The purity, {self.estimate(self.purity)}, is too low to mitigate: with {self.samples.shots} shots "
                "it cannot be told from that of the maximally mixed state. Take more shots or lower the noise."
            )
        method = f"{terms[0].method}, {label}"
        return formula(lambda p, *rest: function(self.survival(p), *rest), self.purity, *terms, method=method)

    def _over_quadruples(self, pattern: all_tuples.Pattern, kernel: Callable[..., Any]) -> Statistic:
        if self._method == "auto":
            return all_tuples.automatic(self.samples, pattern, self.seed)
        return all_tuples.complete(self.samples, pattern) if self._method == "complete" else self._drawn(kernel, 4)

    def _drawn(self, kernel: Callable[..., Any], order: int) -> Statistic:
        if self._method == "disjoint":
            return drawn_tuples.disjoint(self.samples, kernel, order, self.seed)
        return drawn_tuples.resampled(self.samples, kernel, order, self._resamples, self.seed)

    def _moment(self, order: int, triples: all_tuples.Pattern, kernel: Callable[..., Any]) -> Statistic:
        self.needs_shots(order)
        if (order, kernel) not in self._moments:
            self._moments[order, kernel] = (
                all_tuples.automatic(self.samples, triples, self.seed)
                if order == 3
                else drawn_tuples.resampled(self.samples, kernel, order, self._resamples, self.seed)
            )
        return self._moments[order, kernel]

    @cached_property
    def _swap_signs(self) -> np.ndarray:
        return 1.0 - 2 * paulis.parity(self.samples.words[:, 0] & self.samples.words[:, 1])

    @cached_property
    def _equal_fractions(self) -> np.ndarray:
        """For each shot, the fraction of the others that equal it."""
        self.needs_shots(2)
        rows = self.samples.words.reshape(self.samples.shots, -1)
        if self.samples.num_qubits <= 32:
            keys = rows[:, 0] << np.uint64(32) | rows[:, 1]
        else:
            keys = rows.view(f"V{rows[0].nbytes}")[:, 0]
        _, kind, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return (counts[kind] - 1) / (self.samples.shots - 1)

    def _over_equal_pairs(self, shot_means: np.ndarray, smallest: float) -> Statistic:
        shots, value, equal = self.samples.shots, float(shot_means.mean()), float(self._equal_fractions.mean())
        influence, pairs = 2 * (shot_means - value) / max(shots - 2, 1), math.comb(shots, 2)
        statistic = Statistic.over_tuples(value, influence, 2, pairs, "collisions", smallest, mean_square=equal)
        return replace(statistic, unseen=3 / pairs) if equal == 0 else statistic
