"""Circuits, named states and spin chains, and `prepare`, which turns any of them into a `State`."""

from mpsmagic.states.families import (
    ansatz,
    clifford_magic,
    clifford_t,
    ghz,
    haar,
    maximal,
    parameterized_ansatz,
    product,
    t_doped,
    uniform_clifford,
    w,
)
from mpsmagic.states.ground import ground_state, ising, xxz
from mpsmagic.states.hamiltonians import ising_hamiltonian, xxz_hamiltonian
from mpsmagic.states.preparation import prepare
from mpsmagic.states.quenches import ising_quench, quench
from mpsmagic.states.state import State

__all__ = [
    "State",
    "ansatz",
    "clifford_magic",
    "clifford_t",
    "ghz",
    "ground_state",
    "haar",
    "ising",
    "ising_hamiltonian",
    "ising_quench",
    "maximal",
    "parameterized_ansatz",
    "prepare",
    "product",
    "quench",
    "t_doped",
    "uniform_clifford",
    "w",
    "xxz",
    "xxz_hamiltonian",
]
