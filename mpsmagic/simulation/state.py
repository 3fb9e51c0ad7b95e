"""`State`: a Clifford frame applied to a matrix product state."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import stim
from qiskit import QuantumCircuit

from mpsmagic import limits
from mpsmagic.arguments import whole
from mpsmagic.files import PathLike
from mpsmagic.simulation import state_file
from mpsmagic.simulation.chain import Chain
from mpsmagic.simulation.quimb_bridge import quimb_tensor
from mpsmagic.simulation.race import simulate, under_clifford

if TYPE_CHECKING:
    from quimb.tensor import MatrixProductState


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """The state `frame · core`, made by `prepare`. The core alone is not the state; `to_mps()` is.

    Attributes:
        tensors: the core's right-canonical (left, physical, right) arrays, in the Schmidt basis.
        schmidt: the Schmidt values to the left of each site of the core.
        clifford: the frame, or None for a plain MPS.
        discarded_weight: the squared norm that truncation removed.
        circuit: the circuit that the state came from, if any.
        metadata: its name, and for spin chains the energy and convergence.
        infidelity: a cautious estimate of 1 − |⟨ψ|ψ without truncation⟩|², at least the discarded weight.
    """

    tensors: tuple[np.ndarray, ...]
    schmidt: tuple[np.ndarray, ...]
    clifford: stim.Tableau | None = None
    discarded_weight: float = 0.0
    circuit: QuantumCircuit | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict)
    infidelity: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "infidelity", max(self.infidelity, self.discarded_weight))

    @classmethod
    def from_chain(cls, chain: Chain, **fields: Any) -> Self:
        # Free sites share one array, so each distinct array is converted once.
        distinct = {id(tensor): tensor for tensor in chain.tensors}
        is_real = not any(np.iscomplexobj(t) and np.abs(t.imag).max() > 1e-15 for t in distinct.values())
        for key, tensor in distinct.items():
            distinct[key] = np.array(tensor.real if is_real else tensor, float if is_real else complex, order="C")
            distinct[key].flags.writeable = False
        tensors = tuple(distinct[id(tensor)] for tensor in chain.tensors)
        losses = {"discarded_weight": chain.discarded_weight, "infidelity": chain.infidelity}
        return cls(tensors, tuple(chain.schmidt), **losses | fields)

    @property
    def num_qubits(self) -> int:
        return len(self.tensors)

    @property
    def bond(self) -> int:
        """The largest bond dimension of the core."""
        return max(map(len, self.tensors))

    @property
    def frame(self) -> stim.Tableau:
        """The Clifford applied to the core: the identity for a plain MPS."""
        return stim.Tableau(self.num_qubits) if self.clifford is None else self.clifford.copy()

    @property
    def core(self) -> "MatrixProductState":
        """The core as a quimb MPS in right-canonical form."""
        arrays = [tensor.transpose(0, 2, 1).copy() for tensor in self.tensors]
        arrays[-1] = arrays[-1][:, 0]
        arrays[0] = arrays[0][0]
        return quimb_tensor().MatrixProductState(arrays, shape="lrp")

    @cached_property
    def factors(self) -> tuple[slice, ...]:
        """The runs of sites between the core's bonds of size 1."""
        starts = [site for site, tensor in enumerate(self.tensors) if len(tensor) == 1]
        return tuple(slice(*ends) for ends in pairwise([*starts, self.num_qubits]))

    def factor(self, sites: slice) -> "State":
        """One of the core's `factors`, as a state of its own."""
        return State(self.tensors[sites], self.schmidt[sites])

    def to_mps(self, *, max_bond: int | None = None) -> "MatrixProductState":
        """The whole state, frame included, as a quimb MPS."""
        return without_frame(self, None if max_bond is None else whole(max_bond, "max_bond")).core

    def to_vector(self) -> np.ndarray:
        """The amplitudes up to a global phase, with qubit 0 as the most significant index."""
        limits.MEMORY_BYTES.check(48 * 2**self.num_qubits, "The memory in bytes for the state vector")
        vector = np.ones((1, 1))
        for tensor in without_frame(self).tensors:
            vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
        return vector.ravel()

    def save(self, path: PathLike) -> None:
        """Write the state atomically, without its circuit. `prepare(path)` reads it back."""
        stored = state_file.Stored(self.tensors, self.clifford, self.discarded_weight, self.infidelity, self.metadata)
        state_file.write(path, stored)

    def __repr__(self) -> str:
        form = "plain" if self.clifford is None else "with a frame"
        return f"State(num_qubits={self.num_qubits}, bond={self.bond}, {form})"


def from_circuit(circuit: QuantumCircuit, *, frame: bool | str, max_bond: int | None, tolerance: float) -> State:
    chain, clifford = simulate(circuit, frame=frame, max_bond=max_bond, tolerance=tolerance)
    return State.from_chain(chain, clifford=clifford, circuit=circuit.copy(), metadata={"name": circuit.name})


def truncated(state: State, max_bond: int | None) -> State:
    if max_bond is None or state.bond <= max_bond:
        return state
    return with_core(state, Chain.from_tensors(state.tensors, max_bond), state.clifford)


def without_frame(state: State, max_bond: int | None = None) -> State:
    if state.clifford is None:
        return truncated(state, max_bond)
    if state.circuit is None or state.discarded_weight:
        return with_core(state, under_clifford(state.tensors, state.clifford, max_bond), None)
    # The circuit's own gates are local where a synthesised tableau's are not.
    rebuilt = from_circuit(state.circuit, frame=False, max_bond=max_bond, tolerance=0)
    return replace(rebuilt, metadata=state.metadata)


def with_core(state: State, chain: Chain, frame: stim.Tableau | None) -> State:
    """The same state, written with another core and frame."""
    chain.inherit(state.discarded_weight, state.infidelity)
    return State.from_chain(chain, clifford=frame, circuit=state.circuit, metadata=state.metadata)
