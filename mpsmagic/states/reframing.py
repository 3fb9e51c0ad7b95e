"""Writing a state in another frame, or in none."""

from dataclasses import replace

import stim

from mpsmagic.errors import InputError, LimitError
from mpsmagic.states.chain import Chain
from mpsmagic.states.circuits import from_circuit, race
from mpsmagic.states.plain import PlainBuilder
from mpsmagic.states.state import State


def truncated(state: State, max_bond: int | None) -> State:
    if max_bond is None or state.bond <= max_bond:
        return state
    return _with_core(state, Chain.from_tensors(state.tensors, max_bond), state.clifford)


def without_frame(state: State, max_bond: int | None = None) -> State:
    if state.clifford is None:
        return truncated(state, max_bond)
    if state.circuit is None or state.discarded_weight:
        return _in_frame(state, None, max_bond)
    # The circuit's own gates are local where a synthesised tableau's are not.
    rebuilt = from_circuit(state.circuit, frame=False, max_bond=max_bond, tolerance=0)
    return replace(rebuilt, metadata=state.metadata)


def in_common_frame(first: State, second: State) -> tuple[State, State]:
    """Two states with one frame, which Bell sampling of different copies needs."""
    check_same_width(first.num_qubits, second.num_qubits)
    if first.clifford == second.clifford:
        return first, second
    if first.clifford is not None and second.clifford is not None:
        difference = second.clifford.then(first.clifford.inverse())
        if _is_sparse(difference):
            try:
                return first, _in_frame(second, first.clifford, None)
            except LimitError:
                pass
    return without_frame(first), without_frame(second)


def check_same_width(first: int, second: int) -> None:
    if first != second:
        raise InputError(f"`other` must have as many qubits as the state; got {second} and {first}.")


def _is_sparse(tableau: stim.Tableau) -> bool:
    """Whether the Clifford is about as simple as a few permutations and controlled Paulis."""
    size = len(tableau)
    return sum(tableau.x_output(k).weight + tableau.z_output(k).weight for k in range(size)) <= 8 * size


def _in_frame(state: State, frame: stim.Tableau | None, max_bond: int | None) -> State:
    difference = state.frame if frame is None else state.frame.then(frame.inverse())
    builder = PlainBuilder(Chain.from_tensors(state.tensors, max_bond))
    chain, _ = race([builder], [(difference, tuple(range(state.num_qubits)))]).finish()
    return _with_core(state, chain, frame)


def _with_core(state: State, chain: Chain, frame: stim.Tableau | None) -> State:
    chain.add_discarded(state.discarded_weight)
    return State.from_chain(chain, clifford=frame, circuit=state.circuit, metadata=state.metadata)
