"""Stabilizer Rényi entropies from shots, and the witness built on M₃."""

import math
from dataclasses import replace

from mpsmagic.arguments import real
from mpsmagic.errors import InputError
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.mitigation import choice, depolarizing, parity
from mpsmagic.estimate.mitigation.choice import Mitigation
from mpsmagic.estimate.statistic import in_bits, is_positive, one_minus
from mpsmagic.estimate.uncertainty.propagation import Term, formula
from mpsmagic.estimate.uncertainty.truncation import allows_for_truncation
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples

WITNESS_CONDITION = "given identical, independent copies and an ideal Bell measurement"
_FEW_COLLISIONS = "Too few shots are equal: M₂ needs about 2^(N/2) shots. An odd α works at any N."
_SMALL_MOMENT = "The Pauli moment cannot be told from 0 with these shots. Take more."


@allows_for_truncation
def stabilizer_entropy(
    samples: BellSamples, alpha: float = 2, *, mitigate: Mitigation = False, seed: int | None = None
) -> Estimate:
    """M_α = log₂(Σ⟨σ⟩^(2α) / 2^N) / (1 − α), for α = 2 or an odd α from 3.

    M₂ comes from equal pairs of shots, so it is only a bound unless there are about 2^(N/2) shots.
    """
    return entropy(Evidence(samples, seed=seed), alpha, mitigate)


@allows_for_truncation
def linear_stabilizer_entropy(samples: BellSamples, *, mitigate: bool = False) -> Estimate:
    """M_lin = 1 − 2^(−M₂)."""
    evidence = Evidence(samples)
    renyi = entropy(evidence, 2, mitigate)
    if not renyi.resolved:
        return replace(renyi, low=1 - 2**-renyi.low)
    return one_minus(_collision_rate(evidence, mitigate).scaled(1 / evidence.inverse_dimension))


@allows_for_truncation
def magic_witness(samples: BellSamples, *, mitigate: bool = False, seed: int | None = None) -> Estimate:
    """W₃ = −½ log₂ A₃ + (5/2) log₂ tr ρ² (Haug and Tarabunga).

    It is at most 0 for every mixture of stabilizer states. So `low > 0` certifies magic under any noise
    in preparing the state, given identical, independent copies and an ideal Bell measurement.
    """
    choice.refuse(mitigate, "the witness holds for the noisy state itself")
    return witness(Evidence(samples, seed=seed))


def entropy(evidence: Evidence, alpha: float, mitigate: Mitigation) -> Estimate:
    size = evidence.samples.num_qubits
    if real(alpha, "alpha") == 2:
        return in_bits(_collision_rate(evidence, mitigate), advice=_FEW_COLLISIONS, ceiling=size, offset=-size)
    if alpha < 3 or alpha % 2 != 1:
        raise InputError(f"From shots, `alpha` must be 2 or odd from 3 up; got {alpha}. `compute` takes any α.")
    moment = evidence.estimate(_odd_moment(evidence, int(alpha), choice.checked(mitigate)))
    return in_bits(moment, advice=_SMALL_MOMENT, ceiling=size / (alpha - 1), scale=1 / (alpha - 1))


def witness(evidence: Evidence) -> Estimate:
    size, moment, purity = evidence.samples.num_qubits, evidence.parity(3), evidence.estimate(evidence.purity)
    if is_positive(purity):
        ratio = evidence.estimate(formula(lambda a, p: a / p**5, moment, evidence.purity))
        return in_bits(ratio, advice=_SMALL_MOMENT, ceiling=size / 2, floor=-2.5 * size, scale=0.5)
    least_purity = max(math.log2(purity.low), -size) if purity.low > 0 else -size
    bound = min(entropy(evidence, 3, mitigate=False).low + 2.5 * least_purity, 0)
    return Estimate.lower_bound(bound, moment.method, "The purity cannot be told from 0. Take more shots.")


def _odd_moment(evidence: Evidence, alpha: int, mitigate: Mitigation) -> Term:
    if mitigate == choice.PARITY:
        return parity.odd_moment(evidence, alpha)
    noisy = evidence.parity(alpha)
    return depolarizing.moment(evidence, noisy, alpha, evidence.inverse_dimension) if mitigate else noisy


def _collision_rate(evidence: Evidence, mitigate: Mitigation) -> Estimate:
    if not choice.without_parity(mitigate, "M₂"):
        return evidence.estimate(evidence.collisions)
    return evidence.estimate(depolarizing.moment(evidence, evidence.collisions, 2, evidence.inverse_dimension**2))
