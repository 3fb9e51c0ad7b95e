"""Outcomes written as text: bit strings, tuples of bits, hexadecimal and decimal integers."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpsmagic import limits
from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.text import quoted

Place = Callable[[int], str]  # names the line or entry of a row, for messages

_BITS = {"0": "0", "1": "1", "false": "0", "true": "1", "zero": "0", "one": "1"}
_SEQUENCES = list | tuple | np.ndarray


def numbered_entry(row: int) -> str:
    return f"Entry {row + 1}"


def is_row_of_numbers(outcome: Any) -> bool:
    return isinstance(outcome, _SEQUENCES) and not any(isinstance(bit, _SEQUENCES | str) for bit in outcome)


def is_listed(outcome: Any) -> bool:
    """Whether an outcome lists its bits, as (0, 1) or "[0, 1]" do."""
    return isinstance(outcome, _SEQUENCES) or (isinstance(outcome, str) and outcome.lstrip()[:1] in ("(", "["))


def as_text(keys: Sequence[Any] | np.ndarray) -> list[str]:
    """Each outcome as text, with a space between registers."""
    if not len(keys):
        raise InputError("There are no shots.")
    if is_listed(keys[0]):
        return [_joined(key, row) for row, key in enumerate(keys)]
    for row, key in enumerate(keys):
        if not isinstance(key, str | int | np.integer) or isinstance(key, bool):
            raise InputError(f"{numbered_entry(row)} is {quoted(key)}, not a bit string or an integer.")
    return [key if isinstance(key, str) else hex(key) for key in keys]


def _joined(outcome: Any, row: int) -> str:
    """ "0110" from (0, 1, 1, 0), and "01 10" from ([0, 1], [1, 0]), as objects or as printed."""
    printed = re.sub(r"np\.\w+\(([^()]*)\)|array", r"\1", str(outcome)).lower()
    registers = [re.findall(r"[^\s,'\"]+", part) for part in re.split(r"[()\[\]]", printed)]
    is_closed = is_listed(outcome) and printed.rstrip()[-1:] in (")", "]")
    if not is_closed or not all(bit in _BITS for bits in registers for bit in bits):
        raise InputError(
            f"{numbered_entry(row)} is {quoted(outcome)}, not a list of 0s and 1s. "
            "Leave out any shot that failed or lost a qubit, and give counts as a dict."
        )
    return " ".join("".join(_BITS[bit] for bit in bits) for bits in registers if bits)


def register_widths(keys: list[str], width: int) -> tuple[int, ...]:
    """Of the registers that spaces set apart, if every key has the same ones."""
    if " " not in keys[0]:
        return ()
    widths, *others = {tuple(map(len, key.split())) for key in keys}
    return () if others or sum(widths) != width else widths


def bit_strings(keys: list[str], hints: Hints, format: str, place: Place = numbered_entry) -> np.ndarray:
    """Rows of bits from bit strings or from integers written 0x… or 0b…, highest bit first."""
    if keys[0][:2].lower() in ("0x", "0b"):
        return integers(keys, 0, hints, format, place)
    lengths = set(map(len, keys))
    has_leading_zeros = len(lengths) == 1 and any(len(key) > 1 and key[0] == "0" for key in keys)
    if hints.width is not None and not has_leading_zeros and min(lengths) > 0:
        _check_table_size(keys, hints.width)
        keys = [key.zfill(hints.width) for key in keys]
    return equal_bit_strings(keys, place, "If leading zeros were dropped, state --qubits N.")


def equal_bit_strings(keys: list[str], place: Place, remedy: str = "Is the data cut off?") -> np.ndarray:
    bits = np.frombuffer("".join(keys).encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
    if not all(keys) or bits.max() > 1:
        row = next(row for row, key in enumerate(keys) if not key or key.strip("01"))
        raise InputError(
            f"{place(row)}: {quoted(keys[row])} is not a string of 0s and 1s. "
            "A spreadsheet keeps bit strings whole only in a column formatted as text."
        )
    lengths = np.fromiter(map(len, keys), np.int64, len(keys))
    if (row := int((lengths != lengths[0]).argmax())) > 0:
        raise InputError(
            f"{place(row)} has {lengths[row]} bits, but {place(0).lower()} has {lengths[0]}: "
            f"the shots are of unequal length. {remedy}"
        )
    return bits.reshape(len(keys), -1)


def integers(keys: list[str], base: int, hints: Hints, format: str, place: Place = numbered_entry) -> np.ndarray:
    """Rows of bits, highest first. Python's integers keep keys of any size exact."""
    pattern = re.compile(r"0[xX][0-9a-fA-F]+|0[bB][01]+" + (r"|[0-9]{1,4000}" if base else ""))
    for row, key in enumerate(keys):
        if not pattern.fullmatch(key):
            raise InputError(f"{place(row)}: {quoted(key)} is not an outcome in the form of the others.")
    values = [int(key, 10 if key.isdecimal() else 0) for key in keys]
    if hints.width is None and hints.wires is not None and hints.side(format) == "right":
        width = max(max(hints.wires) + 1, max(values).bit_length())
    else:
        width = hints.needed_width("Integer outcomes")
    _check_table_size(keys, width)
    if max(values) >> width:
        row = next(row for row, value in enumerate(values) if value >> width)
        raise InputError(f"{place(row)}: {quoted(keys[row])} does not fit in {width} bits. Check --qubits.")
    size = -(-width // 8)
    packed = b"".join(value.to_bytes(size) for value in values)
    return np.unpackbits(np.frombuffer(packed, np.uint8).reshape(-1, size), axis=1)[:, -width:]


def are_decimal(keys: list[str], hints: Hints, *, are_counts: bool) -> bool:
    """Whether keys are decimal integers (IonQ, Cirq) rather than bit strings. Refuses where both would fit."""
    if hints.format == "cirq":
        # No number with as many digits as there are wires fits in them.
        lengths = set(map(len, keys))
        return any(key.strip("01") for key in keys) or len(lengths) > 1 or hints.width not in (None, *lengths)
    if hints.format is not None:
        return hints.format == "ionq-v1"
    if not all(key.isdecimal() and (key[0] != "0" or key == "0") for key in keys):
        return False
    if any(key.strip("01") for key in keys):
        return True
    longest = max(map(len, keys))
    if hints.width is None:
        if are_counts and (hints.wires is None or longest > max(hints.wires)):
            return False
    elif longest == 1 or longest > hints.width / 3 + 1 or max(map(int, keys)) >> hints.width:
        return False
    raise InputError(
        f"Keys such as {quoted(max(keys, key=len))} could be binary or decimal. "
        "State --format qiskit (binary) or --format ionq-v1 (decimal), and --qubits N."
    )


def _check_table_size(keys: list[str], width: int) -> None:
    limits.MEMORY_BYTES.check(len(keys) * width, "The size of the unpacked outcomes in bytes")
