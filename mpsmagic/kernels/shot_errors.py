"""Errors that strike each qubit of each packed shot by itself. The gaps between them are drawn, not a coin for each."""

import math

import numpy as np

from mpsmagic.kernels.compiling import kernel, random_uniform, random_word
from mpsmagic.threads import in_parallel, slices

_CHUNK_BYTES = 2**19


def disturb(words: np.ndarray, out: np.ndarray, chances: np.ndarray, key: int) -> None:
    """Copy `words` to `out`, turning the outcome o = 2z + x of qubit k into o ⊕ e with chance `chances[k, o, e]`."""
    thresholds = np.cumsum(chances[:, :, 1:], axis=2)
    # Candidates come at the largest rate, and each is then accepted at its own.
    rate = min(float(thresholds.max()), 1.0)
    mean_gap = -1 / math.log1p(-max(rate, 1e-200)) if rate < 1 else 0.0
    thresholds /= rate or 1.0

    def fill(chunk: slice) -> None:
        out[chunk] = words[chunk]
        _disturb(out[chunk], thresholds, mean_gap, key, chunk.start)

    list(in_parallel(fill, slices(len(words), _CHUNK_BYTES // (16 * words.shape[2]))))


@kernel
def _disturb(words: np.ndarray, thresholds: np.ndarray, mean_gap: float, key: int, first_shot: int) -> None:
    stream, size, one = np.int64(random_word(key, first_shot)), len(thresholds), np.uint64(1)
    place, draws = -1, 0
    while True:
        gap = -np.log(1 - random_uniform(stream, draws)) * mean_gap
        if gap >= len(words) * size - place - 1:
            return
        place += 1 + int(gap)
        shot, qubit = divmod(place, size)
        word, bit = qubit >> 6, np.uint64(qubit & 63)
        outcome = 2 * np.int64(words[shot, 0, word] >> bit & one) + np.int64(words[shot, 1, word] >> bit & one)
        uniform, error = random_uniform(stream, draws + 1), 1
        for threshold in range(3):
            error += uniform >= thresholds[qubit, outcome, threshold]
        words[shot, 0, word] ^= np.uint64(error >> 1 & 1) << bit
        words[shot, 1, word] ^= np.uint64(error & 1) << bit
        draws += 2
