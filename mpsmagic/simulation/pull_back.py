"""The frame C of ψ = Cφ: it takes in the Clifford gates, and pulls everything else back to the core φ."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import stim

from mpsmagic.circuits.operations import Action, Load, Operation, Rotation, Standard
from mpsmagic.circuits.rotations import steps
from mpsmagic.circuits.small_cliffords import IDENTITY, inverse_name, named, pair_then, then

ROTATION_WORK = 2000  # in the units of `Chain.work`
_stim_gate = cache(stim.Tableau.from_named_gate)
_STIM_LETTERS = "IXYZ"


class PullBack:
    """A site of the core is active once something has acted on it. All others are free: still in |0⟩."""

    def __init__(self, num_qubits: int, tolerance: float) -> None:
        self.completed = 0  # of the operations given
        self._active: set[int] = set()
        self._inverse = stim.Tableau(num_qubits)  # C†: a gate after C is a quick row operation on it
        self._tolerance = tolerance
        self._waiting = [IDENTITY] * num_qubits  # the inverse of a gate on each qubit that C still lacks

    def core_operations(self, operations: Iterable[Operation]) -> Iterator[Operation]:
        """Loads and rotations on the core's sites. A rotation that is only a phase has no sites."""
        prepend, waiting, names = self._inverse.prepend, self._waiting, dict[Standard, str | None]()
        for action, qubits in operations:
            name = None
            if type(action) is Standard and (name := names.get(action, "")) == "":
                name = names[action] = inverse_name(action, len(qubits), self._tolerance)
            if name is None:
                yield from self._step_by_step(action, qubits)
            elif len(qubits) == 1:
                waiting[qubits[0]] = then(name, waiting[qubits[0]])
            else:
                first, second = qubits
                prepend(pair_then(name, waiting[first], waiting[second]), qubits)
                waiting[first] = waiting[second] = IDENTITY
            self.completed += 1

    def free(self, site: int, gate: str) -> None:
        """Take over an unentangled site, which the Stim gate of this name brings to |0⟩."""
        self._inverse.append(_stim_gate(gate), [site])
        self._active.remove(site)

    def frame(self, first_sites: Sequence[int]) -> stim.Tableau:
        """The frame for a core that begins with these sites, the rest being free."""
        self._take_in(range(len(self._waiting)))
        frame, moved_to, now_at = self._inverse.inverse(), dict[int, int](), dict[int, int]()
        for position, site in enumerate(first_sites):
            if (place := moved_to.get(site, site)) != position:
                frame.prepend(_stim_gate("SWAP"), [position, place])
                displaced = now_at.get(position, position)
                moved_to[displaced], now_at[place] = place, displaced
        return frame

    def _take_in(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if self._waiting[qubit] != IDENTITY:
                self._inverse.prepend(named(self._waiting[qubit]), (qubit,))
                self._waiting[qubit] = IDENTITY

    def _step_by_step(self, action: Action, qubits: tuple[int, ...]) -> Iterator[Operation]:
        if isinstance(action, Load):
            # Nothing has touched these qubits, so the frame is the identity on them.
            self._active.update(qubits)
            yield action, qubits
            return
        self._take_in(qubits)
        for step, places in steps(action, self._tolerance):
            targets = [qubits[place] for place in places]
            if isinstance(step, Rotation):
                yield self._pulled_back(step, targets)
            else:
                self._inverse.prepend(step, targets)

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
                self._inverse.append(_stim_gate(f"C{letters[site]}"), [control, site])
            letters = {control: letters[control]}
            self._active.add(control)
        return Rotation("".join(letters.values()), angle), tuple(letters)
