"""Qiskit's results: `Result` and its dict, `Counts`, and what a sampler returns. Bit 0 is rightmost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes
from mpsmagic.samples.readers import bare

NO_SHOTS = "This result holds expectation values, quasi-probabilities or IQ points, not shots. Run it with SamplerV2."


def is_object(result: Any) -> bool:
    is_container = type(result).__name__ in ("PrimitiveResult", "PubResult", "DataBin", "SamplerResult")
    return is_container or any(hasattr(result, name) for name in ("get_counts", "join_data", "hex_outcomes"))


def read_object(result: Any, hints: Hints) -> Outcomes:
    if hasattr(result, "quasi_dists"):
        raise InputError(NO_SHOTS)
    if type(result).__name__ == "PrimitiveResult":
        result = hints.pick(list(result), "circuits")
    if hasattr(result, "join_data") or type(result).__name__ == "PubResult":
        result = result.data
    if type(result).__name__ == "DataBin" or hasattr(result, "num_bits"):
        fields = {"0": result} if hasattr(result, "num_bits") else dict(result.items())
        if not all(hasattr(each, "num_bits") for each in fields.values()):
            raise InputError(NO_SHOTS)
        registers = {name: unpacked(each.array, each.num_bits) for name, each in fields.items()}
        return of_parameter_set("qiskit", registers, hints)
    counts = result.get_counts() if hasattr(result, "get_counts") else result
    counts = hints.pick(counts, "circuits") if isinstance(counts, list) else counts
    header = {name: getattr(counts, name, None) for name in ("memory_slots", "creg_sizes")}
    return _with_header(counts, header, hints)


def is_experiment(document: Any) -> bool:
    return any(bare.field(document, "data", key) is not None for key in ("counts", "memory")) and "header" in document


def read_experiment(document: Mapping[str, Any], hints: Hints) -> Outcomes:
    """One entry of `Result.to_dict()["results"]`."""
    data = document["data"]
    if document.get("meas_level", 2) != 2:
        raise InputError(NO_SHOTS)
    if hints.shots is None and isinstance(document.get("shots"), int):
        hints = replace(hints, shots=document["shots"])
    return _with_header(data.get("memory") or data["counts"], document["header"] or {}, hints)


def _with_header(entries: Any, header: Mapping[str, Any], hints: Hints) -> Outcomes:
    if isinstance(header.get("memory_slots"), int) and header["memory_slots"] > 0:
        hints = replace(hints, written_width=header["memory_slots"])
    outcomes = bare.read(entries, hints, "qiskit")
    sizes = {str(name): size for name, size in reversed(header.get("creg_sizes") or []) if size > 0}
    if sum(sizes.values()) != outcomes.bits.shape[1] or not all(type(size) is int for size in sizes.values()):
        return outcomes
    return replace(outcomes, names=tuple(sizes), widths=tuple(sizes.values()))


def unpacked(array: np.ndarray, num_bits: int) -> np.ndarray:
    """The bits of a `BitArray`, highest first."""
    if array.dtype != np.uint8 or array.ndim < 2 or num_bits < 1 or array.shape[-1] != -(-num_bits // 8):
        raise InputError(f"A BitArray of {num_bits} bits cannot have shape {array.shape}. Save the result again.")
    return np.unpackbits(array, axis=-1)[..., -num_bits:]


def of_parameter_set(format: str, registers: Mapping[str, np.ndarray], hints: Hints) -> Outcomes:
    """From arrays of shape (…, shots, bits), whose leading axes run over the parameter sets."""
    flat = {name: bits.reshape(-1, *bits.shape[-2:]) for name, bits in registers.items()}
    index = hints.pick(range(max(map(len, flat.values()), default=1)), "parameter sets")
    return Outcomes.of_registers(format, {name: bits[index] for name, bits in flat.items()})
