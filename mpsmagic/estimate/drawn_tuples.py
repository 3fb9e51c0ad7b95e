"""Means over tuples of distinct shots that are drawn at random, as in the paper's Algorithm 2."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mpsmagic import seeds
from mpsmagic.estimate import kernels
from mpsmagic.estimate.statistic import Statistic
from mpsmagic.samples import BellSamples
from mpsmagic.threads import slices

RESAMPLES_PER_SHOT = 10
_CHUNK = 2**13


def resampled(samples: BellSamples, kernel: Callable[..., Any], order: int, resamples: int, seed: int) -> Statistic:
    rng = seeds.generator(seed, "resample")
    chunks = (_distinct(rng, samples.shots, part.stop - part.start, order) for part in slices(resamples, _CHUNK))
    return _mean(samples, kernel, chunks, order, "resample")


def disjoint(samples: BellSamples, kernel: Callable[..., Any], order: int, seed: int) -> Statistic:
    """Each shot is used once, so the tests are independent."""
    shuffled = seeds.generator(seed, "disjoint").permutation(samples.shots)
    tuples = shuffled[: samples.shots // order * order].reshape(-1, order)
    return _mean(samples, kernel, (tuples[part] for part in slices(len(tuples), _CHUNK)), order, "disjoint")


def _distinct(rng: np.random.Generator, shots: int, count: int, order: int) -> np.ndarray:
    """Ordered tuples without repeats: each index counts among the shots that the earlier ones left."""
    index = np.stack([rng.integers(shots - taken, size=count) for taken in range(order)])
    for earlier in reversed(range(order - 1)):
        index[earlier + 1 :] += index[earlier + 1 :] >= index[earlier]
    return index.T


def _mean(
    samples: BellSamples, kernel: Callable[..., Any], chunks: Iterable[np.ndarray], order: int, method: str
) -> Statistic:
    sums, uses, nonzero = np.zeros(samples.shots), np.zeros(samples.shots), 0
    for tuples in chunks:
        # One shape for each power of 8 keeps JAX from compiling again for every number of tuples.
        padded = np.resize(tuples, (next(size for size in (128, 1024, _CHUNK) if size >= len(tuples)), order))
        signs = kernels.run(kernel, samples.words.take(padded, axis=0))[: len(tuples)]
        np.add.at(sums, tuples.ravel(), np.repeat(signs.astype(float), order))
        np.add.at(uses, tuples.ravel(), 1.0)
        nonzero += int(np.count_nonzero(signs))
    value, count = sums.sum() / uses.sum(), uses.sum() / order
    influence = (sums - value * uses) / count
    return Statistic.over_tuples(value, influence, order, count, method, mean_square=nonzero / count)
