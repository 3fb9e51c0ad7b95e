"""Clifford gates as lines of Stim's text, which Stim reads several times faster than it takes single calls."""

from functools import cache, lru_cache

import stim

from mpsmagic.circuits.operations import Standard
from mpsmagic.circuits.rotations import steps


@lru_cache(maxsize=4096)
def stim_line(gate: Standard, width: int, tolerance: float) -> str:
    """Such as "CX %d %d\\n", or "" unless the gate is a Clifford that Stim has a name for."""
    inverse = stim.Tableau(width)
    for step, places in steps(gate, tolerance):
        if not isinstance(step, stim.Tableau):
            return ""
        inverse.prepend(step, places)
    return next((line for line, known in inverses_by_line().items() if known == inverse), "")


@cache
def inverses_by_line() -> dict[str, stim.Tableau]:
    gates = (g for g in stim.gate_data().values() if g.is_unitary and (g.is_single_qubit_gate or g.is_two_qubit_gate))
    return {f"{gate.name}{' %d' * len(gate.tableau)}\n": gate.tableau.inverse() for gate in gates}
