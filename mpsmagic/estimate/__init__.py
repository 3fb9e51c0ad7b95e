"""From Bell shots to numbers. Every function works on simulated and on hardware shots alike.

`mitigate=True` gives the value for the pure state, assuming that the noise is global depolarising.
`mitigate="parity"` gives the same under that noise, and is less biased under any other that was tried.
"""

from mpsmagic.estimate.bell import additive_bell_magic, additive_mixed_bell_magic, bell_magic, mixed_bell_magic
from mpsmagic.estimate.entropies.parts import mixed_stabilizer_entropy, mutual_magic
from mpsmagic.estimate.entropies.stabilizer import linear_stabilizer_entropy, magic_witness, stabilizer_entropy
from mpsmagic.estimate.gradient import bell_magic_gradient
from mpsmagic.estimate.planner import shots_needed
from mpsmagic.estimate.purities import (
    depolarizing_rate,
    meyer_wallach,
    overlap,
    purity,
    qubit_purities,
    renyi_entanglement,
)
from mpsmagic.estimate.stabilizers import nullity, pauli_squared, stabilizer_generators
from mpsmagic.estimate.summaries import summary

__all__ = [
    "additive_bell_magic",
    "additive_mixed_bell_magic",
    "bell_magic",
    "bell_magic_gradient",
    "depolarizing_rate",
    "linear_stabilizer_entropy",
    "magic_witness",
    "meyer_wallach",
    "mixed_bell_magic",
    "mixed_stabilizer_entropy",
    "mutual_magic",
    "nullity",
    "overlap",
    "pauli_squared",
    "purity",
    "qubit_purities",
    "renyi_entanglement",
    "shots_needed",
    "stabilizer_entropy",
    "stabilizer_generators",
    "summary",
]
