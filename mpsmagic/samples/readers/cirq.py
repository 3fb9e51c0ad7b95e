"""Cirq's results, as objects and as `cirq.to_json` writes them. The first qubit of a measurement comes first."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes
from mpsmagic.samples.readers.bare import field
from mpsmagic.text import quoted


def is_json(document: Any) -> bool:
    return field(document, "cirq_type") is not None


def read_json(document: Mapping[str, Any], _hints: Hints) -> Outcomes:
    records = document.get("records", document.get("measurements"))
    if records is None:
        raise InputError(f"This is Cirq's {quoted(document['cirq_type'])}, not a result. Save what `run` returns.")
    return _of_records({key: _unpacked(key, packed) for key, packed in records.items()})


def is_object(result: Any) -> bool:
    return hasattr(result, "multi_measurement_histogram")


def read_object(result: Any, _hints: Hints) -> Outcomes:
    return _of_records(result.records)


def _unpacked(key: str, packed: Mapping[str, Any]) -> np.ndarray:
    if packed["binary"] is not True:
        raise InputError(f"The key {quoted(key)} holds digits above 1. Bell shots are taken on qubits.")
    data, size = bytes.fromhex(packed["packed_digits"]), math.prod(map(int, packed["shape"]))
    if len(data) != -(-size // 8):
        raise InputError(f"The key {quoted(key)} has {len(data)} bytes for {size} bits. Is the file cut off?")
    return np.unpackbits(np.frombuffer(data, np.uint8), count=size).reshape(packed["shape"])


def _of_records(records: Mapping[str, np.ndarray]) -> Outcomes:
    """From arrays of shape (shots, measurements under the key, qubits), or (shots, qubits) in older files."""
    for key, bits in records.items():
        if bits.ndim == 3 and bits.shape[1] != 1:
            raise InputError(f"The key {quoted(key)} is measured {bits.shape[1]} times a shot. Use each key once.")
    registers = {key: bits[:, 0] if bits.ndim == 3 else bits for key, bits in records.items()}
    # `measure_each` gives every qubit a key of its own, such as q(0), q(1), …
    numbered = [re.fullmatch(r"(\D*)([0-9]{1,9})(\D*)", key) for key in registers]
    patterns = {match and (match[1], match[3]) for match in numbered}
    if len(registers) > 1 and len(patterns) == 1 and all(numbered) and all(b.shape[1] == 1 for b in registers.values()):
        ordered = sorted(filter(None, numbered), key=lambda match: int(match[2]))
        return Outcomes(
            "cirq", Outcomes.of_registers("cirq", {match[0]: registers[match[0]] for match in ordered}).bits
        )
    return Outcomes.of_registers("cirq", registers)
