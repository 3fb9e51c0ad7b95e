"""Bell magic from shots (Haug and Kim, PRX Quantum 4, 010301).

1 − B is the primary quantity throughout: B rounds to 1 long before 1 − B loses a digit.
"""

from mpsmagic.errors import UnresolvedError
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.statistic import in_bits, one_minus, propagate
from mpsmagic.result import Estimate
from mpsmagic.samples import BellSamples

_ADVICE = "1 − B cannot be told from 0 with these shots. Take more, or use `compute` if the state is known."
_NEGLIGIBLE_COLLISIONS = 2.0**-48  # far below the error of any estimate of 1 − B


def bell_magic(
    samples: BellSamples,
    *,
    mitigate: bool = False,
    method: str = "auto",
    resamples: int | None = None,
    seed: int | None = None,
) -> Estimate:
    """B: twice the probability that r₁ ⊕ r₂ and r₃ ⊕ r₄ anticommute, for four shots.

    Args:
        samples: Bell shots of two equal copies.
        mitigate: give the pure state's value, assuming global depolarising noise.
        method: "complete" takes all quadruples, and "auto" all those within blocks that are large enough.
            "resample" is the paper's Algorithm 2, and "disjoint" uses each shot once.
        resamples: N_R for "resample"; ten times the shots by default.
        seed: for the estimator's own shuffling. The default is fixed.
    """
    return one_minus(commutation(Evidence(samples, method, resamples, seed), mitigate))


def additive_bell_magic(
    samples: BellSamples,
    *,
    mitigate: bool = False,
    method: str = "auto",
    resamples: int | None = None,
    seed: int | None = None,
) -> Estimate:
    """B_a = −log₂(1 − B), which counts T states. The options are those of `bell_magic`.

    Where 1 − B is within four standard errors of 0, the result is a lower bound.
    """
    evidence = Evidence(samples, method, resamples, seed)
    return additive(commutation(evidence, mitigate), evidence)


def mixed_bell_magic(
    samples: BellSamples,
    *,
    mitigate: bool = False,
    method: str = "auto",
    resamples: int | None = None,
    seed: int | None = None,
) -> Estimate:
    """B_m = 1 − (1 − B)/(tr ρ²)². Mitigated, the state is pure, so it equals the mitigated B."""
    return one_minus(mixed_commutation(Evidence(samples, method, resamples, seed), mitigate))


def additive_mixed_bell_magic(
    samples: BellSamples,
    *,
    mitigate: bool = False,
    method: str = "auto",
    resamples: int | None = None,
    seed: int | None = None,
) -> Estimate:
    """−log₂(1 − B_m) = B_a + 2 log₂ tr ρ²."""
    evidence = Evidence(samples, method, resamples, seed)
    return additive(mixed_commutation(evidence, mitigate), evidence)


def additive(one_minus_magic: Estimate, evidence: Evidence) -> Estimate:
    return in_bits(one_minus_magic, advice=_ADVICE, ceiling=2 * evidence.samples.num_qubits)


def commutation(evidence: Evidence, mitigate: bool) -> Estimate:
    """1 − B. Mitigated, it is the paper's full formula, with its terms of order 2^−N."""
    if not mitigate:
        return evidence.commutation.estimate()
    uniform = evidence.inverse_dimension**2

    def of_pure_state(survival: float, noisy: float, collisions: float = uniform) -> float:
        spoilt = 1 - survival**2  # the chance that noise spoils the sum of two shots
        return (noisy - spoilt**2 * uniform - 2 * spoilt * (collisions - spoilt * uniform)) / survival**4

    if evidence.inverse_dimension < _NEGLIGIBLE_COLLISIONS:
        return evidence.mitigated(of_pure_state, evidence.commutation)
    return evidence.mitigated(of_pure_state, evidence.commutation, evidence.collisions)


def mixed_commutation(evidence: Evidence, mitigate: bool) -> Estimate:
    if mitigate:
        return commutation(evidence, mitigate)
    if not evidence.purity.is_resolved or evidence.purity.estimate().low <= 0:
        raise UnresolvedError(
            f"Mixed Bell magic divides by the purity, {evidence.purity.estimate()}, which cannot be told from 0. "
            "Take more shots."
        )
    return propagate(lambda noisy, purity: noisy / purity**2, evidence.commutation, evidence.purity)
