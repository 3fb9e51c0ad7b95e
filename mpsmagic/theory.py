"""Closed formulas of Haug and Kim, PRX Quantum 4, 010301, with the corrections in docs/methods.md.

Magic is in bits. Shot counts use natural logarithms, as the paper does.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from mpsmagic.arguments import positive, probability, real, whole

MAXIMAL_ADDITIVE_BELL_MAGIC = {1: math.log2(27 / 11), 2: math.log2(32 / 5), 3: 4.651794009, 4: 6.221364}
"""The largest additive Bell magic that the paper found for pure states of 1 to 4 qubits."""


def product_additive_bell_magic(theta: ArrayLike, phi: ArrayLike = 0.0) -> float:
    """B_a of ⊗ₙ (cos(θₙ/2)|0⟩ + e^(−iφₙ) sin(θₙ/2)|1⟩).

    >>> round(product_additive_bell_magic([math.pi / 2] * 3, math.pi / 4), 9)
    3.0
    """
    polar, azimuth = np.asarray(theta, float), np.asarray(phi, float)
    sine = np.sin(polar)
    bracket = 35 + 28 * np.cos(2 * polar) + np.cos(4 * polar) - 8 * np.cos(4 * azimuth) * sine**4
    return float(-np.log2(1 - sine**2 * bracket / 32).sum()) + 0.0


def pure_state_bound(num_qubits: int) -> float:
    """An upper bound on B for pure states, reached at N = 1 and 3."""
    inverse = 2.0 ** -whole(num_qubits, "num_qubits")
    return (1 + inverse - 2 * inverse**2) ** 2 / ((1 - inverse**2) * (1 + inverse) ** 2)


def bernoulli_error(bell_magic: float, shots: int) -> float:
    """The standard deviation √(8B(1 − B/2)/N_Q) of the "disjoint" estimate of B."""
    magic = probability(bell_magic, "bell_magic")
    return math.sqrt(8 * magic * (1 - magic / 2) / whole(shots, "shots"))


def hoeffding_shots(error: float, failure_probability: float = 0.05) -> int:
    """Shots that keep the error of B below `error`, but for `failure_probability`: 8 ln(2/P_F)/ΔB²."""
    failure = probability(positive(failure_probability, "failure_probability"), "failure_probability")
    return math.ceil(8 * math.log(2 / failure) / positive(error, "error") ** 2)


def depolarized_purity(depolarizing: float, num_qubits: int) -> float:
    """tr ρ² = (1 − p)² + p(2 − p)/2^N of a globally depolarised pure state."""
    p = probability(depolarizing, "depolarizing")
    return (1 - p) ** 2 + p * (2 - p) * 2.0 ** -whole(num_qubits, "num_qubits")


def miss_probability_one_magic_state(phi: float, shots: int) -> float:
    """P_E: the chance that the stabilizer test passes a Clifford circuit on one |A_φ⟩."""
    n, angle = whole(shots, "shots"), real(phi, "phi")
    cosine, sine = math.cos(angle) ** 2 / 2, math.sin(angle) ** 2 / 2
    return (1 - cosine) ** n + (1 - sine) ** n - cosine**n - sine**n


def miss_probability_high_magic(shots: int) -> float:
    """P_E = 2^(−(N_Q − 1)(N_Q − 2)/2): the chance that the stabilizer test passes a highly magical state."""
    n = whole(shots, "shots")
    return 2.0 ** (-(n - 1) * (n - 2) / 2)


def haar_meyer_wallach(num_qubits: int) -> float:
    """The Meyer–Wallach measure averaged over Haar-random states: (2^N − 2)/(2^N + 1)."""
    inverse = 2.0 ** -whole(num_qubits, "num_qubits")
    return (1 - 2 * inverse) / (1 + inverse)
