"""Stim circuits and tableaus as Qiskit circuits."""

import stim
from qiskit import QuantumCircuit

from mpsmagic import limits
from mpsmagic.arguments import qubit_count
from mpsmagic.circuits.cliffords import TableauGate, append_stim_gates
from mpsmagic.errors import InputError

_ANNOTATIONS = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE")
_AFTER_RESET = {"R": (), "RX": ("h",), "RY": ("h", "s")}


def from_tableau(tableau: stim.Tableau) -> QuantumCircuit:
    circuit = QuantumCircuit(qubit_count(len(tableau)), name="Stim tableau")
    circuit.append(TableauGate(tableau.copy()), circuit.qubits)
    return circuit


def parse_stim(source: str) -> QuantumCircuit:
    try:
        program = stim.Circuit(source.encode("ascii", "replace").decode())
    except (ValueError, IndexError) as error:
        raise InputError(f"This is not a valid Stim circuit: {error}") from None
    return from_stim_circuit(program)


def from_stim_circuit(program: stim.Circuit) -> QuantumCircuit:
    limits.GATES.check(_size(program, depth=0), "The number of gates")
    circuit = QuantumCircuit(qubit_count(program.num_qubits), 1, name="Stim circuit")
    for instruction in program.flattened():
        name, targets = instruction.name, instruction.targets_copy()
        is_classical = any(t.is_measurement_record_target or t.is_sweep_bit_target for t in targets)
        if name in _ANNOTATIONS:
            continue
        if name in _AFTER_RESET:
            for gate in ("reset", *_AFTER_RESET[name]):
                getattr(circuit, gate)([target.value for target in targets])
        elif name in ("M", "MX", "MY"):
            for target in targets:
                circuit.measure(target.value, 0)
        elif stim.gate_data(name).is_unitary and not is_classical:
            single = stim.Circuit()
            single.append(instruction)
            append_stim_gates(circuit, single)
        else:
            raise InputError(
                f"The Stim instruction '{name}' is noise, classical control or a mid-circuit measurement, "
                "so there is no single output state. Remove it."
            )
    return circuit


def _size(program: stim.Circuit, depth: int) -> int:
    limits.NESTING.check(depth, "The nesting of REPEAT blocks")
    return (
        sum(
            item.repeat_count * _size(item.body_copy(), depth + 1)
            if isinstance(item, stim.CircuitRepeatBlock)
            else len(item.target_groups()) or 1
            for item in program
        )
        or 1
    )
