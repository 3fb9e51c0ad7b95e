"""Pauli expectation values and the stabilizer group, from shots."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np

from mpsmagic import paulis, seeds
from mpsmagic.errors import UnresolvedError
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.mitigation import choice, depolarizing
from mpsmagic.estimate.statistic import Statistic
from mpsmagic.estimate.uncertainty.caveats import order_note, with_caveats
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples

_CONFIRMING_SHOTS = 32  # the last shots, none of which may still raise the rank


@overload
def pauli_squared(samples: BellSamples, pauli: str, *, mitigate: bool = False) -> Estimate: ...
@overload
def pauli_squared(samples: BellSamples, pauli: list[str], *, mitigate: bool = False) -> list[Estimate]: ...
@with_caveats
def pauli_squared(samples: BellSamples, pauli: Any, *, mitigate: bool = False) -> Estimate | list[Estimate]:
    """⟨P⟩² for a Pauli string such as "XIZY", with qubit 0 leftmost, or for each of a list.

    A Qiskit `Pauli` keeps Qiskit's order.
    """
    evidence, mitigate = Evidence(samples), choice.without_parity(mitigate, "⟨P⟩²")

    def squared(each: Any) -> Estimate:
        label = each.to_label().lstrip("-i")[::-1] if hasattr(each, "to_label") else each
        string = paulis.from_label(label, samples.num_qubits)
        flips = paulis.anticommute(samples.words, string) ^ paulis.parity(string[0] & string[1])
        statistic = Statistic.mean(1.0 - 2 * flips, "Bell sampling")
        if not string.any():
            return Estimate.exact(1.0, statistic.method)
        return evidence.estimate(depolarizing.moment(evidence, statistic, 1, 0.0) if mitigate else statistic)

    return list(map(squared, pauli)) if isinstance(pauli, Sequence) and not isinstance(pauli, str) else squared(pauli)


@with_caveats
def nullity(samples: BellSamples, *, mitigate: bool = False) -> Estimate:
    """The stabilizer nullity ν: N minus the number of independent stabilizers. For noiseless shots only.

    Shots can miss a small rotation, so the interval always reaches up to N. While the last shots
    still raise the value, it is unresolved.
    """
    choice.refuse(mitigate, "one noisy shot spoils the rank")
    basis, is_settled = _difference_span(samples)
    value, size = max(len(basis) - samples.num_qubits, 0), samples.num_qubits
    if not is_settled:
        return Estimate.lower_bound(value, "rank", "The rank was still growing. Take more shots.")
    note = f"A Pauli that fails in fewer than 3 in {samples.shots} shots may pass for a stabilizer."
    return Estimate(value, 0.0, value, size, "rank", note=note)


def stabilizer_generators(samples: BellSamples) -> list[str]:
    """N − ν generators of the stabilizer group, without their signs. For noiseless shots only."""
    basis, is_settled = _difference_span(samples)
    if not is_settled:
        raise UnresolvedError(f"{samples.shots} shots do not yet fix the stabilizer group. Take more.")
    order_note(samples)
    return paulis.to_labels(paulis.commutant(basis, samples.num_qubits), samples.num_qubits)


def _difference_span(samples: BellSamples) -> tuple[np.ndarray, bool]:
    """A basis of the differences r_i ⊕ r_0, and whether it has stopped growing."""
    purity = Evidence(samples).purity
    if purity.value < 1:
        raise UnresolvedError(
            f"These shots are visibly noisy (purity {purity.estimate()}), and one noisy shot hides a stabilizer. "
            "Use pauli_squared to test given Pauli strings."
        )
    shuffled = samples.words[seeds.generator(0, "rank").permutation(samples.shots)]
    differences = shuffled ^ shuffled[0]
    early = paulis.span(differences[:-_CONFIRMING_SHOTS])
    basis = paulis.span(np.concatenate([early, differences[-_CONFIRMING_SHOTS:]]))
    return basis, len(basis) == len(early) >= samples.num_qubits or len(basis) == 2 * samples.num_qubits
