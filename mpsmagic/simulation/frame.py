"""Running operations on ψ = Cφ: Clifford gates go into the frame C, and only the rest into the core φ."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import stim

from mpsmagic.circuits.operations import Load, Operation, Rotation
from mpsmagic.circuits.rotations import steps
from mpsmagic.simulation import plain
from mpsmagic.simulation.chain import ROUNDING, ZERO, Chain

_named = cache(stim.Tableau.from_named_gate)
_STIM_LETTERS = "IXYZ"
_ROTATION_WORK = 2000  # in the units of `Chain.work`

# The six stabilizer states of a qubit, each with a gate that takes it to |0⟩.
_STABILIZER_GATES = ("I", "X", "H", "SQRT_Y", "SQRT_X", "SQRT_X_DAG")
_ORTHOGONAL_BRAS = np.array([[0, 1], [1, 0], [1, -1], [1, 1], [1, 1j], [1, -1j]])


class FrameBuilder:
    """The chain holds only the active sites of the core. All others are free: still in |0⟩."""

    def __init__(self, num_qubits: int, max_bond: int | None, tolerance: float) -> None:
        self.chain = Chain(0, max_bond)
        self._active: list[int] = []  # ascending, so that neighbours stay neighbours
        self._inverse = stim.Tableau(num_qubits)  # C†: a gate after C is a quick row operation on it
        self._tolerance = tolerance

    def run(self, operations: Iterable[Operation]) -> Iterator[int]:
        """Apply the operations, pausing after each rotation with the number of them completed since."""
        completed = 0
        for action, qubits in operations:
            if isinstance(action, Load):
                # Nothing has touched these qubits, so the frame is the identity on them.
                plain.apply(self.chain, action, self._activate(qubits))
                self._free_stabilizer_sites(qubits)
            else:
                for step, places in steps(action, self._tolerance):
                    targets = [qubits[place] for place in places]
                    if isinstance(step, Rotation):
                        self._rotate(step, targets)
                        yield completed
                        completed = 0
                    else:
                        self._inverse.prepend(step, targets)
            completed += 1
        yield completed

    def finish(self) -> tuple[Chain, stim.Tableau | None]:
        """The whole core, active sites first, and the frame."""
        frame, chain = self._inverse.inverse(), self.chain
        for position, site in enumerate(self._active):
            if position != site:
                frame.prepend(_named("SWAP"), [position, site])
        if chain.tensors:
            chain.settle()
        free = len(frame) - len(self._active)
        chain.tensors += [ZERO] * free
        chain.schmidt += [np.ones(1)] * free
        return chain, frame

    def _rotate(self, rotation: Rotation, qubits: Sequence[int]) -> None:
        self.chain.work += _ROTATION_WORK
        pauli = stim.PauliString(len(self._inverse))
        for qubit, letter in zip(qubits, rotation.letters, strict=True):
            pauli[qubit] = letter
        pulled = self._inverse(pauli)
        angle, letters = rotation.angle * pulled.sign.real, {}
        for site in pulled.pauli_indices():
            # Z on a free site is +1.
            if (letter := _STIM_LETTERS[pulled[site]]) != "Z" or self._position(site) is not None:
                letters[site] = letter
        if free := [site for site in letters if self._position(site) is None]:
            # The rotation is a turn of one free site, which then controls the rest of the Pauli.
            control = min(free, key=lambda site: abs(site - qubits[0]))
            for site in letters.keys() - {control}:
                self._inverse.append(_named(f"C{letters[site]}"), [control, site])
            letters = {control: letters[control]}
        if letters:
            plain.apply(self.chain, Rotation("".join(letters.values()), angle), self._activate([*letters]))
            self._free_stabilizer_sites([*letters])

    def _position(self, site: int) -> int | None:
        position = bisect_left(self._active, site)
        return position if self._active[position : position + 1] == [site] else None

    def _activate(self, sites: Sequence[int]) -> list[int]:
        """The positions of `sites` in the chain, which gains any that it lacks."""
        for site in sites:
            if self._position(site) is None:
                position = bisect_left(self._active, site)
                self._active.insert(position, site)
                self.chain.insert_zero(position)
        return [bisect_left(self._active, site) for site in sites]

    def _free_stabilizer_sites(self, sites: Sequence[int]) -> None:
        """A site that is back in a stabilizer state, as after a Toffoli gate on bits, can absorb again."""
        for site in sites:
            position = bisect_left(self._active, site)
            if self.chain.tensors[position].size == 2:
                overlaps = np.abs(_ORTHOGONAL_BRAS @ self.chain.tensors[position].ravel())
                if overlaps.min() < ROUNDING:
                    self._inverse.append(_named(_STABILIZER_GATES[overlaps.argmin()]), [site])
                    self.chain.remove_unentangled(position)
                    del self._active[position]
