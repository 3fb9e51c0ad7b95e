"""Finding out early that a circuit's bond will pass the limit.

The entanglement across one cut depends only on the gates that cross it and on those that lead up to them.
Running that light cone alone reaches the limit after a few large factorisations, not after hundreds.
"""

from collections.abc import Iterator

import numpy as np

from mpsmagic import limits
from mpsmagic.errors import LimitError
from mpsmagic.states.chain import Chain
from mpsmagic.states.frame import FrameBuilder
from mpsmagic.states.operations import Operation
from mpsmagic.states.plain import PlainBuilder

_PLAIN_BUDGET, _FRAME_BUDGET = 40, 400  # factorisations at the limit


def refuse_if_hopeless(chain: Chain, operations: list[Operation], frame_tolerance: float | None) -> None:
    """Raise if a plain MPS is certain to pass the limit, and a frame, where one may be used, does so too."""
    bonds = np.array([len(tensor) for tensor in chain.tensors])
    widest = np.flatnonzero(bonds == bonds.max())
    cut, size = int(widest[len(widest) // 2]), len(bonds)
    refusal, culprit = _first_refusal(PlainBuilder(Chain(size)), _light_cone(operations, cut), _PLAIN_BUDGET)
    # At any other cut, the light cone's bond is not the circuit's.
    if refusal is None or sorted(culprit) != [cut - 1, cut]:
        return
    if frame_tolerance is None:
        raise refusal
    if _first_refusal(FrameBuilder(size, None, frame_tolerance), _light_cone(operations, cut), _FRAME_BUDGET)[0]:
        raise refusal


def _first_refusal(
    builder: PlainBuilder | FrameBuilder, operations: Iterator[Operation], budget: int
) -> tuple[LimitError | None, tuple[int, ...]]:
    most_work = budget * limits.BOND.value**3
    for operation in operations:
        try:
            if any(builder.chain.work > most_work for _ in builder.run([operation])):
                break
        except LimitError as refusal:
            return refusal, operation[1]
    return None, ()


def _light_cone(operations: list[Operation], cut: int) -> Iterator[Operation]:
    """Each operation that crosses the cut before site `cut`, after those that it depends on."""
    latest: dict[int, int] = {}
    needs: dict[int, list[int]] = {}  # of the operations that have not been yielded
    for index, (_, qubits) in enumerate(operations):
        needs[index] = [latest[qubit] for qubit in qubits if qubit in latest]
        latest.update(dict.fromkeys(qubits, index))
        if min(qubits) < cut <= max(qubits):
            cone, stack = [], [index]
            while stack:
                if (earlier := stack.pop()) in needs:
                    cone.append(earlier)
                    stack += needs.pop(earlier)
            yield from (operations[member] for member in sorted(cone))
