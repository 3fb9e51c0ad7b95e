"""Running operations on one vector. Gates on few sites are first multiplied together, to save passes over it."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from mpsmagic.circuits.operations import Load, Operation, Rotation, Standard, Unitary
from mpsmagic.kernels.compiling import kernel
from mpsmagic.kernels.simd import aligned_zeros, at
from mpsmagic.kernels.vector_gates import TILE, apply_gate, gate_scratch, rotate
from mpsmagic.simulation.amplitudes import Vector, product
from mpsmagic.simulation.plain import standard_matrix
from mpsmagic.threads import in_parallel, slices, thread_count

_WIDEST_PRODUCT = 4
_SIZE_WORTH_THREADS = 2**18
_LEAST_ROOM = 4  # amplitudes in a SIMD vector


class _Gate(NamedTuple):
    sites: tuple[int, ...]
    matrix: np.ndarray


class Evolution:
    """The vector on some sites, which no operation connects to any other."""

    def __init__(self, sites: Sequence[int]) -> None:
        self._places = {site: place for place, site in enumerate(sites)}
        self._room = aligned_zeros(max(2 ** len(sites), _LEAST_ROOM), complex)
        self.amplitudes = self._room[: 2 ** len(sites)]
        self._waiting: dict[int, _Gate] = {}  # by site; they share none

    def run(self, operations: Sequence[Operation]) -> Iterator[None]:
        """Start from |0…0⟩, and pause after each operation."""
        loads = [Vector(sites, action.vector) for action, sites in operations if isinstance(action, Load)]
        self.amplitudes[:] = product(loads, [*self._places])
        for action, sites in operations:
            places = tuple(self._places[site] for site in sites)
            if isinstance(action, Rotation):
                self._rotate(action, places)
            elif isinstance(action, Standard | Unitary):
                self._add(_Gate(places, standard_matrix(action) if isinstance(action, Standard) else action.matrix))
            yield
        for gate in self._waiting_on([*self._waiting]):
            self._apply(gate)
            yield
        self.amplitudes /= np.linalg.norm(self.amplitudes)

    def _rotate(self, rotation: Rotation, places: tuple[int, ...]) -> None:
        for gate in self._waiting_on(places):
            self._apply(gate)
        x, z = (
            sum(1 << place for place, letter in zip(places, rotation.letters, strict=True) if letter in letters)
            for letters in ("XY", "ZY")
        )
        _rotate(self._room, x, z, math.cos(rotation.angle / 2), math.sin(rotation.angle / 2))

    def _add(self, gate: _Gate) -> None:
        earlier = self._waiting_on(gate.sites)
        while earlier and len(set(gate.sites).union(*(each.sites for each in earlier))) > _WIDEST_PRODUCT:
            self._apply(earlier.pop())
        if earlier:
            sites = tuple(dict.fromkeys(site for each in (*earlier, gate) for site in each.sites))
            matrix = reduce(_beside, [each.matrix for each in earlier])
            entries = _beside(matrix, np.eye(2 ** len(sites) // len(matrix), dtype=complex)).flatten()
            _multiply(entries, _Gate(tuple(len(sites) + sites.index(site) for site in gate.sites), gate.matrix))
            gate = _Gate(sites, entries.reshape(2 ** len(sites), -1))
        self._waiting |= dict.fromkeys(gate.sites, gate)

    def _waiting_on(self, places: Sequence[int]) -> list[_Gate]:
        """Narrowest first."""
        gates = {self._waiting[place].sites: self._waiting[place] for place in places if place in self._waiting}
        return sorted(gates.values(), key=lambda gate: len(gate.sites))

    def _apply(self, gate: _Gate) -> None:
        for place in gate.sites:
            del self._waiting[place]
        _multiply(self.amplitudes, gate)


def _beside(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """np.kron(high, low), without its overhead."""
    return (high[:, None, :, None] * low[:, None]).reshape(len(high) * len(low), -1)


def _multiply(values: np.ndarray, gate: _Gate) -> None:
    matrix, sites, columns = (
        np.array(gate.matrix, complex, order="C"),
        np.array(gate.sites),
        len(values) >> len(gate.sites),
    )

    def multiply(share: slice) -> None:
        _apply_gate(values, matrix, sites, gate_scratch(len(sites)), share.start, share.stop)

    if len(values) < _SIZE_WORTH_THREADS:
        multiply(slice(0, columns))
    else:
        list(in_parallel(multiply, slices(columns, TILE * math.ceil(columns / TILE / thread_count()))))


@kernel
def _rotate(values: np.ndarray, x: int, z: int, cosine: float, sine: float) -> None:
    rotate(at(values, 0), at(values, 0), len(values), x, z, cosine, sine)


@kernel
def _apply_gate(
    values: np.ndarray,
    matrix: np.ndarray,
    sites: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    start: int,
    stop: int,
) -> None:
    apply_gate(at(values, 0), len(values), at(matrix, 0), sites, scratch, range(start, stop))
