"""`State`: a Clifford frame applied to a matrix product state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import stim

from mpsmagic import limits
from mpsmagic.files import PathLike
from mpsmagic.states.chain import Chain
from mpsmagic.states.lazy_quimb import quimb_tensor

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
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
    """

    tensors: tuple[np.ndarray, ...]
    schmidt: tuple[np.ndarray, ...]
    clifford: stim.Tableau | None = None
    discarded_weight: float = 0.0
    circuit: "QuantumCircuit | None" = None
    metadata: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_chain(cls, chain: Chain, **fields: Any) -> Self:
        # Free sites share one array, so each distinct array is converted once.
        distinct = {id(tensor): tensor for tensor in chain.tensors}
        is_real = not any(np.iscomplexobj(t) and np.abs(t.imag).max() > 1e-15 for t in distinct.values())
        for key, tensor in distinct.items():
            distinct[key] = np.array(tensor.real if is_real else tensor, float if is_real else complex, order="C")
            distinct[key].flags.writeable = False
        tensors = tuple(distinct[id(tensor)] for tensor in chain.tensors)
        return cls(tensors, tuple(chain.schmidt), discarded_weight=chain.discarded_weight, **fields)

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
        from mpsmagic.states.preparation import prepare

        return prepare(self, frame=False, max_bond=max_bond).core

    def to_vector(self) -> np.ndarray:
        """The amplitudes up to a global phase, with qubit 0 as the most significant index."""
        from mpsmagic.states.preparation import prepare

        limits.MEMORY_BYTES.check(48 * 2**self.num_qubits, "The memory in bytes for the state vector")
        vector = np.ones((1, 1))
        for tensor in prepare(self, frame=False).tensors:
            vector = (vector @ tensor.reshape(len(tensor), -1)).reshape(-1, tensor.shape[2])
        return vector.ravel()

    def save(self, path: PathLike) -> None:
        """Write the state atomically, without its circuit. `prepare(path)` reads it back."""
        from mpsmagic.states.stored import write_state

        write_state(path, self)

    def __repr__(self) -> str:
        form = "plain" if self.clifford is None else "with a frame"
        return f"State(num_qubits={self.num_qubits}, bond={self.bond}, {form})"
