"""From Bell shots of a core φ to those of ψ = Cφ: the affine map r = S(r₀ ⊕ g) over GF(2).

S is C's action on Pauli labels. g has z_k = 1 where C X_k C† holds an odd number of Ys, and x_k = 1
where C Z_k C† does.
"""

import numpy as np
import stim

from mpsmagic import paulis
from mpsmagic.sampling.compiling import Pointer, inner, kernel
from mpsmagic.sampling.simd import at

_BLOCK = 8  # output words that one set of tables covers


def generator_images(clifford: stim.Tableau) -> np.ndarray:
    """The packed Paulis C Z_k C† and C X_k C†, with shape (2, N, 2, words)."""
    x_to_x, x_to_z, z_to_x, z_to_z, _, _ = clifford.to_numpy(bit_packed=True)
    return paulis.bytes_to_words(np.stack([np.stack([z_to_z, z_to_x], 1), np.stack([x_to_z, x_to_x], 1)]))


class FrameMap:
    def __init__(self, clifford: stim.Tableau) -> None:
        self._images = generator_images(clifford)
        has_odd_ys = paulis.parity(self._images[:, :, 0] & self._images[:, :, 1]).astype(bool)
        self._offset = np.bitwise_xor.reduce(self._images[has_odd_ys[::-1]], axis=0)
        # A shallow circuit moves each word of input into a few words of output only.
        reached = np.bitwise_or.reduceat(self._images, np.arange(0, len(clifford), 64), axis=1) != 0
        first, after = reached.argmax(axis=-1), reached.shape[-1] - reached[..., ::-1].argmax(axis=-1)
        self._ranges = np.stack([first, after], axis=-1) * reached.any(axis=-1, keepdims=True)
        self.nanoseconds_per_shot = float(np.diff(self._ranges).sum())

    def apply(self, core_words: np.ndarray, words: np.ndarray) -> None:
        _apply(self._images, self._ranges, self._offset, core_words, words, np.zeros((8, 256, _BLOCK), np.uint64))


@kernel
def _apply(
    images: np.ndarray, ranges: np.ndarray, offset: np.ndarray, source: np.ndarray, out: np.ndarray, tables: np.ndarray
) -> None:
    """The method of the Four Russians: a table for each byte of input holds the sums of its eight images."""
    shots, _, size = source.shape
    for shot in range(shots):
        for half in range(2):
            for word in range(size):
                out[shot, half, word] = offset[half, word]
    for half in range(2):
        for word in range(size):
            live = np.uint64(0)
            for shot in range(shots):
                live |= source[shot, half, word]
            if not live:
                continue
            for out_half in range(2):
                first, after = ranges[half, word, out_half]
                for start in range(first, after, _BLOCK):
                    width = min(_BLOCK, after - start)
                    _fill_tables(tables, images[half, 64 * word : 64 * word + 64], out_half, start, width)
                    bits, target = at(source, half * size + word), at(out, out_half * size + start)
                    _add_images(tables, bits, target, shots, 2 * size, width)


@inner
def _fill_tables(tables: np.ndarray, images: np.ndarray, half: int, start: int, width: int) -> None:
    for bit in range(len(images)):
        table, filled = tables[bit >> 3], 1 << (bit & 7)
        for entry in range(filled):
            for j in range(width):
                table[filled + entry, j] = table[entry, j] ^ images[bit, half, start + j]


@inner
def _add_images(tables: np.ndarray, source: Pointer, out: Pointer, shots: int, stride: int, width: int) -> None:
    for shot in range(shots):
        bits = np.int64(source[shot * stride])
        for j in range(width):
            total = out[shot * stride + j]
            for byte in range(8):
                total ^= at(tables, (256 * byte + (bits >> 8 * byte & 255)) * _BLOCK)[j]
            out[shot * stride + j] = total
