"""Shots in lines of text: one shot a line, or a table of bit strings and counts."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes
from mpsmagic.samples.readers import keys
from mpsmagic.samples.readers.counts import whole_counts
from mpsmagic.text import quoted

_SEPARATORS = "\t;|,:"
_KEY_HEADER = re.compile(r"bit|outcome|state|key|string|result|measure", re.IGNORECASE)
_COUNT_HEADERS = [re.compile(p, re.IGNORECASE) for p in (r"count|occurr|^n$", r"shots|freq|number", r"prob")]
_KEY_LIKE = re.compile(r"(?:0x[0-9a-f]+|[0-9][0-9 .,+]*[a-z]?[0-9 +]*)", re.IGNORECASE)
_TOTAL = re.compile(r"(?:grand )?total|sum", re.IGNORECASE)
_LISTED_BITS = re.compile(r"[(\[] *([01](?:[, ]+[01])+),? *[)\]]")
_FLOAT_BIT = re.compile(r"[01][.,]0+(?:e[+-]?0+)?|0(?:[.,]0+)?e[+-]?[0-9]+|1e[+-]?0+", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number and its cells


def has_listed_bits(text: str) -> bool:
    """Whether the lines start as (0, 1, 1, 0) or [0, 1, 1, 0] do. One such line alone is a list of shots."""
    lines = text.lstrip().split("\n", 2)[:2]
    return len(lines) == 2 and all(_LISTED_BITS.match(line) for line in lines)


def read_lines(text: str, hints: Hints) -> Outcomes:
    if ("(" in text or "[" in text) and hints.format in (None, "lists"):
        joined, listed = _LISTED_BITS.subn(lambda match: re.sub("[, ]", "", match[1]), text)
        outcomes = _read_lines(joined, replace(hints, format=None))
        # A title may hold such a list too.
        if listed >= len(outcomes.bits):
            return replace(outcomes, format="lists")
    return _read_lines(text, hints)


def _read_lines(text: str, hints: Hints) -> Outcomes:
    if hints.format != "csv" and re.fullmatch(r"[01\n]*", text):
        lines = text.split("\n")
        return _one_shot_a_line([n for n, line in enumerate(lines, 1) if line], [*filter(None, lines)], hints)
    rows = _split(text)
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError("No line holds a bit string. See docs/formats.md for the forms that are read.")
    # A title may itself start with a number, so a header that names the columns settles where data starts.
    named = next((i + 1 for i, (_, cells) in enumerate(rows[: start + 4]) if _named_columns(cells)), 0)
    start = max(start, named) if named < len(rows) else start
    header, rows = rows[start - 1][1] if start else [], rows[start:]
    filled = [[cell for cell in cells if cell] for _, cells in rows]
    if sum(bool(_FLOAT_BIT.fullmatch(cell)) for cell in filled[0]) > 1:
        return _matrix_of_floats([n for n, _ in rows], filled, hints)
    is_matrix = len(filled[0]) > 2 and all(cell in ("0", "1") for cells in filled for cell in cells)
    is_column = all(len(cells) == 1 for cells in filled)
    # A table and a list of shots have opposite bit orders, so one that lost its counts must not pass for the other.
    is_table_like = len(rows[0][1]) > 1 or any(_KEY_HEADER.match(name) for name in header)
    if is_column and is_table_like and hints.format in (None, "csv"):
        raise InputError(
            f"Line {rows[0][0]} has a bit string but no count. Add the counts. If each line is one shot, "
            "state --format 01 (wire 0 leftmost) or --format qiskit (rightmost)."
        )
    if is_matrix or is_column:
        return _one_shot_a_line([n for n, _ in rows], ["".join(cells) for cells in filled], hints)
    if hints.format not in (None, "csv"):
        raise InputError(f"Line {rows[0][0]} starts a table, not one shot a line. Leave out --format.")
    return _bit_strings_and_counts(header, rows, hints)


def _one_shot_a_line(numbers: list[int], lines: list[str], hints: Hints) -> Outcomes:
    if not lines:
        raise InputError("The file is empty.")
    shots = [line.replace(" ", "") for line in lines]
    bits = keys.equal_bit_strings(shots, lambda row: f"Line {numbers[row]}")
    return Outcomes(hints.format or "01", bits, widths=keys.register_widths(lines, bits.shape[1]), is_bare=True)


def _matrix_of_floats(numbers: list[int], rows: list[list[str]], hints: Hints) -> Outcomes:
    """As `np.savetxt` writes bits by default."""
    wrong = {cell for cell in set().union(*rows) if not _FLOAT_BIT.fullmatch(cell) and cell not in ("0", "1")}
    for number, cells in zip(numbers, rows, strict=True):
        if not wrong.isdisjoint(cells):
            raise InputError(f"Line {number}: {quoted(min(wrong & set(cells)))} is not 0 or 1. Is the file cut off?")
    return _one_shot_a_line(numbers, ["".join(cell[0] for cell in cells) for cells in rows], hints)


def _split(text: str) -> list[Row]:
    """The rows that are not blank."""
    lines = text.split("\n")
    sample = [line for line in lines[:200] if re.match(r"\W*\d", line)]
    votes = Counter(next((s for s in _SEPARATORS if s in line.strip()), " ") for line in sample)
    separator = votes.most_common(1)[0][0] if votes else ","
    if separator == " ":
        rows = [(number, _split_at_spaces(line)) for number, line in enumerate(lines, 1)]
    else:
        reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(f"Line {reader.line_num} is not valid CSV ({error}).") from None
    # Spreadsheets protect leading zeros as '0110 or ="0110".
    cleaned = [(number, [cell.strip().lstrip("=").strip("\"' ") for cell in cells]) for number, cells in rows]
    return [row for row in cleaned if any(row[1])]


def _split_at_spaces(line: str) -> list[str]:
    cells = line.split()
    is_spaced_key = len(cells) > 2 and max(map(len, cells)) > 1 and not "".join(cells[:-1]).strip("01\"'")
    return [" ".join(cells[:-1]), cells[-1]] if is_spaced_key else cells


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    has_bits = any(len(cell) > 1 and not cell.strip("01 ") for cell in filled)
    numeric = sum(bool(_KEY_LIKE.fullmatch(cell.lstrip("-"))) for cell in filled)
    starts_numeric = _KEY_LIKE.fullmatch(filled[0]) is not None
    # A row of bits with one spoilt cell must not pass for a title.
    is_mostly_bits = 2 * sum(cell in ("0", "1") or bool(_FLOAT_BIT.fullmatch(cell)) for cell in filled) > len(filled)
    return numeric == len(filled) or is_mostly_bits or (has_bits and (numeric > 1 or starts_numeric))


def _named_columns(header: list[str]) -> tuple[int, int] | None:
    for pattern in _COUNT_HEADERS:
        counts = [i for i, name in enumerate(header) if pattern.search(name)]
        outcomes = [i for i, name in enumerate(header) if _KEY_HEADER.search(name) and i not in counts]
        if len(counts) == 1 and len(outcomes) == 1:
            return outcomes[0], counts[0]
    return None


def _bit_strings_and_counts(header: list[str], rows: list[Row], hints: Hints) -> Outcomes:
    named = _named_columns(header)
    columns = named or tuple(i for i, cell in enumerate(rows[0][1]) if cell)
    used = max(len(header) if named else 0, max(columns) + 1)
    for number, cells in rows:
        if len(columns) != 2 or len(cells) <= max(columns) or any(cells[used:]):
            raise InputError(
                f"Line {number} is not a bit string and a count: {quoted(cells)}. Is the file cut off? "
                "A table with more columns needs a header that names 'bitstring' and 'count'."
            )
    written = [cells[columns[0]] for _, cells in rows]
    values = [_number(cells[columns[1]], number) for number, cells in rows]
    if len(rows) > 1 and _TOTAL.fullmatch(rows[-1][1][columns[0]].rstrip(":")):
        written.pop()
        if abs(values.pop() - sum(values)) > 1e-6:
            raise InputError(f"Line {rows[-1][0]}: the total differs from the sum of the counts above it.")

    def place(row: int) -> str:
        return f"Line {rows[row][0]}"

    bits = keys.bit_strings([key.replace(" ", "") for key in written], hints, "csv", place)
    counts = whole_counts(values, hints.shots, place)
    return Outcomes("csv", bits, counts, keys.register_widths(written, bits.shape[1]), is_bare=True)


def _number(cell: str, line: int) -> int | float:
    if re.fullmatch(r"[1-9][0-9]{0,2}(?:[.,][0-9]{3})+", cell):
        raise InputError(
            f"Line {line}: {cell!r} could have a decimal mark or a thousands separator. Write plain digits."
        )
    if re.fullmatch(r"[1-9][0-9]{0,2}(?:[ _'\u202f][0-9]{3})+", cell):
        cell = re.sub(r"\D", "", cell)
    if re.fullmatch(r"[+-]?[0-9]{1,30}", cell):
        return int(cell)
    if re.fullmatch(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?", cell):
        return float(cell.replace(",", "."))
    raise InputError(f"Line {line}: the count {quoted(cell)} is not a number. Is the file cut off?")
