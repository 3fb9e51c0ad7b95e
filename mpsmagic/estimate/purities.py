"""What the swap test within a Bell measurement gives: purities, overlaps, entanglement and the noise."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mpsmagic import paulis
from mpsmagic.arguments import whole
from mpsmagic.errors import InputError
from mpsmagic.estimate.evidence import Evidence, refuse_mitigation
from mpsmagic.estimate.statistic import Statistic, in_bits, one_minus
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples


def purity(samples: BellSamples, subsystem: Iterable[int] | None = None, *, mitigate: bool = False) -> Estimate:
    """tr ρ_A² of the qubits in `subsystem`, or of all of them."""
    evidence = Evidence(samples)
    members = _members(subsystem, samples.num_qubits)
    statistic = evidence.purity_within(paulis.pack(members))
    estimate = _local_purity(evidence, statistic, int(members.sum()), mitigate)
    # The model takes the whole state to be pure.
    return Estimate.exact(1.0, estimate.method) if mitigate and members.all() else estimate


def qubit_purities(samples: BellSamples, *, mitigate: bool = False) -> list[Estimate]:
    """tr ρ_k² of each qubit."""
    evidence = Evidence(samples)

    def of_qubit(qubit: int) -> Statistic:
        z, x = samples.words[:, :, qubit // 64].T
        return Statistic.mean(1.0 - 2 * ((z & x) >> np.uint64(qubit % 64) & 1), "swap test")

    return [_local_purity(evidence, of_qubit(qubit), 1, mitigate) for qubit in range(samples.num_qubits)]


def renyi_entanglement(samples: BellSamples, subsystem: Iterable[int], *, mitigate: bool = False) -> Estimate:
    """S₂ = −log₂ tr ρ_A². It measures entanglement where the whole state is pure."""
    qubits = np.flatnonzero(_members(subsystem, Evidence(samples).samples.num_qubits))
    advice = "The subsystem's purity cannot be told from 0. Take more shots, or a smaller subsystem."
    return in_bits(purity(samples, qubits, mitigate=mitigate), advice=advice, ceiling=len(qubits))


def overlap(samples: BellSamples, *, mitigate: bool = False) -> Estimate:
    """tr ρσ, from shots taken with `other=`. For pure states it is |⟨ψ|φ⟩|²."""
    refuse_mitigation(mitigate, "shots of two different states do not show their noise")
    return Evidence(samples).purity.estimate()


def meyer_wallach(samples: BellSamples, *, mitigate: bool = False) -> Estimate:
    """The Meyer–Wallach entanglement, 2(1 − the mean of tr ρ_k²)."""
    evidence, words = Evidence(samples), samples.words
    singlets = np.bitwise_count(words[:, 0] & words[:, 1]).sum(axis=1)
    mean_purity = Statistic.mean(1 - 2 * singlets / samples.num_qubits, "swap test")
    return one_minus(_local_purity(evidence, mean_purity, 1, mitigate)).scaled(2)


def depolarizing_rate(samples: BellSamples, *, mitigate: bool = False) -> Estimate:
    """The p of global depolarising on each copy that explains the purity. A bound, if that is too low."""
    refuse_mitigation(mitigate, "the rate is what mitigation removes")
    evidence = Evidence(samples)
    measured = evidence.purity.estimate()

    def rate(purity: float) -> float:
        return 1 - math.sqrt(max(evidence.survival(purity), 0))

    if not evidence.can_mitigate:
        largest = measured.high + max(evidence.inverse_dimension - measured.value, 0)
        advice = "The purity cannot be told from that of the maximally mixed state. Take more shots."
        return Estimate.lower_bound(max(rate(largest), 0), measured.method, advice)
    value = rate(measured.value)
    stderr = measured.stderr / (2 * (1 - value) * (1 - evidence.inverse_dimension))
    return replace(measured, value=value, stderr=stderr, low=rate(measured.high), high=rate(measured.low))


def _local_purity(evidence: Evidence, statistic: Statistic, qubits: int, mitigate: bool) -> Estimate:
    if not mitigate:
        return statistic.estimate()
    return evidence.mitigated(lambda survival, noisy: (noisy - (1 - survival) * 2.0**-qubits) / survival, statistic)


def _members(subsystem: Iterable[int] | None, num_qubits: int) -> np.ndarray:
    if subsystem is None:
        return np.ones(num_qubits, bool)
    listed = subsystem if isinstance(subsystem, Iterable) else [subsystem]
    qubits = [whole(qubit, "subsystem", minimum=0) for qubit in listed]
    if not qubits or max(qubits) >= num_qubits or len(set(qubits)) < len(qubits):
        raise InputError(f"`subsystem` must list distinct qubits from 0 to {num_qubits - 1}; got {qubits}.")
    return np.isin(np.arange(num_qubits), qubits)
