"""Running operations on a plain matrix product state."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
import stim

from mpsmagic.circuits.cliffords import TableauGate
from mpsmagic.circuits.operations import Action, Load, Operation, Rotation, Standard, Unitary, flatten
from mpsmagic.circuits.rotations import qiskit_gate
from mpsmagic.simulation import mpo
from mpsmagic.simulation.chain import Chain


class PlainBuilder:
    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    def run(self, operations: Iterable[Operation]) -> Iterator[int]:
        """Apply the operations, pausing after each step with the number of them that it completed."""
        for action, qubits in operations:
            if isinstance(action, stim.Tableau):
                gates = flatten(TableauGate(action).definition)
                for gate, places in gates:
                    apply(self.chain, gate, [qubits[place] for place in places])
                    yield 0
            else:
                apply(self.chain, action, qubits)
            yield 1

    def finish(self) -> tuple[Chain, stim.Tableau | None]:
        self.chain.settle()
        return self.chain, None


def apply(chain: Chain, action: Action, sites: Sequence[int]) -> None:
    """Apply any action but a tableau to the given sites."""
    if isinstance(action, Standard):
        _apply_matrix(chain, _standard_matrix(action), sites)
    elif isinstance(action, Unitary):
        _apply_matrix(chain, action.matrix, sites)
    elif isinstance(action, Load):
        chain.apply_mpo(mpo.loading(_real_if_possible(mpo.in_site_order(action.vector, sites))), sorted(sites))
    elif isinstance(action, Rotation):
        letters = [letter for _, letter in sorted(zip(sites, action.letters, strict=True))]
        tensors = mpo.rotation(letters, action.angle)
        if len(sites) == 1:
            chain.apply_one(tensors[0][0, :, :, 0], sites[0])
        else:
            chain.apply_mpo(tensors, sorted(sites))


def _apply_matrix(chain: Chain, matrix: np.ndarray, sites: Sequence[int]) -> None:
    if len(sites) == 1:
        chain.apply_one(matrix, sites[0])
    elif len(sites) == 2 and abs(sites[0] - sites[1]) == 1:
        chain.apply_pair(mpo.in_site_order(matrix, sites), min(sites))
    else:
        chain.apply_mpo(mpo.from_matrix(mpo.in_site_order(matrix, sites)), sorted(sites))


@lru_cache(maxsize=4096)
def _standard_matrix(gate: Standard) -> np.ndarray:
    return _real_if_possible(qiskit_gate(gate).to_matrix())


def _real_if_possible(array: np.ndarray) -> np.ndarray:
    return array if array.imag.any() else array.real.copy()
