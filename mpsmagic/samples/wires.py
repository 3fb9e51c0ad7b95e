"""From the wires of a measured circuit to Bell shots. Every reader ends here."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpsmagic import limits, paulis, seeds
from mpsmagic.arguments import one_of, qubit_count, shot_count
from mpsmagic.errors import InputError, warn

FORMATS = ("mpsmagic", "qiskit", "ionq-v1", "ionq-v2", "braket", "01", "b8", "npy", "csv")
LAYOUTS = ("blocks", "pairs")
_WIRE_0_LEFT = ("ionq-v2", "braket", "01", "b8", "npy")


@dataclass
class Hints:
    """What the user states about foreign shots. See `load_samples`."""

    format: str | None = None
    layout: str = "blocks"
    num_qubits: int | None = None
    shots: int | None = None
    first_wire: str | None = None

    def __post_init__(self) -> None:
        one_of(self.layout, "layout", LAYOUTS)
        if self.format is not None:
            one_of(self.format, "format", FORMATS)
        if self.first_wire is not None:
            one_of(self.first_wire, "first_wire", ("left", "right"))
        self.num_qubits = None if self.num_qubits is None else qubit_count(self.num_qubits)
        self.shots = None if self.shots is None else shot_count(self.shots)

    @property
    def width(self) -> int | None:
        return None if self.num_qubits is None else 2 * self.num_qubits

    def needed_width(self, because: str) -> int:
        if self.width is None:
            raise InputError(f"{because} do not show their width. State the qubits per copy with --qubits N.")
        return self.width

    def check_size(self, num_qubits: int, shots: int) -> None:
        if self.num_qubits not in (None, num_qubits):
            raise InputError(
                f"The shots have {2 * num_qubits} bits, so {num_qubits} qubits per copy, "
                f"but --qubits is {self.num_qubits}."
            )
        if self.shots not in (None, shots):
            raise InputError(f"There are {shots} shots, but --shots is {self.shots}. Is the data cut off?")


@dataclass(frozen=True)
class Outcomes:
    """Rows of bits as `format` writes them, left to right, and how often each occurred if they are grouped."""

    format: str
    bits: np.ndarray
    counts: np.ndarray | None = None


def as_bits(values: Any, name: str, columns: str) -> np.ndarray:
    """A checked 0/1 matrix."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length. Is the data cut off?") from None
    if array.ndim != 2 or 0 in array.shape:
        raise InputError(f"{name} must have shape (shots, {columns}); got {array.shape}.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold the numbers 0 and 1; got values of type {array.dtype}.")
    wrong = (array != 0) & (array != 1)
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"{name} must hold only 0 and 1; row {row + 1} has {array[row, column]}.")
    return array.astype(np.uint8, copy=False)


def check_memory(shots: int, num_qubits: int) -> None:
    size = 16 * shots * paulis.word_count(num_qubits)
    limits.MEMORY_BYTES.check(size, "The size of the shots in bytes", "Take fewer shots at a time.")


def to_words(outcomes: Outcomes, hints: Hints) -> tuple[np.ndarray, int, dict[str, Any]]:
    """The packed shots, their number of qubits and their metadata."""
    rows, width = outcomes.bits.shape
    if width % 2:
        raise InputError(
            f"The shots have {width} bits, an odd width, but two copies need 2N. "
            "Measure both copies and nothing else; if leading zeros were dropped, state --qubits N."
        )
    num_qubits = qubit_count(width // 2)
    shots = shot_count(rows if outcomes.counts is None else int(outcomes.counts.sum()))
    hints.check_size(num_qubits, shots)
    check_memory(shots, num_qubits)
    first_wire = hints.first_wire or ("left" if outcomes.format in _WIRE_0_LEFT else "right")
    wires = outcomes.bits if first_wire == "left" else outcomes.bits[:, ::-1]
    by_layout = {
        "blocks": paulis.pack(wires.reshape(rows, 2, num_qubits)),
        "pairs": paulis.pack(wires.reshape(rows, num_qubits, 2).swapaxes(1, 2)),
    }
    _warn_of_wrong_layout(by_layout, hints.layout, outcomes.counts, shots)
    words = by_layout[hints.layout]
    if outcomes.counts is not None:
        # Counts come grouped by outcome. Shuffled, any slice of them is a fair subsample.
        words = words[seeds.generator(0, "counts").permutation(np.repeat(np.arange(rows), outcomes.counts))]
    return words, num_qubits, {"format": outcomes.format, "layout": hints.layout, "first_wire": first_wire}


def _warn_of_wrong_layout(by_layout: dict[str, np.ndarray], layout: str, counts: np.ndarray | None, shots: int) -> None:
    purity = {
        name: 1 - 2 * np.average(paulis.parity(words[:, 0] & words[:, 1]), weights=counts)
        for name, words in by_layout.items()
    }
    (other,) = set(LAYOUTS) - {layout}
    error = 1 / math.sqrt(shots)
    # Few qubits keep some purity in any layout, so a wide gap counts as well as a purity of zero.
    stated_is_low = purity[layout] < max(3 * error, purity[other] / 2)
    if stated_is_low and purity[other] > max(purity[layout], 0) + 5 * error:
        warn(
            f"The purity is {purity[layout]:.3f} with layout '{layout}' but {purity[other]:.3f} with "
            f"'{other}'. The layout is probably wrong: try --layout {other}."
        )
