"""A mapping from outcomes to counts, or a sequence of outcomes: the core of most tools' results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes, as_bits
from mpsmagic.samples.readers import keys
from mpsmagic.samples.readers.counts import whole_counts
from mpsmagic.text import quoted


def read(entries: Any, hints: Hints, known_format: str | None = None) -> Outcomes:
    """`known_format` is that of the document or object around the entries."""
    if not isinstance(entries, Mapping | list | tuple | np.ndarray):
        raise InputError(f"Expected counts or a list of shots; got {quoted(entries)}.")
    format, listed = hints.format or known_format, entries if isinstance(entries, np.ndarray) else list(entries)
    if not len(listed):
        raise InputError("There are no shots.")
    if isinstance(entries, np.ndarray) and entries.ndim > 1:
        return Outcomes(format or "npy", as_bits(entries, "The shots", "2N"))
    is_bare = known_format is None
    if not isinstance(entries, Mapping) and keys.is_row_of_numbers(listed[0]):
        return Outcomes(format or "lists", as_bits(listed, "The shots", "2N"), is_bare=is_bare)
    format = format or ("lists" if keys.is_listed(listed[0]) else None)
    written, counts, are_counts = keys.as_text(listed), None, False
    if isinstance(entries, Mapping):
        counts = whole_counts(list(entries.values()), hints.shots, lambda row: f"Key {quoted(written[row])}")
        are_counts = counts.sum() < sum(entries.values()) + 0.5
    joined = [key.replace(" ", "") for key in written]
    if keys.are_decimal(joined, replace(hints, format=format), are_counts=are_counts):
        format = format or "ionq-v1"
        return Outcomes(format, keys.integers(joined, 10, hints, format), counts, is_bare=is_bare)
    format = format or "qiskit"
    bits = keys.bit_strings(joined, hints, format)
    return Outcomes(format, bits, counts, keys.register_widths(written, bits.shape[1]), is_bare=is_bare)


def field(document: Any, *path: str) -> Any:
    """What nested mappings hold under `path`, or None."""
    for key in path:
        document = document.get(key) if isinstance(document, Mapping) else None
    return document
