"""An order of a circuit's operations in which a bond past the limit shows itself early.

Layer by layer, every bond grows large before any passes the limit. The light cone of one cut gets there
after a few large factorisations. The operations that cross any one cut keep their order, so each bond of
a plain MPS takes the same sizes as it would have.
"""

from mpsmagic import limits
from mpsmagic.circuits.operations import Operation

_LONGEST_MEAN_SPAN = 4  # beyond it, a light cone is most of the circuit


def central_light_cone_first(operations: list[Operation], num_qubits: int) -> list[Operation]:
    cut = num_qubits // 2
    crossing = [
        index for index, (_, qubits) in enumerate(operations) if len(qubits) > 1 and min(qubits) < cut <= max(qubits)
    ]
    if min(4 ** min(len(crossing), 32), 2 ** min(cut, 64)) <= limits.BOND.value:
        return operations
    spans = [range(min(qubits), max(qubits) + 1) for _, qubits in operations]
    if sum(map(len, spans)) > _LONGEST_MEAN_SPAN * len(spans):
        return operations
    # Going backwards, each site knows the first crossing that needs everything done to it so far.
    needed_by, deadlines, crosses = [len(operations)] * num_qubits, [0] * len(operations), set(crossing)
    for index in reversed(range(len(operations))):
        sites = slice(spans[index].start, spans[index].stop)
        deadlines[index] = index if index in crosses else min(needed_by[sites])
        needed_by[sites] = [deadlines[index]] * len(spans[index])
    return [operations[index] for index in sorted(range(len(operations)), key=deadlines.__getitem__)]
