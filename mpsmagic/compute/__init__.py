"""From a known state to numbers. Every function takes any source of `prepare`."""

from mpsmagic.compute.entanglement import meyer_wallach
from mpsmagic.compute.magic import additive_bell_magic, bell_magic, linear_stabilizer_entropy, stabilizer_entropy
from mpsmagic.compute.mixed import magic_witness, mixed_stabilizer_entropy, mutual_magic, purity, renyi_entanglement
from mpsmagic.compute.pauli_samples import PauliSamples, sample_paulis
from mpsmagic.compute.stabilizers import nullity
from mpsmagic.compute.summaries import summary

__all__ = [
    "PauliSamples",
    "additive_bell_magic",
    "bell_magic",
    "linear_stabilizer_entropy",
    "magic_witness",
    "meyer_wallach",
    "mixed_stabilizer_entropy",
    "mutual_magic",
    "nullity",
    "purity",
    "renyi_entanglement",
    "sample_paulis",
    "stabilizer_entropy",
    "summary",
]
