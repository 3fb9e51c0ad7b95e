"""The paper's mitigation: noise spares a shot with the chance f = (1 − p)², and otherwise makes it uniform."""

from mpsmagic.estimate.evidence import NEGLIGIBLE, Evidence
from mpsmagic.estimate.statistic import Statistic
from mpsmagic.estimate.uncertainty.propagation import Formula, Term


def commutation(evidence: Evidence, cycles: Statistic) -> Formula:
    """1 − B of the pure state: the paper's full formula, with its terms of order 2^−N."""
    uniform = evidence.inverse_dimension**2

    def of_pure_state(survival: float, noisy: float, collisions: float = uniform) -> float:
        spoilt = 1 - survival**2  # the chance that noise spoils the sum of two shots
        return (noisy - spoilt**2 * uniform - 2 * spoilt * (collisions - spoilt * uniform)) / survival**4

    if evidence.inverse_dimension < NEGLIGIBLE:
        return evidence.mitigated(of_pure_state, cycles)
    return evidence.mitigated(of_pure_state, cycles, evidence.collisions)


def moment(evidence: Evidence, noisy: Term, alpha: int, identity: float) -> Formula:
    """A multiple of Σ⟨σ⟩^(2α) without the noise, which spares only the identity's term, `identity`."""
    return evidence.mitigated(lambda survival, mean: (mean - identity) / survival**alpha + identity, noisy)


def even_moment(evidence: Evidence, alpha: int) -> Formula:
    """Σ⟨σ⟩^(2α) / 2^N of the pure state, from the conjugate run, whose noise is taken to be the same.

    The mean without the weight s is the one that Pauli noise leaves right for a stabilizer state.
    """
    inverse = evidence.inverse_dimension

    def of_pure_state(survival: float, noisy: float, odd_moment: float = 0.0) -> float:
        return (noisy - inverse * (survival + (1 - survival) * odd_moment)) / survival**alpha + inverse

    noisy = evidence.with_conjugate(alpha, weighted=False)
    if inverse < NEGLIGIBLE:
        return evidence.mitigated(of_pure_state, noisy)
    return evidence.mitigated(of_pure_state, noisy, evidence.purity if alpha == 2 else evidence.parity(alpha - 1))
