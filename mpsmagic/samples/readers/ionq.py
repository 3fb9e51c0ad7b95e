"""IonQ's results in their second version, with registers. The first version is a bare table of decimal keys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints, listing
from mpsmagic.samples.outcomes import Outcomes
from mpsmagic.samples.readers import bare
from mpsmagic.text import quoted

_ALL_QUBITS = "output_all"


def is_version_2(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, Mapping) and "registers" in first


def read_version_2(document: Any, hints: Hints) -> Outcomes:
    if isinstance(document, Mapping):
        name, *others = _chosen(_registers(document), hints)
        if others:
            raise InputError("A histogram counts each register apart, so they cannot be joined. Use the job's shots.")
        outcomes = bare.read(document["registers"][name], hints, "ionq-v2")
        return replace(outcomes, names=(name,), widths=outcomes.bits.shape[1:])
    shots = [_registers(shot) for shot in document]
    names = _chosen(shots[0], hints)
    own_hints = hints if len(names) == 1 else Hints()
    registers = {name: bare.read([shot[name] for shot in shots], own_hints, "ionq-v2").bits for name in names}
    # IonQ's client takes any list that is not empty as a leak, even one of zeros.
    has_leaked = np.array([bool(shot.get("leakage_bits")) for shot in document])
    return Outcomes.of_registers(hints.format or "ionq-v2", registers).without_leaked(has_leaked)


def _registers(entry: Any) -> Mapping[str, Any]:
    registers = bare.field(entry, "registers")
    if not isinstance(registers, Mapping):
        raise InputError(f"Expected an entry with `registers`; got {quoted(entry)}.")
    return registers


def _chosen(registers: Mapping[str, Any], hints: Hints) -> list[str]:
    names = hints.register or ([_ALL_QUBITS] if _ALL_QUBITS in registers else list(registers))
    if not set(names) <= registers.keys() or (hints.register is None and len(names) != 1):
        raise InputError(f"The registers are {listing(list(registers))}. Pick the Bell shots with --register NAME.")
    return names
