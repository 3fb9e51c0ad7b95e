"""What is run again when faults flip rotations: moves on a core or on a plain state, valid for any signs."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import stim

from mpsmagic.circuits.operations import Rotation, Unitary
from mpsmagic.faults.effects import label_of
from mpsmagic.faults.schedules import Schedule

FIXED = -1

# Each as quarter turns about Pauli axes, up to a phase.
_QUARTER_TURNS = {
    "S": [("Z", 1, (0,))],
    "H": [("Z", 2, (0,)), ("Y", 1, (0,))],
    "CX": [("Z", 1, (0,)), ("X", 1, (1,)), ("ZX", -1, (0, 1))],
}


class Move(NamedTuple):
    action: Rotation | Unitary
    sites: tuple[int, ...]
    rotation: int = FIXED  # its number in the schedule, if faults can flip it


class Core(NamedTuple):
    """The state is C·moves|0…0⟩. No site is ever freed again, so C does not depend on the signs of the angles."""

    moves: list[Move]
    inverse: stim.Tableau  # C†


def plain_moves(schedule: Schedule) -> list[Move]:
    moves, rotations, matrices = [], iter(range(schedule.rotation_count)), dict[int, Unitary]()
    for step, qubits in schedule.steps:
        if isinstance(step, Rotation):
            moves.append(Move(step, qubits, next(rotations)))
            continue
        if id(step) not in matrices:
            matrices[id(step)] = Unitary(_matrix(step.inverse()))
        moves.append(Move(matrices[id(step)], qubits))
    return moves


def core_of(schedule: Schedule) -> Core:
    inverse, active, moves = stim.Tableau(schedule.num_qubits), set[int](), []
    rotations = iter(range(schedule.rotation_count))
    for step, qubits in schedule.steps:
        if not isinstance(step, Rotation):
            inverse.prepend(step, qubits)
            continue
        pauli, number = stim.PauliString(schedule.num_qubits), next(rotations)
        for qubit, letter in zip(qubits, step.letters, strict=True):
            pauli[qubit] = letter
        pulled = inverse(pauli)
        letters = {site: "IXYZ"[pulled[site]] for site in pulled.pauli_indices() if site in active or pulled[site] != 3}
        if free := letters.keys() - active:
            control = min(free, key=lambda site: (abs(site - qubits[0]), site))
            for site in letters.keys() - {control}:
                inverse.append(stim.Tableau.from_named_gate(f"C{letters[site]}"), [control, site])
            letters = {control: letters[control]}
            active.add(control)
        if letters:
            moves.append(Move(Rotation("".join(letters.values()), step.angle * pulled.sign.real), (*letters,), number))
    return Core(moves, inverse)


def stand_ins(core: Core, rotation_count: int) -> dict[int, int]:
    """The labels that stand in for flips. That of a site's only rotation is a Z on it; an idle one's is nothing."""
    uses = Counter(site for move in core.moves for site in move.sites)
    labels = dict.fromkeys(range(rotation_count), 0)
    for _, sites, rotation in core.moves:
        if len(sites) == 1 == uses[sites[0]]:
            labels[rotation] = label_of(core.inverse.inverse_z_output(sites[0], unsigned=True))
        else:
            del labels[rotation]
    return labels


def clifford_moves(clifford: stim.Tableau) -> list[Move]:
    """A Clifford as fixed rotations."""
    try:
        pauli = clifford.to_pauli_string()
    except ValueError:
        return [
            Move(Rotation(letters, quarters * math.pi / 2), tuple(group[place].value for place in places))
            for instruction in clifford.to_circuit()
            for group in instruction.target_groups()
            for letters, quarters, places in _QUARTER_TURNS[instruction.name]
        ]
    return [Move(Rotation("IXYZ"[pauli[site]], math.pi), (site,)) for site in pauli.pauli_indices()]


def _matrix(clifford: stim.Tableau) -> np.ndarray:
    """Stim's matrix is in single precision, but its entries have one size and phases that are multiples of π/4."""
    rough = clifford.to_unitary_matrix(endian="little")
    is_used = np.abs(rough) > 1e-3
    eighths = np.round(np.angle(rough).astype(float) / (math.pi / 4))
    matrix = is_used * np.exp(0.25j * math.pi * eighths) / math.sqrt(is_used[0].sum())
    return matrix if (eighths[is_used] % 4).any() else matrix.real
