"""One population of weighted environments, walking along a chain.

Many-body states have 1 − B and Σ⟨σ⟩^(2α)/2^N near 2^−N, which no plain mean of samples resolves. The product
over sites of a population's growth is an unbiased estimate of them. `alpha` is None for additive Bell magic.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpsmagic.compute.particles import directions, lookahead
from mpsmagic.kernels.resampling import resample
from mpsmagic.sampling.environments import Environments, Walk

_FIRST, _SECOND = np.divmod(np.arange(16), 4)  # a child's two outcomes
_X_BITS = np.arange(16, dtype=np.uint8) & 0b0101
FAINT_WEIGHT = 1e-12  # an outcome this rare may be rounding noise
_RARE = 0.25  # the share of a population that rare outcomes may claim for α ≤ 1, where they count
_PARITY = 0.02  # and that which each parity of x may claim
_TEMPERING = 0.3
_GROUPS_PER_OCTAVE = 4
_LARGE_GROUP = 16


@dataclass
class Population:
    """For Bell magic a particle is two Bell environments and a Pauli one; otherwise the Pauli one alone."""

    walks: list[Walk]
    alpha: float | None
    size: int
    rng: np.random.Generator
    guard: float  # the share of the population that the Schmidt directions may claim
    probes: list[np.ndarray] | None  # for a subsystem
    log_total: float = 0.0
    entropy: float = 0.0  # at α = 1, the mean of −log₂⟨σ⟩²
    effective_size: float = math.inf  # the smallest so far, once children had to be dropped
    faint_share: float = 0.0

    def steps(self) -> Iterator[None]:
        environments, weights = [Environments(walk, self.size) for walk in self.walks], np.ones(1)
        parities, by_chance, surprises = np.zeros(1, np.uint8), np.zeros(1, bool), np.zeros(1)
        is_whole = self.probes is None
        for site, outcomes in enumerate(self.walks[0].outcomes):
            squares = environments[0].weights
            children = weights[:, None] * self._growth([each.weights for each in environments])
            total = children.sum()
            if not total > 0:
                self.log_total, self.effective_size = -math.inf, 0
                return
            children /= total
            self.log_total += math.log(total / 2 if outcomes == 4 else total)
            if self.alpha is not None and self.alpha < 1:
                self.faint_share += children[squares < FAINT_WEIGHT].sum()
            child_parities = (parities[:, None] ^ _X_BITS[: children.shape[1]]).ravel()
            prospects = np.ones(children.size)
            if self.probes is not None and self.alpha is not None and outcomes == 4:
                overlaps = environments[0].overlaps(self.probes[site])
                prospects = lookahead.prospects(overlaps, squares, children.ravel(), self.alpha)
            mean = children.ravel() @ prospects
            shares = children.ravel() * prospects / mean
            # Only particles that chance kept add noise. A heavy one that was kept for certain is no collapse.
            if concentration := np.square(shares.reshape(children.shape)[by_chance].sum(axis=1)).sum():
                self.effective_size = min(self.effective_size, 1 / concentration, self.size)
            kept, weights, by_chance = self._thinned(shares, weights, environments, child_parities)
            weights *= mean / prospects[kept]
            parents, child = np.divmod(kept, children.shape[1])
            if self.alpha == 1:
                # In a whole state later sites leave the weights alone, so each site's entropy is summed exactly.
                own = -np.log2(squares + (squares == 0)) + (0 if is_whole else surprises[:, None])
                self.entropy, surprises = self.entropy * is_whole + np.vdot(children, own), own.ravel()[kept]
            parities = child_parities[kept]
            chosen = [_FIRST[child] ^ _SECOND[child], _FIRST[child], _SECOND[child]]
            for each, outcome in zip(environments, chosen, strict=False):
                each.advance(parents, outcome)
            yield

    def _growth(self, weights: list[np.ndarray]) -> np.ndarray:
        if self.alpha is not None:
            return np.where(weights[0] > 0, weights[0] ** self.alpha, 0)
        pauli, first, second = weights
        return pauli[:, _FIRST ^ _SECOND] ** 2 * first[:, _FIRST] * second[:, _SECOND] / 2

    def _thinned(
        self, shares: np.ndarray, weights: np.ndarray, environments: list[Environments], parities: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The children that are kept, their weights, and whether it was chance that kept each."""
        alive = np.flatnonzero(shares > 1e-290)
        if len(alive) <= self.size:
            return alive, shares[alive], np.zeros(len(alive), bool)
        rows = [each.rows for each in environments]
        if self.alpha is None:
            guarded = directions.bell_shares(weights, *rows)
        else:
            guarded = directions.entropy_shares(weights, rows[0], self.alpha)
        shares, guarded = shares[alive], guarded.ravel()[alive]
        # Near α = 1 a branch gains slowly, and any noise in the total is divided by α − 1.
        distance = 1 if self.alpha is None or self.alpha == 1 else min(1, 4 * abs(self.alpha - 1))
        claims = distance * self.guard / (guarded.sum() or 1) * guarded
        claims += distance * _PARITY * shares / np.bincount(parities[alive], shares)[parities[alive]]
        if self.alpha is not None and self.alpha <= 1:
            claims += distance * _RARE / (tempered := shares**_TEMPERING).sum() * tempered
        # The larger of the two, and not their sum, leaves the bulk of the population with equal weights.
        priorities = np.maximum(shares, claims)
        # Neighbours compete. Children with one parity of x and one ratio of weight to priority are alike, and so
        # are relatives. This order keeps the share of each such group, which cuts the error several times.
        ratios = np.maximum(np.floor(_GROUPS_PER_OCTAVE * np.log2(shares / priorities)), -4000).astype(np.int16)
        groups = ratios + 4096 * parities[alive].astype(np.int16)
        order = np.argsort(groups, kind="stable")
        kept, chances = resample(priorities[order], self.size, self.rng)
        pooled = groups - ratios * (ratios > -3 * _GROUPS_PER_OCTAVE)  # all of a parity that are of ordinary weight
        return alive[order[kept]], _evened(shares[order], pooled[order], kept, chances), chances < 1


def _evened(shares: np.ndarray, groups: np.ndarray, kept: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The weights of the kept children, with each large group's total made exact.

    Duels between unlike children move that total a little, which would be most of the error. The bias that this
    brings is of second order in one particle's weight.
    """
    starts = np.flatnonzero(np.append(True, groups[1:] != groups[:-1]))
    weights, by_chance = shares[kept] / chances, chances < 1
    own = np.searchsorted(starts, kept, side="right") - 1
    missing = np.add.reduceat(shares, starts) - np.bincount(own, weights, len(starts))
    is_large = np.bincount(own, by_chance, len(starts)) >= _LARGE_GROUP
    movable = np.bincount(own, weights * by_chance, len(starts))
    return weights * (1 + by_chance * (is_large * missing / (movable + ~is_large))[own])
