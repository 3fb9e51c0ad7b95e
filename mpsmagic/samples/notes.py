"""What a reader of estimates must know about how the shots were read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpsmagic.errors import warn
from mpsmagic.samples import plausibility
from mpsmagic.text import quoted


def left_out(metadata: Mapping[str, Any]) -> list[str]:
    notes = []
    if leaked := metadata.get("leaked_shots"):
        notes.append(f"A qubit leaked in {leaked} of the device's shots. Those were left out.")
    if register := metadata.get("unused_register"):
        notes.append(f"Register {quoted(register)} was never written, so it was left out. --register overrides this.")
    return notes


def assumed_order(metadata: Mapping[str, Any]) -> str:
    """For results that name qubits. Reversing the wires reverses the qubits and swaps X with Z, and nothing else."""
    if not metadata.get("order_assumed"):
        return ""
    return (
        f"The source leaves its bit order open, and wire 0 was assumed to be {metadata.get('first_wire')}most. "
        "Results for given qubits depend on that, and those for the whole state do not. "
        "State --first-wire (first_wire=): right for Qiskit, left for Braket, Cirq, pytket and Q#."
    )


def warn_after_reading(words: np.ndarray, num_qubits: int, metadata: Mapping[str, Any]) -> None:
    # A file does not say whether its two states are the same.
    for note in filter(None, [*left_out(metadata), plausibility.doubt(words, num_qubits, metadata, identical=False)]):
        warn(note)
