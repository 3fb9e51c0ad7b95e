"""Perfect Bell sampling of two copies: the core's sites, then the frame."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from mpsmagic import paulis, seeds
from mpsmagic.console.progress import Progress
from mpsmagic.kernels.frame_map import FrameMap
from mpsmagic.sampling.entangled import BATCH, EntangledSampler
from mpsmagic.sampling.unentangled import UnentangledSampler
from mpsmagic.simulation.reframing import in_common_frame
from mpsmagic.simulation.state import State
from mpsmagic.threads import in_parallel, slices, thread_count

PRECISIONS = {"double": (np.float64, np.complex128), "single": (np.float32, np.complex64)}
_CHUNK_NANOSECONDS = (5e5, 5e7)  # worth a thread, and short enough for Ctrl-C
_CHUNK_BYTES = 2**19
_FEWEST_SHOTS_FOR_TABLES = 2048


class BellSampler:
    def __init__(self, state: State, other: State | None = None, precision: str = "double") -> None:
        a, b = (state, state) if other is None else in_common_frame(state, other)
        is_complex = any(np.iscomplexobj(copy.tensors[0]) for copy in (a, b))
        is_alone = [first.size == second.size == 2 for first, second in zip(a.tensors, b.tensors, strict=True)]
        self._parts: list[UnentangledSampler | EntangledSampler] = []
        if sites := [site for site, alone in enumerate(is_alone) if alone]:
            self._parts.append(UnentangledSampler(a, b, sites))
        if sites := [site for site, alone in enumerate(is_alone) if not alone]:
            self._parts.append(EntangledSampler(a, b, sites, PRECISIONS[precision][is_complex]))
        self._frame = None if a.clifford is None else FrameMap(a.clifford)
        self._word_count = paulis.word_count(a.num_qubits)

    def sample(self, shots: int, seed: int) -> np.ndarray:
        """Packed shots. Each depends on the seed and on its own number only."""
        words = np.zeros((shots, 2, self._word_count), np.uint64)
        keys = seeds.generator(seed, "bell").integers(2**63, size=len(self._parts)).tolist()

        def fill(chunk: slice) -> int:
            for part, key in zip(self._parts, keys, strict=True):
                part.fill(words[chunk], chunk.start, key)
            if self._frame is not None:
                self._frame.apply(words[chunk])
            return chunk.stop - chunk.start

        with Progress("Sampling", shots) as progress:
            for done in in_parallel(fill, slices(shots, self._chunk_size(shots))):
                progress.advance(done)
        return words

    def _chunk_size(self, shots: int) -> int:
        cost = sum(part.nanoseconds_per_shot for part in (*self._parts, self._frame) if part is not None)
        shortest, longest = (time / cost for time in _CHUNK_NANOSECONDS)
        in_cache = max(_CHUNK_BYTES // (16 * self._word_count), _FEWEST_SHOTS_FOR_TABLES)
        size = min(max(shots / (8 * thread_count()), shortest), longest, in_cache)
        return int(size) if size < BATCH / 2 else BATCH * math.ceil(size / BATCH)


_samplers: WeakKeyDictionary[State, dict[str, BellSampler]] = WeakKeyDictionary()


def sampler_for(state: State, other: State | None, precision: str) -> BellSampler:
    """A sampler. That of two equal copies is kept for as long as the state lives."""
    if other is not None and other is not state:
        return BellSampler(state, other, precision)
    by_precision = _samplers.setdefault(state, {})
    if precision not in by_precision:
        by_precision[precision] = BellSampler(state, None, precision)
    return by_precision[precision]
