"""Ground states and time evolution under the user's own Hamiltonian, starting from any source."""

from typing import Any

from mpsmagic.simulation.state import State
from mpsmagic.spins import ground, quenches
from mpsmagic.spins.ground import CUTOFF, MAX_SWEEPS, TOLERANCE
from mpsmagic.states.preparation import prepare


def ground_state(
    hamiltonian: Any,
    *,
    initial: Any = None,
    max_bond: int | None = None,
    cutoff: float = CUTOFF,
    tolerance: float = TOLERANCE,
    max_sweeps: int = MAX_SWEEPS,
) -> State:
    """The ground state of a Qiskit `SparsePauliOp` or an open quimb MPO.

    The search starts from `initial`, any source, or from a fixed random state. Among degenerate levels
    it finds one, so add a term that favours the sector that you want. `state.metadata` holds the
    energy, the sweeps made and the last change of energy.
    """
    start = None if initial is None else prepare(initial, frame=False)
    return ground.ground_state(hamiltonian, start, max_bond, cutoff, tolerance, max_sweeps)


def quench(
    initial: Any,
    hamiltonian: Any,
    *,
    time: float,
    step: float | None = None,
    max_bond: int | None = None,
    cutoff: float = CUTOFF,
) -> State:
    """exp(−iHt) on any source, for a `SparsePauliOp` with terms on single sites and neighbouring pairs.

    The Trotter steps are of fourth order. `state.metadata` holds the energy and its drift, which
    exact evolution would not have.
    """
    start = prepare(initial, frame=False, max_bond=max_bond)
    return quenches.quench(start, hamiltonian, time, step, max_bond, cutoff)
