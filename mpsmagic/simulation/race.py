"""Running a circuit with a frame, without one, or whichever proves cheaper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from qiskit import QuantumCircuit

from mpsmagic.circuits.operations import Operation, flatten
from mpsmagic.circuits.ordering import central_light_cone_first
from mpsmagic.console.progress import Progress
from mpsmagic.errors import LimitError
from mpsmagic.simulation.chain import Chain
from mpsmagic.simulation.frame import FrameBuilder
from mpsmagic.simulation.plain import PlainBuilder
from mpsmagic.threads import single_threaded_blas

# In a race the frame gets a quarter of the work. Where it wins, it usually wins by far more.
_FRAME_HANDICAP = 3

Builder = FrameBuilder | PlainBuilder


@dataclass
class _Attempt:
    builder: Builder
    steps: Iterator[int]
    completed: int = 0

    def priority(self) -> int:
        chain = self.builder.chain
        if isinstance(self.builder, PlainBuilder):
            return chain.work
        # No form samples faster than a product core, so the frame runs alone while it has one.
        return -1 if chain.largest_bond == 1 else _FRAME_HANDICAP * chain.work


def simulate(
    circuit: QuantumCircuit, *, frame: bool | str, max_bond: int | None, tolerance: float
) -> tuple[Chain, stim.Tableau | None]:
    """The core and the frame of the circuit's output."""
    operations = flatten(circuit)
    if max_bond is None:
        operations = central_light_cone_first(operations, circuit.num_qubits)
    builders: list[Builder] = []
    if frame is not False:
        builders.append(FrameBuilder(circuit.num_qubits, max_bond, tolerance))
    if frame is not True:
        builders.append(PlainBuilder(Chain(circuit.num_qubits, max_bond)))
    return race(builders, operations).finish()


def under_clifford(tensors: Sequence[np.ndarray], clifford: stim.Tableau, max_bond: int | None) -> Chain:
    """The MPS with a Clifford applied to it, gate by gate."""
    builder = PlainBuilder(Chain.from_tensors(tensors, max_bond))
    return race([builder], [(clifford, tuple(range(len(tensors))))]).finish()[0]


def race(builders: list[Builder], operations: list[Operation]) -> Builder:
    """The first builder to finish exactly, or else the one that discards least.

    Work is counted, not timed, so that the choice is the same on every run.
    """
    running = [_Attempt(builder, builder.run(operations)) for builder in builders]
    truncated, shown = list[Builder](), 0
    with single_threaded_blas(), Progress("Preparing", len(operations)) as progress:
        while running:
            attempt = min(running, key=_Attempt.priority) if len(running) > 1 else running[0]
            try:
                attempt.completed += next(attempt.steps)
            except LimitError:
                running.remove(attempt)
                if not running and not truncated:
                    raise
            except StopIteration:
                if not attempt.builder.chain.discarded_weight:
                    return attempt.builder
                running.remove(attempt)
                truncated.append(attempt.builder)
            if truncated:
                best = min(builder.chain.discarded_weight for builder in truncated)
                running = [other for other in running if other.builder.chain.discarded_weight < best]
            if attempt.completed > shown:
                progress.advance(attempt.completed - shown)
                shown = attempt.completed
    return min(truncated, key=lambda builder: builder.chain.discarded_weight)
