"""Means over all tuples of distinct shots: of the whole sample, or within blocks of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mpsmagic import limits, paulis, seeds
from mpsmagic.console.progress import Progress
from mpsmagic.estimate import kernels
from mpsmagic.estimate.statistic import Statistic
from mpsmagic.samples import BellSamples
from mpsmagic.threads import slices

SMALLEST_BLOCK, WHOLE_SAMPLE, LARGEST_BLOCK = 128, 1024, 2048
_MANY_BLOCKS = 32
_CHEAP_HISTOGRAM_QUBITS, _LARGEST_HISTOGRAM_QUBITS = 8, 11


class Pattern(NamedTuple):
    """A sign on `order` shots, which `symmetries` of their orderings leave unchanged."""

    kernel: Callable[..., Any]
    order: int
    symmetries: int


CYCLES = Pattern(kernels.cycle_means, order=4, symmetries=8)
TRIPLES = Pattern(kernels.triple_means, order=3, symmetries=6)


def automatic(samples: BellSamples, pattern: Pattern, seed: int) -> Statistic:
    """Blocks just large enough that larger ones would hardly shrink the error."""
    if pattern is CYCLES and samples.num_qubits <= _CHEAP_HISTOGRAM_QUBITS and samples.shots > WHOLE_SAMPLE:
        return _from_histogram(samples)

    def with_blocks_of(size: int) -> tuple[int, Statistic]:
        # A few small blocks would save little time, and their spread says little about the error.
        size = size if samples.shots >= _MANY_BLOCKS * size else max(size, WHOLE_SAMPLE)
        return size, in_blocks(samples, pattern, size, seed)

    size, statistic = with_blocks_of(SMALLEST_BLOCK)
    # The terms that a block leaves out matter until its size is about 32/√mean.
    wanted = 32 / math.sqrt(statistic.value) if statistic.is_resolved else math.inf
    if size < min(wanted, samples.shots):
        _, statistic = with_blocks_of(2 ** math.ceil(math.log2(min(wanted, LARGEST_BLOCK))))
    return statistic


def complete(samples: BellSamples) -> Statistic:
    """The mean over all 4-cycles."""
    histogram_is_cheaper = 4**samples.num_qubits * 2**14 < samples.shots**3
    if samples.num_qubits <= _LARGEST_HISTOGRAM_QUBITS and samples.shots > WHOLE_SAMPLE and histogram_is_cheaper:
        return _from_histogram(samples)
    limits.OPERATIONS.check(samples.shots**3 / 8, "The work for all quadruples", 'Use method="auto".')
    return in_blocks(samples, CYCLES, samples.shots, seed=0)


def in_blocks(samples: BellSamples, pattern: Pattern, block_size: int, seed: int) -> Statistic:
    """Shuffle the shots into nearly equal blocks of at most `block_size`, and average the blocks' means."""
    shots = samples.shots
    count = -(-shots // block_size)
    # Shot i goes to this place of this block, whatever order the shots came in.
    place, block = np.divmod(seeds.generator(seed, "blocks").permutation(shots), count)
    sizes = np.bincount(block)
    # Few distinct shapes keep JAX from compiling again for every number of shots.
    padded = max(64, 1 << int(sizes[0] - 1).bit_length()) if sizes[0] <= LARGEST_BLOCK else -(-sizes[0] // 512) * 512
    batch = min(max(1, 2**21 // padded**2), -(-count // 16) * 16) if count > 2 else 1
    total, slots = -(-count // batch) * batch, block * padded + place
    # A place that no shot takes gets the identity, which is appended after the last shot.
    occupants = np.full(total * padded, shots)
    occupants[slots] = np.arange(shots)
    words = np.concatenate([samples.words, np.zeros_like(samples.words[:1])]).take(occupants.reshape(total, -1), axis=0)
    all_sizes, means = np.resize(sizes, total), np.empty((total, padded))
    with Progress("Estimating", total) as progress:
        for part in slices(total, batch):
            means[part] = kernels.run(pattern.kernel, words[part], all_sizes[part])
            progress.advance(batch)
    return _from_shot_means(means.take(slots), block, pattern)


def _from_shot_means(shot_means: np.ndarray, block: np.ndarray, pattern: Pattern) -> Statistic:
    sizes, order = np.bincount(block), pattern.order
    count, block_means = len(sizes), np.bincount(block, shot_means) / sizes
    value, method = float(block_means.mean()), "complete" if count == 1 else f"blocks of {sizes.max()}"
    tuples = count * math.perm(int(sizes.min()), order) / pattern.symmetries
    if count >= _MANY_BLOCKS:
        deviations = (block_means - value) / math.sqrt(count * (count - 1))
        statistic = Statistic.over_tuples(value, (deviations / sizes)[block], order, tuples, method)
        return replace(statistic, variance=float(np.square(deviations).sum()), blocks=block)
    jackknife = order / np.maximum(sizes - order, 1) * np.sqrt(1 - 1 / sizes) / count
    return Statistic.over_tuples(value, (shot_means - block_means[block]) * jackknife[block], order, tuples, method)


def _from_histogram(samples: BellSamples) -> Statistic:
    side = 2**samples.num_qubits
    z, x = samples.words[:, :, 0].astype(np.int64).T
    counts = np.bincount(z * side + x, minlength=side**2).reshape(side, side)
    seen = np.argwhere(counts).astype(np.uint64)[:, :, None]
    if paulis.all_commute(seen ^ seen[0]):
        means = np.ones(samples.shots)  # exactly, where the transforms would round
    else:
        means = kernels.run(kernels.cycle_means_by_outcome, counts.astype(float))[z, x]
    return _from_shot_means(means, np.zeros(samples.shots, np.int64), CYCLES)
