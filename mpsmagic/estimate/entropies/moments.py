"""The Pauli moments A_α = Σ⟨σ⟩^(2α) / 2^N, from which every stabilizer entropy follows."""

from typing import NamedTuple

from mpsmagic.arguments import real
from mpsmagic.errors import InputError
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.mitigation import choice, depolarizing, parity
from mpsmagic.estimate.mitigation.choice import Mitigation
from mpsmagic.estimate.uncertainty.propagation import Term


class Moment(NamedTuple):
    """A_α = 2^exponent · term, since 2^N itself may overflow."""

    term: Term
    exponent: int = 0


def checked_order(alpha: float, evidence: Evidence) -> int:
    if real(alpha, "alpha") < 2 or alpha % 1:
        raise InputError(f"From shots, `alpha` must be a whole number from 2 up; got {alpha}. `compute` takes any α.")
    if alpha % 2 and evidence.conjugate is not None:
        raise InputError(f"`conjugate` serves an even `alpha` only; got {alpha}. An odd one needs no second run.")
    if alpha % 2 == 0 and alpha > 2 and evidence.conjugate is None:
        raise InputError(
            f"From one run, `alpha` must be 2 or odd; got {alpha}. "
            "For an even one, pass as `conjugate` shots taken with other=mm.states.conjugate(state)."
        )
    return int(alpha)


def moment(evidence: Evidence, alpha: int, mitigate: Mitigation) -> Moment:
    """Unmitigated, it is the moment of the mixed state that was measured."""
    identity = evidence.inverse_dimension
    if alpha % 2 and choice.checked(mitigate) == choice.PARITY:
        return Moment(parity.odd_moment(evidence, alpha))
    mitigate, exponent = choice.without_parity(mitigate, f"M{alpha}"), 0
    if alpha % 2:
        noisy = evidence.parity(alpha)
    elif evidence.conjugate is None:
        noisy, identity, exponent = evidence.collisions, identity**2, evidence.samples.num_qubits
    elif mitigate and evidence.whole is evidence:
        return Moment(depolarizing.even_moment(evidence, alpha))
    else:
        noisy = evidence.with_conjugate(alpha, weighted=True)
    return Moment(depolarizing.moment(evidence, noisy, alpha, identity) if mitigate else noisy, exponent)
