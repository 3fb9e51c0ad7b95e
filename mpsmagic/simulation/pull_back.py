"""The frame C of ψ = Cφ: it takes in the Clifford gates, and pulls everything else back to the core φ."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import stim

from mpsmagic.circuits.operations import Load, Operation, Rotation
from mpsmagic.circuits.rotations import steps

ROTATION_WORK = 2000  # in the units of `Chain.work`
_named = cache(stim.Tableau.from_named_gate)
_STIM_LETTERS = "IXYZ"


class PullBack:
    """A site of the core is active once something has acted on it. All others are free: still in |0⟩."""

    def __init__(self, num_qubits: int, tolerance: float) -> None:
        self.completed = 0  # of the operations given
        self._active: set[int] = set()
        self._inverse = stim.Tableau(num_qubits)  # C†: a gate after C is a quick row operation on it
        self._tolerance = tolerance

    def core_operations(self, operations: Iterable[Operation]) -> Iterator[Operation]:
        """Loads and rotations on the core's sites. A rotation that is only a phase has no sites."""
        prepend, tolerance = self._inverse.prepend, self._tolerance
        for action, qubits in operations:
            if isinstance(action, Load):
                # Nothing has touched these qubits, so the frame is the identity on them.
                self._active.update(qubits)
                yield action, qubits
            else:
                for step, places in steps(action, tolerance):
                    targets = [qubits[place] for place in places]
                    if isinstance(step, Rotation):
                        yield self._pulled_back(step, targets)
                    else:
                        prepend(step, targets)
            self.completed += 1

    def free(self, site: int, gate: str) -> None:
        """Take over an unentangled site, which the Stim gate of this name brings to |0⟩."""
        self._inverse.append(_named(gate), [site])
        self._active.remove(site)

    def frame(self, first_sites: Sequence[int]) -> stim.Tableau:
        """The frame for a core that begins with these sites, the rest being free."""
        frame, moved_to, now_at = self._inverse.inverse(), dict[int, int](), dict[int, int]()
        for position, site in enumerate(first_sites):
            if (place := moved_to.get(site, site)) != position:
                frame.prepend(_named("SWAP"), [position, place])
                displaced = now_at.get(position, position)
                moved_to[displaced], now_at[place] = place, displaced
        return frame

    def _pulled_back(self, rotation: Rotation, qubits: Sequence[int]) -> Operation:
        pauli = stim.PauliString(len(self._inverse))
        for qubit, letter in zip(qubits, rotation.letters, strict=True):
            pauli[qubit] = letter
        pulled = self._inverse(pauli)
        angle, letters = rotation.angle * pulled.sign.real, {}
        for site in pulled.pauli_indices():
            # Z on a free site is +1.
            if (letter := _STIM_LETTERS[pulled[site]]) != "Z" or site in self._active:
                letters[site] = letter
        if free := [site for site in letters if site not in self._active]:
            # The rotation is a turn of one free site, which then controls the rest of the Pauli.
            control = min(free, key=lambda site: abs(site - qubits[0]))
            for site in letters.keys() - {control}:
                self._inverse.append(_named(f"C{letters[site]}"), [control, site])
            letters = {control: letters[control]}
            self._active.add(control)
        return Rotation("".join(letters.values()), angle), tuple(letters)
