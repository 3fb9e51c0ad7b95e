"""Bell shots under gate noise: label_A ⊕ label_B ⊕ a shot of the two copies with their flipped rotations."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit

from mpsmagic import limits, paulis, seeds
from mpsmagic.console.progress import Progress
from mpsmagic.faults import effects, schedules
from mpsmagic.faults.drawing import Faults, draw
from mpsmagic.faults.models import Model
from mpsmagic.faults.replays import Copies, Replay
from mpsmagic.faults.schedules import Schedule
from mpsmagic.kernels.shot_errors import disturb
from mpsmagic.samples.noise import as_errors, readout_transitions
from mpsmagic.threads import in_parallel, single_threaded_blas, slices

_CHUNK_NANOSECONDS = 2e7  # short enough for Ctrl-C
_CHUNK_BYTES = 2**19
_NANOSECONDS_PER_FAULT = 50


class GateNoise:
    """The faults of a Bell circuit, which `apply` puts into shots that were drawn without them."""

    def __init__(self, circuits: Sequence[QuantumCircuit], model: Model, has_frame: bool, max_bond: int | None) -> None:
        """`circuits` holds one for both copies, or one for each."""
        size = circuits[0].num_qubits
        a = schedules.of_copy(circuits[0], model, 0)
        b = a if len(circuits) == 1 and model.is_uniform else schedules.of_copy(circuits[-1], model, size)
        copies = Copies([a] if b is a else [a, b], has_frame, max_bond)
        self._of_copies = [
            _faults(schedule, effects.output_images(size), copies.stand_ins(copy), size)
            for copy, schedule in enumerate(copies.schedules)
        ] * (2 if b is a else 1)
        self._rotation_counts = [
            schedule.rotation_count if faults is not None and faults.can_flip else 0
            for schedule, faults in zip((a, b), self._of_copies, strict=True)
        ]
        self._of_measurement = _faults(schedules.of_measurement(a, b, model), effects.measured_images(size), {}, size)
        rates = np.array([model.readout(wire) for wire in range(2 * size)])
        self._misreading = as_errors(readout_transitions(rates[:size], rates[size:]), size) if rates.any() else None
        with single_threaded_blas():
            self.replay: Replay | None = copies.replay() if any(self._rotation_counts) else None

    def apply(self, words: np.ndarray, seed: int) -> None:
        """In place. Chunks depend on the circuit alone, so threads and later shots cannot change a shot."""
        keys = seeds.generator(seed, "gate noise").integers(2**63, size=5).tolist()
        cost = self._nanoseconds_per_shot()
        limits.OPERATIONS.check(cost * len(words), "The number of operations for these noisy shots", "Take fewer.")
        size = min(_CHUNK_NANOSECONDS / cost, _CHUNK_BYTES / words[0].nbytes, 2**22 / (1 + sum(self._rotation_counts)))

        def fill(chunk: slice) -> int:
            self._fill(words[chunk], chunk.start, keys)
            return chunk.stop - chunk.start

        with single_threaded_blas(), Progress("Adding gate noise", len(words)) as progress:
            for done in in_parallel(fill, slices(len(words), math.ceil(size))):
                progress.advance(done)
        if self._misreading is not None:
            disturb(words, words, self._misreading, keys[4])

    def _nanoseconds_per_shot(self) -> float:
        counts = [0 if faults is None else faults.per_shot for faults in (*self._of_copies, self._of_measurement)]
        replaying = 0 if self.replay is None else self.replay.form.nanoseconds_per_shot
        return 1 + _NANOSECONDS_PER_FAULT * sum(counts) - math.expm1(-counts[0] - counts[1]) * replaying

    def _fill(self, words: np.ndarray, first_shot: int, keys: list[int]) -> None:
        flips = [np.zeros((len(words), count), bool) for count in (*self._rotation_counts, 0)]
        is_flipped = np.zeros(len(words), bool)
        # A copy's flips follow from its own label, which is therefore kept apart at first.
        labels = words if self.replay is None else np.zeros_like(words)
        for faults, key, own_flips in zip((*self._of_copies, self._of_measurement), keys, flips, strict=False):
            if faults is not None:
                own = np.zeros_like(words) if own_flips.size else labels
                draw(faults, key, first_shot, own, own_flips, is_flipped)
                if own is not labels:
                    labels ^= own
        if self.replay is not None:
            if is_flipped.any():
                rng = np.random.Generator(np.random.SFC64([keys[3], first_shot]))
                words[is_flipped] = self.replay.shots((flips[0][is_flipped], flips[1][is_flipped]), rng)
            words ^= labels


def _faults(schedule: Schedule, images: effects.Images, stand_ins: Mapping[int, int], size: int) -> Faults | None:
    if not schedule.locations:
        return None
    return Faults.build(schedule, *effects.push_back(schedule, images, stand_ins, paulis.word_count(size)))
