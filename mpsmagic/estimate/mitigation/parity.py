"""Parity weighting: every shot counts with its swap sign s (docs/methods.md).

A pure state never gives s = −1. Such shots are errors for certain, and they cancel the like errors that have s = +1.
Under global depolarising, f times the pure state's distribution is the weighted one plus (f − 1)·s/4^N. The
formulas here are the means of that sum, multiplied out.
"""

import math

from mpsmagic.estimate.evidence import NEGLIGIBLE, Evidence
from mpsmagic.estimate.uncertainty.propagation import Formula

_LABEL = "parity-weighted"


def commutation(evidence: Evidence) -> Formula:
    """1 − B of the pure state."""
    inverse = evidence.inverse_dimension

    def of_pure_state(
        survival: float, cycles: float, triangles: float = 0.0, collisions: float = 0.0, purity: float = 0.0
    ) -> float:
        t = (survival - 1) * inverse
        uniform_parts = 4 * t * (triangles + (survival - 1) * collisions) + t**2 * (
            2 * purity**2 + 4 * t * purity + t**2
        )
        return (cycles + uniform_parts) / survival**4

    cycles, *triangles = evidence.weighted_cycles
    small_terms = [*triangles, evidence.weighted_collisions, evidence.purity] if triangles else []
    return evidence.mitigated(of_pure_state, cycles, *small_terms, label=_LABEL)


def odd_moment(evidence: Evidence, alpha: int) -> Formula:
    """Σ⟨σ⟩^(2α) / 2^N of the pure state, from f·⟨σ⟩² = q(σ) + (f − 1)/2^N and the moments of q."""
    inverse = evidence.inverse_dimension

    def is_needed(order: int) -> bool:
        return order == alpha or math.log2(math.comb(alpha, order)) - size * (alpha - order) >= math.log2(NEGLIGIBLE)

    size = evidence.samples.num_qubits
    evidence.needs_shots(alpha)
    orders = list(filter(is_needed, range(alpha, 1, -1)))

    def of_pure_state(survival: float, *means: float) -> float:
        t = (survival - 1) * inverse
        total = t ** (alpha - 1) * (alpha + survival - 1)  # the orders 1 and 0, which need no shots
        for order, mean in zip(orders, means, strict=True):
            # An even moment of q is 2^N times its mean.
            factor = t ** (alpha - order) if order % 2 else t ** (alpha - order - 1) * (survival - 1)
            total += math.comb(alpha, order) * factor * mean
        return total / survival**alpha

    return evidence.mitigated(of_pure_state, *map(evidence.weighted_moment, orders), label=_LABEL)
