"""One Bell experiment, run or packed by each vendor's own SDK.

`python -m tests.samples.sdk_results` writes the files of tests/fixtures/results that are missing.
"""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit

from tests import oracles

SIZE, SHOTS = 5, 120
FOLDER = oracles.FIXTURES / "results"
# No two qubits are alike, so a wrong order of the wires gives impossible shots. Ten wires need two bytes.
PREPARATION = [("h", 1), ("h", 2), ("s", 2), ("h", 3), ("t", 3), ("cx", 3, 4), ("x", 4)]
GATES = [
    *PREPARATION,
    *[(name, *(SIZE + qubit for qubit in qubits)) for name, *qubits in PREPARATION],
    *[("cx", qubit, SIZE + qubit) for qubit in range(SIZE)],
    *[("h", qubit) for qubit in range(SIZE)],
]


def qiskit_circuit(gates, *registers):
    circuit = QuantumCircuit(*registers)
    for name, *qubits in gates:
        getattr(circuit, name)(*qubits)
    return circuit


DISTRIBUTION = oracles.bell_distribution(qiskit_circuit(PREPARATION, SIZE))
# Column k is wire k.
WIRES = np.random.default_rng(0).choice(4**SIZE, SHOTS, p=DISTRIBUTION)[:, None] >> np.arange(2 * SIZE) & 1


def ibm_result():
    """With the empty register that `measure_all` leaves behind."""
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    circuit = qiskit_circuit(GATES, 2 * SIZE, 2 * SIZE)
    circuit.measure_all()
    backend = pytest.importorskip("qiskit_aer").AerSimulator(seed_simulator=1)
    result = runtime.SamplerV2(backend).run([circuit], shots=SHOTS).result()
    # In local mode the metadata holds objects that the SDK's own encoder refuses.
    result.metadata.clear()
    result[0].metadata.clear()
    return result


def ibm_json(result):
    return json.dumps(result, cls=pytest.importorskip("qiskit_ibm_runtime").RuntimeEncoder)


def ibm_executor_json(version):
    """Four randomisations, each with its own flips before the readout."""
    models = pytest.importorskip(f"ibm_quantum_schemas.executor.version_{version}")
    common = pytest.importorskip("ibm_quantum_schemas.common")
    tensor = (common.CompressedTensorModel if version == "2_0" else common.TensorModel).from_numpy
    flips = np.random.default_rng(1).integers(2, size=(4, 1, 2 * SIZE)).astype(bool)
    results = {"c": tensor(WIRES.reshape(4, -1, 2 * SIZE).astype(bool) ^ flips), "measurement_flips.c": tensor(flips)}
    settings = {"version": "v0.1", "twirling": True, "meas_type": "classified", "shots": SHOTS, "options": {}}
    return models.QuantumProgramResultModel(
        data=[models.QuantumProgramResultItemModel(results=results, metadata=models.ItemMetadataModel())],
        metadata=models.MetadataModel(chunk_timing=[]),
        passthrough_data={"post_processor": settings},
        semantic_role="sampler_v2",
    ).model_dump_json()


def cirq_result(*, each=False):
    cirq = pytest.importorskip("cirq")
    qubits = cirq.LineQubit.range(1, 2 * SIZE + 1)  # q(10) sorts before q(2) as text
    named = {"h": cirq.H, "s": cirq.S, "t": cirq.T, "x": cirq.X, "cx": cirq.CNOT}
    circuit = cirq.Circuit(named[name](*(qubits[k] for k in wires)) for name, *wires in GATES)
    circuit.append(cirq.measure_each(*qubits) if each else cirq.measure(*qubits, key="m"))
    return cirq.Simulator(seed=1).run(circuit, repetitions=SHOTS)


def braket_result():
    circuits, devices = pytest.importorskip("braket.circuits"), pytest.importorskip("braket.devices")
    circuit = circuits.Circuit()
    for name, *wires in GATES:
        getattr(circuit, name.replace("cx", "cnot"))(*wires)
    circuit.measure([3, 0, 9, 1, 2, 8, 4, 5, 7, 6])
    return devices.LocalSimulator().run(circuit, shots=SHOTS).result(), circuit


def braket_json():
    """As the service stores it."""
    _, circuit = braket_result()
    simulator = pytest.importorskip("braket.default_simulator").StateVectorSimulator()
    return simulator.run(circuit.to_ir("OPENQASM"), shots=SHOTS).json()


def pytket_result(*, grouped=False, **options):
    """With its columns in no order."""
    bit = pytest.importorskip("pytket").Bit
    make = pytest.importorskip("pytket.backends.backendresult").BackendResult
    columns = np.random.default_rng(2).permutation(2 * SIZE).tolist()
    shots = pytest.importorskip("pytket.utils.outcomearray").OutcomeArray.from_readouts(WIRES[:, columns])
    data = {"counts": shots.counts()} if grouped else {"shots": shots}
    return make(c_bits=[bit("c", column) for column in columns], **data, **options)


def qsys_result():
    make = pytest.importorskip("hugr.qsystem.result").QsysResult
    return make([[(f"c[{wire}]", int(row[wire])) for wire in reversed(range(2 * SIZE))] for row in WIRES])


def _cirq_json(result):
    return pytest.importorskip("cirq").to_json(result, indent=None)


FILES = {
    "ibm-runtime.json": lambda: ibm_json(ibm_result()),
    "ibm-executor-1.1.json": lambda: ibm_executor_json("1_1"),
    "ibm-executor-2.0.json": lambda: ibm_executor_json("2_0"),
    "cirq.json": lambda: _cirq_json(cirq_result()),
    "cirq-each.json": lambda: _cirq_json(cirq_result(each=True)),
    "braket.json": braket_json,
    "pytket-shots.json": lambda: json.dumps(pytket_result().to_dict()),
    "pytket-counts.json": lambda: json.dumps(pytket_result(grouped=True).to_dict(), default=int),
    "pytket-printed.txt": lambda: repr(pytket_result().get_counts()),
}

if __name__ == "__main__":
    for name, write in FILES.items():
        if not (FOLDER / name).exists():
            (FOLDER / name).write_text(write() + "\n")
