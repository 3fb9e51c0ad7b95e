"""A noisy circuit as Cliffords and Pauli rotations, with the places between them where faults can strike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit import QuantumCircuit

from mpsmagic.circuits.channels import Misread, PauliChannel
from mpsmagic.circuits.operations import Load, Operation, Rotation, Standard, flatten_with_noise
from mpsmagic.circuits.rotations import CLIFFORD_TOLERANCE, Step, steps
from mpsmagic.errors import InputError
from mpsmagic.faults.models import Model


class Location(NamedTuple):
    channel: PauliChannel
    qubits: tuple[int, ...]
    steps_before: int
    rotations_before: int


@dataclass(eq=False)
class Schedule:
    """Rotations are numbered in their order. As in `rotations.steps`, a Clifford step holds its inverse."""

    num_qubits: int
    gates: list[Operation] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    locations: list[Location] = field(default_factory=list)
    rotation_count: int = 0
    misreads: list[tuple[int, float]] = field(default_factory=list)  # the circuit's own: a qubit and its chance

    def add_channel(self, channel: PauliChannel | None, qubits: tuple[int, ...]) -> None:
        if channel is not None and channel.errors:
            self.locations.append(Location(channel, qubits, len(self.steps), self.rotation_count))

    def add_gates(self, operations: Sequence[Operation], model: Model, first_wire: int = 0) -> None:
        for gate, qubits in model.gates(operations, self.num_qubits):
            assert not isinstance(gate, Load)
            self.gates.append((gate, qubits))
            for step, places in steps(gate, CLIFFORD_TOLERANCE):
                self.steps.append((step, tuple([qubits[place] for place in places])))
                self.rotation_count += isinstance(step, Rotation)
            self.add_channel(model.after(gate, tuple([first_wire + qubit for qubit in qubits])), qubits)


def of_copy(circuit: QuantumCircuit, model: Model, first_wire: int) -> Schedule:
    """One copy's preparation, with the circuit's own noise and the model's."""
    operations, own_noise = flatten_with_noise(circuit)
    schedule, done = Schedule(circuit.num_qubits), 0
    for noise, qubits, position in own_noise:
        if isinstance(noise, Misread):
            schedule.misreads.append((qubits[0], float(noise.params[0])))
            continue
        schedule.add_gates(operations[done:position], model, first_wire)
        schedule.add_channel(noise, qubits)
        done = position
    schedule.add_gates(operations[done:], model, first_wire)
    return schedule


def of_measurement(a: Schedule, b: Schedule, model: Model) -> Schedule:
    """The Bell measurement of `bell_circuit`, on all 2N wires."""
    size = a.num_qubits
    schedule = Schedule(2 * size)
    entangling: list[Operation] = [(Standard("cx", ()), (k, size + k)) for k in range(size)]
    schedule.add_gates(entangling + [(Standard("h", ()), (k,)) for k in range(size)], model)
    if schedule.rotation_count:
        raise InputError("In the noise model's gates the Bell measurement is not all Clifford. Add cx and h to them.")
    for wire in range(2 * size):
        schedule.add_channel(model.before_measuring(wire), (wire,))
    misreads: Iterable[tuple[int, float]] = [*a.misreads, *((size + qubit, chance) for qubit, chance in b.misreads)]
    flips = {chance: PauliChannel({"X": chance}) for chance in {chance for _, chance in misreads}}
    for wire, chance in misreads:
        schedule.add_channel(flips[chance], (wire,))
    return schedule
