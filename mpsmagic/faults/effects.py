"""What a fault at each location does to a shot: one backward pass through the Cliffords.

A fault pushed to the end is a Pauli, whose label is added to the shot. While the pass runs, a label is a
Python integer: for every 64 qubits, a word of z bits and then a word of x bits.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import stim

from mpsmagic import limits, paulis
from mpsmagic.circuits.operations import Rotation
from mpsmagic.faults.schedules import Schedule

Images = list[list[int]]  # for each wire, the labels that an X and a Z on it end as

_COMPONENTS = {"I": (), "X": (0,), "Z": (1,), "Y": (0, 1)}


class Rows(NamedTuple):
    """Labels without the zero words at their ends, so that a shallow circuit's stay short at any width."""

    words: np.ndarray  # (z, x) pairs
    starts: np.ndarray  # in `words`, of each row and of the end
    first_words: np.ndarray  # of each row, in a shot


def components(letters: str) -> list[tuple[int, int]]:
    """A Pauli string as a product of X (0) and Z (1) at its places."""
    return [(place, part) for place, letter in enumerate(letters) for part in _COMPONENTS[letter]]


def label_of(pauli: stim.PauliString) -> int:
    x, z = pauli.to_numpy(bit_packed=True)
    return int.from_bytes(paulis.bytes_to_words(np.stack([z, x])).T.tobytes(), "little")


def output_images(num_qubits: int) -> Images:
    """At the end of one copy's circuit."""
    return [[_z_bit(qubit) << 64, _z_bit(qubit)] for qubit in range(num_qubits)]


def measured_images(num_qubits: int) -> Images:
    """At the end of the Bell measurement, where copy A's wires give z and copy B's give x."""
    return [[_z_bit(qubit) << shift, 0] for shift in (0, 64) for qubit in range(num_qubits)]


def push_back(schedule: Schedule, images: Images, stand_ins: Mapping[int, int], word_count: int) -> tuple[Rows, Rows]:
    """The labels of X and of Z on each qubit of each location, and those of the rotations' axes.

    To flip a rotation in `stand_ins` is to add the label given there. The faults that would flip it take
    that label on, and its own row is left empty.
    """
    faults, axes, width = _RowWriter(), _RowWriter(), 128 * word_count
    # Stand-ins ride above the label proper, since the axes must stay free of them.
    proper, rotation, step_count = (1 << width) - 1, schedule.rotation_count, len(schedule.steps)
    rules: dict[int, list[list[tuple[int, int]]]] = {}
    for location in reversed(schedule.locations):
        for step, qubits in reversed(schedule.steps[location.steps_before : step_count]):
            wires = [images[qubit] for qubit in qubits]
            if not isinstance(step, Rotation):
                rule = rules.get(id(step)) or rules.setdefault(id(step), _rule(step.inverse()))
                pushed = [_product(wires, terms) for terms in rule]
                for place, qubit in enumerate(qubits):
                    images[qubit] = pushed[2 * place : 2 * place + 2]
                continue
            rotation -= 1
            axes.prepend(0 if rotation in stand_ins else _product(wires, components(step.letters)) & proper)
            for place, part in components(step.letters) if stand_ins.get(rotation) else ():
                wires[place][1 - part] ^= stand_ins[rotation] << width
        step_count = location.steps_before
        for qubit in reversed(location.qubits):
            for image in reversed(images[qubit]):
                faults.prepend((image ^ image >> width) & proper if stand_ins else image)
    for _ in range(rotation):  # those before every fault
        axes.prepend(0)
    return faults.finish(), axes.finish()


def _z_bit(qubit: int) -> int:
    return 1 << (128 * (qubit >> 6) + (qubit & 63))


def _rule(gate: stim.Tableau) -> list[list[tuple[int, int]]]:
    outputs = (output(k) for k in range(len(gate)) for output in (gate.x_output, gate.z_output))
    return [components(str(pauli)[1:].replace("_", "I")) for pauli in outputs]


def _product(wires: Sequence[list[int]], terms: list[tuple[int, int]]) -> int:
    label = 0
    for place, part in terms:
        label ^= wires[place][part]
    return label


class _RowWriter:
    def __init__(self) -> None:
        self._rows: list[bytes] = []
        self._first_words: list[int] = []
        self._size, self._room = 0, limits.MEMORY_BYTES.value // 2  # the rows are joined into a copy

    def prepend(self, label: int) -> None:
        first = max((label & -label).bit_length() - 1, 0) >> 7
        label >>= 128 * first
        size = 16 * (label.bit_length() + 127 >> 7)
        self._rows.append(label.to_bytes(size, "little"))
        self._first_words.append(first)
        self._size += size
        if self._size > self._room:
            limits.MEMORY_BYTES.check(2 * self._size, "The size in bytes of this circuit's table of faults")

    def finish(self) -> Rows:
        rows = self._rows[::-1]
        words = np.frombuffer(b"".join(rows), np.uint64).reshape(-1, 2)
        return Rows(words, np.cumsum([0, *map(len, rows)]) // 16, np.array(self._first_words[::-1], np.int64))
