"""Running operations on vectors, with or without a frame: one for each group of sites that they connect."""

from collections.abc import Iterable, Iterator, Sequence

from mpsmagic import limits
from mpsmagic.circuits.operations import Load, Operation, Rotation
from mpsmagic.errors import LimitError
from mpsmagic.simulation import amplitudes
from mpsmagic.simulation.amplitudes import Vector
from mpsmagic.simulation.chain import Chain
from mpsmagic.simulation.core import Groups, most_bonds
from mpsmagic.simulation.plain import Built, without_tableaus
from mpsmagic.simulation.pull_back import ROTATION_WORK, PullBack
from mpsmagic.threads import single_threaded_blas

# A unit of `Chain.work` takes about 3 ns, so an MPS may try for a quarter of the time that vectors would take.
_NANOSECONDS_PER_WORK = 12
_NANOSECONDS_PER_AMPLITUDE = 600  # for a thousand shots, which makes the narrower of two forms win
_OPERATIONS_PER_NANOSECOND = 25


class VectorBuilder:
    """It reads all the operations before it applies any, so its size and its work are known in advance."""

    def __init__(self, num_qubits: int, max_bond: int | None, pull_back: PullBack | None = None) -> None:
        self.chain = Chain(num_qubits, max_bond)
        self._pull_back = pull_back
        self._vectors: list[Vector] = []

    def run(self, operations: Sequence[Operation]) -> Iterator[float]:
        """Apply the operations, pausing after each step with about the number of them completed."""
        from mpsmagic.simulation.evolution import Evolution  # loads numba

        groups, planned, widest = Groups(), [], amplitudes.most_qubits()
        on_core = without_tableaus if self._pull_back is None else self._pull_back.core_operations
        for action, sites in on_core(operations):
            if sites:
                planned.append((action, sites))
                if (width := groups.join(sites)) > widest:
                    amplitudes.check_fits([width])
            if self._pull_back is not None:
                self.chain.work += ROTATION_WORK
                yield 0
        shares = _shared_out(planned, groups.listed())
        self._check_and_count(shares)
        yield 0
        done = 0
        for sites, share in shares.items():
            vector = Evolution(sites)
            for _ in vector.run(share):
                done = min(done + 1, len(planned))
                yield done * len(operations) / len(planned)
            self._vectors.append(Vector(sites, vector.amplitudes))

    def finish(self) -> Built:
        if self._pull_back is None:
            return Built(self.chain, None, place(self._vectors, self.chain))
        # The frame can put the sites in any order, so each vector's become neighbours.
        order, vectors = list[int](), []
        for sites, values in self._vectors:
            vectors.append(Vector(tuple(range(len(order), len(order) + len(sites))), values))
            order += sites
        return Built(self.chain, self._pull_back.frame(order), place(vectors, self.chain))

    def _check_and_count(self, shares: dict[tuple[int, ...], list[Operation]]) -> None:
        widths = [*map(len, shares)] or [0]
        amplitudes.check_fits(widths)
        bond = 2 ** (max(widths) // 2) if self._pull_back else max(most_bonds(shares, len(self.chain.tensors)))
        if bond > (self.chain.max_bond or bond):
            raise LimitError("A vector cannot be truncated to max_bond.")
        time = sum(_nanoseconds(share, len(sites)) for sites, share in shares.items())
        limits.OPERATIONS.check(time * _OPERATIONS_PER_NANOSECOND, "The number of operations on the vector")
        time += _NANOSECONDS_PER_AMPLITUDE * sum(2**width for width in widths)
        self.chain.work += int(time / _NANOSECONDS_PER_WORK)


def place(vectors: Iterable[Vector], chain: Chain) -> list[Vector]:
    """Put into a chain of |0⟩s the factors that are cheaper as tensors, and return the rest."""
    held = []
    with single_threaded_blas():
        for vector in (factor for each in vectors for factor in amplitudes.split_at_products(each)):
            if (train := _cheap_tensors(vector)) is None:
                held.append(vector)
            else:
                span = slice(vector.sites[0], vector.sites[-1] + 1)
                chain.tensors[span], chain.schmidt[span] = train
    return held


def _cheap_tensors(vector: Vector) -> amplitudes.Train | None:
    sites, values = vector
    bond = min(amplitudes.largest_cheap_bond(len(sites)), limits.BOND.value)
    are_neighbours = sites[-1] - sites[0] < len(sites)
    if are_neighbours and amplitudes.can_factorise(values) and not amplitudes.is_seen_to_exceed(values, bond):
        return amplitudes.factorised(values, bond)
    return None


def _nanoseconds(operations: Iterable[Operation], width: int) -> float:
    """Roughly, on one thread. A gate on one site is multiplied into a neighbour."""
    passes = sum(
        0.7 if isinstance(action, Rotation | Load) else 0.0 if len(sites) == 1 else 2 + 0.3 * 2 ** len(sites)
        for action, sites in operations
    )
    return passes * 2**width


def _shared_out(operations: list[Operation], groups: list[tuple[int, ...]]) -> dict[tuple[int, ...], list[Operation]]:
    shares: dict[tuple[int, ...], list[Operation]] = {sites: [] for sites in groups}
    of_site = {site: share for sites, share in shares.items() for site in sites}
    for action, sites in operations:
        of_site[sites[0]].append((action, sites))
    return shares
