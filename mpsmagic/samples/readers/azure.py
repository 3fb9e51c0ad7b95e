"""Azure Quantum's results, which list the bits as the program returned them.

A Qiskit circuit returns its highest bit first, and that order is assumed. Q# and Cirq programs start at qubit 0.
"""

from collections.abc import Mapping
from typing import Any

from mpsmagic.errors import InputError
from mpsmagic.samples.hints import Hints
from mpsmagic.samples.outcomes import Outcomes
from mpsmagic.samples.readers import bare, keys
from mpsmagic.text import quoted

_VERSION_2 = "microsoft.quantum-results.v2"


def is_json(document: Any) -> bool:
    return any(bare.field(document, key) is not None for key in ("DataFormat", "Histogram"))


def read_json(document: Mapping[str, Any], hints: Hints) -> Outcomes:
    if "DataFormat" in document:
        if document["DataFormat"] != _VERSION_2:
            raise InputError(f"Azure's format {quoted(document['DataFormat'])} is unknown. Ask for {_VERSION_2}.")
        document = hints.pick(document["Results"], "circuits")
    histogram = document["Histogram"]
    if histogram and not isinstance(histogram[0], Mapping):  # version 1 alternates outcomes and probabilities
        return _of_pairs(list(zip(histogram[::2], histogram[1::2], strict=True)), hints)
    if not document.get("Shots"):
        return _of_pairs([(_with_tuples(entry["Outcome"]), entry["Count"]) for entry in histogram], hints)
    if (total := sum(entry["Count"] for entry in histogram)) != len(document["Shots"]):
        raise InputError(
            f"The histogram counts {total} shots, but {len(document['Shots'])} are listed. Download it again."
        )
    return bare.read(keys.as_text([_with_tuples(shot) for shot in document["Shots"]]), hints, "azure")


def is_histogram(document: Any) -> bool:
    """What `Job.get_results_histogram` returns."""
    return isinstance(document, Mapping) and bare.field(next(iter(document.values()), None), "outcome") is not None


def read_histogram(document: Mapping[str, Any], hints: Hints) -> Outcomes:
    return _of_pairs([(entry["outcome"], entry["count"]) for entry in document.values()], hints)


def _of_pairs(pairs: list[tuple[Any, Any]], hints: Hints) -> Outcomes:
    table = dict(zip(keys.as_text([outcome for outcome, _ in pairs]), [count for _, count in pairs], strict=True))
    if len(table) < len(pairs):
        raise InputError("An outcome appears twice in the histogram. Add its counts together.")
    return bare.read(table, hints, "azure")


def _with_tuples(outcome: Any) -> Any:
    """A tuple of registers is written as {"Item1": …, "Item2": …}."""
    if isinstance(outcome, Mapping) and "Item1" in outcome:
        return [_with_tuples(outcome[f"Item{place + 1}"]) for place in range(len(outcome))]
    return outcome
