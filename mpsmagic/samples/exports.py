"""Shots in the formats of other tools, in the "blocks" layout."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mpsmagic import paulis
from mpsmagic.files import PathLike, atomic_write, write_json
from mpsmagic.threads import slices


def to_counts(words: np.ndarray, num_qubits: int) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for wires in _wire_chunks(words, num_qubits):
        counts.update(_lines(wires[:, ::-1]).decode().split())
    return dict(sorted(counts.items()))


def _write_counts(path: PathLike, words: np.ndarray, num_qubits: int) -> None:
    write_json(path, to_counts(words, num_qubits))


def _write_01(path: PathLike, words: np.ndarray, num_qubits: int) -> None:
    with atomic_write(path) as stream:
        stream.writelines(map(_lines, _wire_chunks(words, num_qubits)))


def _write_b8(path: PathLike, words: np.ndarray, num_qubits: int) -> None:
    with atomic_write(path) as stream:
        for wires in _wire_chunks(words, num_qubits):
            stream.write(np.packbits(wires, axis=1, bitorder="little").tobytes())


def _wire_chunks(words: np.ndarray, num_qubits: int) -> Iterator[np.ndarray]:
    for rows in slices(len(words), 2**22 // num_qubits):
        yield paulis.unpack(words[rows], num_qubits).reshape(-1, 2 * num_qubits)


def _lines(bits: np.ndarray) -> bytes:
    return np.pad(bits + ord("0"), ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()


WRITERS = {"qiskit": _write_counts, "01": _write_01, "b8": _write_b8}
BY_ENDING = {".json": "qiskit", ".01": "01", ".b8": "b8"}
