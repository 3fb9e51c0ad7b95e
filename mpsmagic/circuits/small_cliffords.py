"""Cliffords on one or two qubits, named by text, so that their products can be looked up.

A call into Stim costs ten times a look-up. So a gate on one qubit waits, and goes in with the next gate there.
"""

from functools import cache, lru_cache

import stim

from mpsmagic.circuits.operations import Standard
from mpsmagic.circuits.rotations import steps

IDENTITY = "+X +Z"  # a name lists the images of each X, then those of each Z


@lru_cache(maxsize=4096)
def inverse_name(gate: Standard, width: int, tolerance: float) -> str | None:
    """None unless the gate is a Clifford on one or two qubits."""
    if width > 2:
        return None
    inverse = stim.Tableau(width)
    for step, places in steps(gate, tolerance):
        if not isinstance(step, stim.Tableau):
            return None
        inverse.prepend(step, places)
    return _name(inverse)


@cache
def then(first: str, second: str) -> str:
    return _name(named(first).then(named(second)))


@cache
def pair_then(pair: str, on_first: str, on_second: str) -> stim.Tableau:
    return named(pair).then(named(on_first) + named(on_second))


@cache
def named(name: str) -> stim.Tableau:
    images = [*map(stim.PauliString, name.split())]
    return stim.Tableau.from_conjugated_generators(xs=images[: len(images) // 2], zs=images[len(images) // 2 :])


def _name(tableau: stim.Tableau) -> str:
    return " ".join(str(image(k)) for image in (tableau.x_output, tableau.z_output) for k in range(len(tableau)))
