"""Shots in the result documents of Qiskit, IonQ and Braket, as JSON text or Python objects."""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mpsmagic.errors import InputError
from mpsmagic.samples import keys
from mpsmagic.samples.counts import whole_counts
from mpsmagic.samples.wires import Hints, Outcomes, as_bits
from mpsmagic.text import quoted

FORMATS = ("qiskit", "ionq-v1", "ionq-v2", "braket")
_WRAPPERS = ("memory", "counts", "shots", "histogram", "probabilities", "data", "results")
_PYTHON_TO_JSON = (
    (r"np\.\w+\(([^()]*)\)", r"\1"),
    (r"\A(\s*)(?:Counts|Counter|OrderedDict)\((?s:(.*))\)\s*\Z", r"\1\2"),
    (r"['‘’“”]", '"'),
    (r"([{,]\s*)([1-9]\d*|0)(\s*:)", lambda m: f'{m[1]}"{hex(int(m[2][:4000]))}"{m[3]}'),
    (r",(\s*[}\]])", r"\1"),
    (r"\b(?:True|False|None)\b", lambda m: {"True": "true", "False": "false", "None": "null"}[m[0]]),
)


def looks_like_document(text: str) -> bool:
    return re.match(r"\s*(?:\w+\()?(?:\{|\[\s*[^A-Za-z\s])", text) is not None


def parse_document(text: str) -> Any:
    """JSON, or a printed Python dict or list. Nothing is evaluated."""
    try:
        try:
            return json.loads(text, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            for pattern, replacement in _PYTHON_TO_JSON:
                text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
            return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno}, column {error.colno}: not valid JSON or a Python dict ({error.msg}). "
            "Is the file cut off?"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The document is nested too deeply, or holds an overlong number.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"The key {quoted(key)} appears twice. Add its counts together.")
    return mapping


def read_object(result: Any, hints: Hints) -> Outcomes:
    """The outcomes in a document or in one of Qiskit's result objects."""
    if hints.format not in (None, "npy", *FORMATS):
        raise InputError(f"This is a result document, not {hints.format}. Leave out --format.")
    if hasattr(result, "get_bitstrings"):
        if result.ndim:
            raise InputError("The BitArray holds several circuits or parameter sets. Pass one, by its index.")
        return _read_flat(result.get_bitstrings(), "qiskit", hints)
    if hasattr(result, "join_data"):
        return read_object(result.join_data(), hints)
    if hasattr(result, "get_counts"):
        return read_object(result.get_counts(), replace(hints, format=hints.format or "qiskit"))
    if type(result).__name__ == "PrimitiveResult":
        return read_object(_only(list(result), "circuits"), hints)
    if isinstance(result, np.ndarray):
        return _read_flat(result if result.ndim == 2 else result.ravel().tolist(), None, hints)
    if isinstance(result, Mapping):
        return _read_mapping(result, hints)
    if isinstance(result, list | tuple):
        return _read_list(result, hints)
    raise InputError(f"Expected counts, a list of shots or a result object; got {quoted(result)}.")


def _read_mapping(document: Mapping[Any, Any], hints: Hints) -> Outcomes:
    if document.get("measurements") or document.get("measurementProbabilities"):
        return _read_braket(document, hints)
    if "registers" in document:
        return _read_flat(_register(document), "ionq-v2", hints)
    for wrapper in _WRAPPERS:
        if isinstance(document.get(wrapper), Mapping | list):
            if hints.shots is None and isinstance(document.get("shots"), int):
                hints = replace(hints, shots=document["shots"])
            slots = _nested(document, "header", "memory_slots")
            if hints.num_qubits is None and isinstance(slots, int) and slots % 2 == 0:
                hints = replace(hints, num_qubits=slots // 2)
            return read_object(document[wrapper], hints)
    return _read_flat(document, None, hints)


def _read_list(entries: Sequence[Any], hints: Hints) -> Outcomes:
    if not entries or not isinstance(entries[0], Mapping):
        return _read_flat(entries, None, hints)
    if "registers" in entries[0]:
        return _read_flat([_register(entry) for entry in entries], "ionq-v2", hints)
    return read_object(_only(entries, "results"), hints)


def _read_braket(document: Mapping[Any, Any], hints: Hints) -> Outcomes:
    recorded_shots = _nested(document, "taskMetadata", "shots")
    if hints.shots is None and recorded_shots:
        hints = replace(hints, shots=recorded_shots)
    outcomes = _read_flat(document.get("measurements") or document["measurementProbabilities"], "braket", hints)
    measured = document.get("measuredQubits")
    if measured is None:
        return outcomes
    width = outcomes.bits.shape[1]
    if not isinstance(measured, list) or len(measured) != width or any(type(q) is not int for q in measured):
        raise InputError(f"`measuredQubits` must list {width} wires; got {quoted(measured)}.")
    return replace(outcomes, bits=outcomes.bits[:, sorted(range(width), key=measured.__getitem__)])


def _read_flat(entries: Any, known_format: str | None, hints: Hints) -> Outcomes:
    """A mapping from outcome to count, or a sequence of outcomes."""
    format = hints.format or known_format
    if not isinstance(entries, Mapping | list | tuple | np.ndarray):
        raise InputError(f"Expected counts or a list of shots; got {quoted(entries)}.")
    grouped = isinstance(entries, Mapping)
    if not grouped and len(entries) and isinstance(entries[0], list | tuple | np.ndarray):
        return Outcomes(format or "npy", as_bits(entries, "The shots", "2N"))
    written, counts, are_counts = keys.as_text(list(entries)), None, False
    if isinstance(entries, Mapping):
        counts = whole_counts(list(entries.values()), hints.shots, lambda row: f"Key {quoted(written[row])}")
        are_counts = counts.sum() < sum(entries.values()) + 0.5
    if keys.are_decimal(written, replace(hints, format=format), are_counts=are_counts):
        return Outcomes("ionq-v1", keys.integers(written, 10, hints), counts)
    return Outcomes(format or "qiskit", keys.bit_strings(written, hints), counts)


def _register(entry: Any) -> Any:
    registers = _nested(entry, "registers")
    if not isinstance(registers, Mapping):
        raise InputError(f"Expected an entry with `registers`; got {quoted(entry)}.")
    return registers["output_all"] if "output_all" in registers else _only([*registers.values()], "registers")


def _nested(document: Any, *path: str) -> Any:
    for key in path:
        document = document.get(key) if isinstance(document, Mapping) else None
    return document


def _only(items: Sequence[Any], what: str) -> Any:
    if len(items) != 1:
        raise InputError(f"There are {len(items)} {what} here. Pass the one that holds the Bell shots.")
    return items[0]
