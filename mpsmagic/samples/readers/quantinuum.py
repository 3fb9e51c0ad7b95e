"""The results of Quantinuum's tools: pytket's `BackendResult`, the service's table of registers, and Guppy's shots."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes, as_bits
from mpsmagic.samples.readers import bare, keys
from mpsmagic.samples.readers.counts import whole_counts
from mpsmagic.text import quoted

_LEAKAGE, _SCRATCH = "leakage_detection_bit", "tk_SCRATCH_BIT"
_UNMEASURED = "This pytket result holds no shots. Measure both copies, and run the circuit with n_shots."

Bit = tuple[str, Sequence[int]]  # a register's name, and an index in it


def is_pytket_json(document: Any) -> bool:
    return all(isinstance(bare.field(document, key), list) for key in ("bits", "qubits"))


def read_pytket_json(document: Mapping[str, Any], _hints: Hints) -> Outcomes:
    if "shots" in document:
        return _of_bits("pytket", document["bits"], _unpacked(document["shots"]))
    if not document.get("counts"):
        raise InputError(_UNMEASURED)
    rows = np.vstack([_unpacked(entry["outcome"]).reshape(1, -1) for entry in document["counts"]])
    counts = whole_counts([entry["count"] for entry in document["counts"]], None, keys.numbered_entry)
    return _of_bits("pytket", document["bits"], rows, counts)


def is_pytket_object(result: Any) -> bool:
    return hasattr(result, "c_bits") and hasattr(result, "get_shots")


def read_pytket_object(result: Any, _hints: Hints) -> Outcomes:
    """Through its methods, which apply a postprocessing circuit that `to_dict` leaves out."""
    if not result.contains_measured_results:
        raise InputError(_UNMEASURED)
    cbits = result.get_bitlist()
    bits, found = [(bit.reg_name, bit.index) for bit in cbits], result.get_result(cbits, ppcirc=None)
    if found.shots is not None:
        return _of_bits("pytket", bits, result.get_shots(cbits))
    counts = result.get_counts(cbits)
    return _of_bits("pytket", bits, list(counts), whole_counts(list(counts.values()), None, keys.numbered_entry))


def _unpacked(outcomes: Mapping[str, Any]) -> np.ndarray:
    array, width = np.array(outcomes["array"]), outcomes["width"]
    if array.dtype.kind != "i" or array.shape[1:] != (-(-width // 8),) or (array >> 8).any():
        raise InputError(f"The array does not hold bytes for {quoted(width)} bits a shot. Save the result again.")
    return np.unpackbits(array.astype(np.uint8), axis=1, count=width)


def _of_bits(format: str, bits: Sequence[Bit], rows: Any, counts: np.ndarray | None = None) -> Outcomes:
    """From one column for each named bit, in any order."""
    matrix, columns = as_bits(rows, "The shots", "bits"), defaultdict(list)
    if matrix.shape[1] != len(bits):
        raise InputError(f"The shots have {matrix.shape[1]} bits, but {len(bits)} are named. Save the result again.")
    for column in sorted(range(len(bits)), key=lambda column: tuple(bits[column])):
        columns[bits[column][0]].append(column)
    return _of_registers(format, {name: matrix[:, each] for name, each in columns.items()}, counts)


def _of_registers(format: str, registers: Mapping[str, np.ndarray], counts: np.ndarray | None = None) -> Outcomes:
    """Without the compiler's scratch bits, and without the shots that its leakage detection flagged."""
    own = {name: bits for name, bits in registers.items() if name != _LEAKAGE and not name.startswith(_SCRATCH)}
    outcomes = Outcomes.of_registers(format, own, counts)
    if _LEAKAGE not in registers:
        return outcomes
    if len(registers[_LEAKAGE]) != len(outcomes.bits):
        raise InputError(f"The register {_LEAKAGE} has another number of shots than the rest. Is it cut off?")
    return outcomes.without_leaked(registers[_LEAKAGE].sum(axis=1) > 0)


def is_table_of_registers(document: Any) -> bool:
    return isinstance(document, Mapping) and not {list, np.ndarray}.isdisjoint(map(type, document.values()))


def has_several_registers(document: Mapping[Any, Any]) -> bool:
    firsts = [each[0] for each in document.values() if isinstance(each, list) and each]
    return len(firsts) == len(document) > 1 and all(
        isinstance(first, str) and not first.strip("01") for first in firsts
    )


def read_table_of_registers(document: Mapping[Any, Any], hints: Hints) -> Outcomes:
    """Each register's shots under its name: bit strings from Quantinuum, or rows as in Cirq's `measurements`."""
    # Azure adds its token to the table.
    table = {str(name): shots for name, shots in document.items() if name != "access_token"}
    for name, shots in table.items():
        if not isinstance(shots, list | np.ndarray) or not re.match(r"[^\W\d]", name):
            raise InputError(f"{quoted(name)} is neither a register with its shots nor an outcome with its count.")
    own_hints = hints if len(table) == 1 else Hints()
    parts = {}
    for name, shots in table.items():
        are_rows = len(shots) > 0 and keys.is_row_of_numbers(shots[0])
        parts[name] = bare.read(shots, own_hints, "lists" if are_rows else "quantinuum")
    formats = {part.format for part in parts.values()}
    if len(formats) != 1:
        raise InputError("The registers are not all written in one form. Pass the one with the Bell shots.")
    outcomes = _of_registers(hints.format or formats.pop(), {name: part.bits for name, part in parts.items()})
    return replace(outcomes, is_bare=True)


def is_qsys(result: Any) -> bool:
    if hasattr(result, "register_bitstrings"):
        return True
    first = result[0] if isinstance(result, list) and result else None
    entry = first[0] if isinstance(first, list) and first else None
    return isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[0], str)


def read_qsys(result: Any, _hints: Hints) -> Outcomes:
    """Shots that are lists of (tag, value). A tag such as c[2] is one bit, and a repeated tag collects its values."""
    shots = [shot.entries for shot in result.results] if hasattr(result, "results") else result
    shapes = [[(tag, np.size(value)) for tag, value in shot] for shot in shots]
    if odd := next((row for row, shape in enumerate(shapes) if shape != shapes[0]), 0):
        raise InputError(f"Shot {odd + 1} reports other tags than shot 1. Report the same bits in every shot.")
    bits: list[Bit] = []
    for tag, size in shapes[0]:
        indexed = re.fullmatch(r"(.+)\[([0-9]{1,9})\]", tag)
        bits += [(indexed[1], [int(indexed[2])]) if indexed else (tag, [0])] * size
    return _of_bits("qsys", bits, [np.hstack([value for _, value in shot]) for shot in shots])
