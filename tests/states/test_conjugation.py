import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Pauli, Statevector, random_clifford, random_statevector, random_unitary

import mpsmagic as mm

GATES = [gate for gate in get_standard_gate_name_mapping().values() if isinstance(gate, Gate) and gate.num_qubits]


def assert_conjugates(first, second):
    assert abs(np.sum(np.asarray(first) * np.asarray(second))) == pytest.approx(1, abs=1e-9)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")  # from Qiskit
def test_every_kind_of_gate_is_conjugated():
    rng = np.random.default_rng(0)
    gates = [gate.base_class(*rng.uniform(0, 6, len(gate.params))) for gate in GATES]
    gates += [random_unitary(8, seed=1), random_clifford(3, seed=2)]
    gates += [PauliEvolutionGate(Pauli(letters), 0.4) for letters in ("XYZ", "YYX")]
    circuit = QuantumCircuit(4)
    circuit.prepare_state(random_statevector(16, seed=3))
    for gate in gates:
        circuit.append(gate, rng.permutation(4)[: gate.num_qubits].tolist())
    assert_conjugates(Statevector(circuit), Statevector(mm.states.conjugate(circuit)))


def test_a_circuit_keeps_its_gates():
    circuit = mm.states.ansatz(4, depth=2, seed=0)
    assert mm.states.conjugate(circuit).count_ops() == circuit.count_ops()


@pytest.mark.parametrize("frame", [True, False])
def test_a_state_is_conjugated_with_its_frame_and_its_circuit(frame, tmp_path):
    state = mm.prepare("clifford-t:n=4,t_gates=6,seed=1", frame=frame)
    conjugated = mm.states.conjugate(state)
    conjugated.save(tmp_path / "state.npz")  # without its circuit
    for source in (tmp_path / "state.npz", conjugated.circuit):
        assert_conjugates(state.to_vector(), mm.prepare(source).to_vector())


def test_shots_with_the_conjugate_of_a_wide_stabilizer_state_are_its_stabilizers():
    spec = "uniform-clifford:n=100,magic=0,seed=1"
    shots = mm.get_backend("mps").sample(spec, 300, seed=0, other=mm.states.conjugate(spec))
    assert mm.paulis.all_commute(shots.words)
