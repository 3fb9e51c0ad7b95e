"""Subsystems and mixed states, against dense reduced density matrices."""

import itertools
import json
import math
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace, random_density_matrix
from scipy.linalg import expm

import mpsmagic as mm
from mpsmagic import compute
from tests import oracles, strategies
from tests.oracles import assert_near, prepared


def reduced(vector, qubits):
    size = len(vector).bit_length() - 1
    block = np.moveaxis(vector.reshape((2,) * size), qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
    return block @ block.conj().T


def squares(matrix):
    values = matrix.reshape(1, *matrix.shape)
    while (half := values.shape[1] // 2) > 0:
        values = np.einsum("pts,nsatb->npab", [*oracles.PAULIS.values()], values.reshape(-1, 2, half, 2, half))
        values = values.reshape(-1, half, half)
    return values.real.ravel()[np.abs(values.ravel()) > 1e-10] ** 2


def entropy(matrix, alpha=2):
    e = squares(matrix)
    return -(e @ np.log2(e)) / e.sum() if alpha == 1 else math.log2((e**alpha).sum() / e.sum()) / (1 - alpha)


def witness(matrix):
    return -math.log2((squares(matrix) ** 3).sum() / len(matrix)) / 2 + 2.5 * math.log2(np.vdot(matrix, matrix).real)


def mutual(vector, a, b):
    return entropy(reduced(vector, a + b)) - entropy(reduced(vector, a)) - entropy(reduced(vector, b))


def assert_all_quantities(source, matrix, qubits, **options):
    for alpha in (0.5, 1, 2, 3):
        found = compute.mixed_stabilizer_entropy(source, alpha, subsystem=qubits, **options)
        assert found.value == pytest.approx(entropy(matrix, alpha), abs=1e-6)
    purity = np.vdot(matrix, matrix).real
    assert compute.magic_witness(source, subsystem=qubits, **options).value == pytest.approx(witness(matrix), abs=1e-8)
    assert compute.purity(source, qubits, **options).value == pytest.approx(purity)
    assert compute.renyi_entanglement(source, qubits, **options).value == pytest.approx(-math.log2(purity), abs=1e-8)


@given(strategies.circuits(), st.randoms(use_true_random=False), st.booleans())
@settings(max_examples=40)
def test_any_subsystem_of_any_circuit(circuit, random, frame):
    vector, state = oracles.vector(circuit), mm.prepare(circuit, frame=frame)
    qubits = random.sample(range(circuit.num_qubits), random.randint(1, circuit.num_qubits))
    assert_all_quantities(state, reduced(vector, qubits), qubits)
    if len(qubits) > 1:
        a, b = qubits[::2], qubits[1::2]
        assert compute.mutual_magic(state, a, b).value == pytest.approx(mutual(vector, a, b), abs=1e-8)


@pytest.mark.parametrize(
    "spec", ["clifford-magic:n=11,magic=6,depth=9", "clifford-t:n=9,t_gates=12", "t-doped:n=14,t_gates=7", "haar:n=13"]
)
@pytest.mark.parametrize("qubits", [[8, 1, 4], [0, 2, 3, 5, 6, 7, 8]])
def test_scattered_qubits_under_a_frame(spec, qubits):
    state = mm.prepare(spec, frame=True)
    vector = state.to_vector() if "haar" in spec else oracles.vector(state.circuit)  # Qiskit would synthesise it
    assert_all_quantities(state, reduced(vector, qubits), qubits)


@pytest.mark.parametrize("is_complex", [True, False])
@pytest.mark.parametrize("qubits", [[2, 3, 4, 5, 6, 7], [0, 3, 4, 8, 9, 10, 13], [9, 10, 11, 12, 13]])
def test_every_method_on_a_chain(qubits, is_complex):
    tensors = oracles.random_tensors([1, 2, *[3] * 11, 2, 1], 2, is_complex=is_complex)
    state, matrix = mm.prepare(tensors), reduced(oracles.contracted(tensors), qubits)
    assert_all_quantities(state, matrix, qubits)
    for method in ("dense", "replica"):
        found = compute.mixed_stabilizer_entropy(state, subsystem=qubits, method=method)
        assert (found.method, found.value) == (method, pytest.approx(entropy(matrix)))
    for alpha in (0.5, 1, 2):
        options = {"subsystem": qubits, "method": "particles", "particles": 1024, "seed": 1}
        found = compute.mixed_stabilizer_entropy(state, alpha, **options)
        assert_near(found, entropy(matrix, alpha))
        assert found.stderr < 0.1


def test_twelve_qubits_of_a_long_chain_are_exact_and_the_error_is_that_of_mutual_magic():
    state, a, b = prepared("ansatz:n=60,depth=3,seed=2"), range(20, 26), range(27, 39, 2)
    exact = compute.mutual_magic(state, a, b)
    assert exact.stderr == 0
    found = compute.mutual_magic(state, a, b, method="particles", error=0.01, seed=1)
    assert found.stderr <= 0.01
    assert_near(found, exact.value)


def test_mutual_magic_vanishes_for_products_and_stabilizer_states():
    assert compute.mutual_magic("product:n=50,kind=R", "0-19", "30-49").value == 0
    for frame in (True, False):
        state = mm.prepare("clifford-magic:n=12,magic=0,depth=5", frame=frame)
        assert compute.mutual_magic(state, [0, 3, 5], range(6, 11)).value == 0
        assert compute.magic_witness(state).value == 0


def test_a_deep_frame_needs_no_mps():
    """Half of the qubits hold none of the magic of a scrambled state, and most of them hold it all."""
    state = mm.prepare("uniform-clifford:n=200,magic=10")
    small, large = (compute.mixed_stabilizer_entropy(state, subsystem=range(size)) for size in (80, 130))
    assert (small.value, large.value, large.method) == (0, pytest.approx(10 * math.log2(4 / 3)), "frame")
    assert compute.renyi_entanglement(state, range(80)).value == 80


def test_density_matrices_in_each_order():
    qiskits = random_density_matrix(16, rank=3, seed=1)
    part = partial_trace(qiskits, [1, 2]).data
    assert_all_quantities(qiskits, part, [0, 3])
    assert_all_quantities(qiskits.data, partial_trace(qiskits, [0, 2]).data, [0, 2])
    assert_all_quantities(qiskits.data.tolist(), qiskits.data, range(4))
    assert compute.purity(qiskits, ancillas=[1, 2]).value == pytest.approx(np.vdot(part, part).real)
    pure = DensityMatrix(Statevector(mm.states.w(4)))
    assert compute.mixed_stabilizer_entropy(pure).value == pytest.approx(math.log2(64 / 22))


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(4), "trace is 4"),
        (np.diag([1.1, -0.1]), "negative eigenvalue"),
        (np.array([[0.5, 0.2], [0, 0.5]]), "not Hermitian"),
        (np.eye(3) / 3, "2\\^N"),
        (np.full((2, 2), np.nan), "NaN"),
        ([[1, 0], [0, 0, 0]], "ragged"),
        (DensityMatrix(np.eye(3) / 3), "qubits"),
    ],
)
def test_a_matrix_that_is_no_state_is_refused(matrix, cause):
    with pytest.raises(mm.MpsMagicError, match=cause):
        compute.mixed_stabilizer_entropy(matrix)


@pytest.mark.parametrize("function", [compute.stabilizer_entropy, compute.bell_magic, compute.nullity])
@pytest.mark.parametrize("matrix", [np.eye(4) / 4, DensityMatrix(np.eye(4) / 4)])
def test_quantities_of_pure_states_name_the_mixed_one(function, matrix):
    with pytest.raises(mm.MpsMagicError, match="mixed_stabilizer_entropy"):
        function(matrix)


def test_a_thermal_purification_from_tenpy():
    from tenpy.algorithms.purification import PurificationTEBD
    from tenpy.models.tf_ising import TFIChain
    from tenpy.networks.purification_mps import PurificationMPS

    model = TFIChain({"L": 5, "J": 1, "g": 0.7, "conserve": "parity"})
    state = PurificationMPS.from_infiniteT(model.lat.mps_sites(), unit_cell_width=5)
    PurificationTEBD(state, model, {"dt": 0.01, "trunc_params": {"chi_max": 30, "svd_min": 1e-8}}).run_imaginary(0.5)
    thermal = expm(-mm.states.ising_hamiltonian(5, h=0.7).to_matrix())
    thermal /= np.trace(thermal)
    assert compute.mixed_stabilizer_entropy(state).value == pytest.approx(entropy(thermal), abs=1e-3)
    assert compute.magic_witness(state).value == pytest.approx(witness(thermal), abs=1e-3)


def test_a_long_purification_with_named_ancillas():
    pairs = [mm.states.ansatz(2, depth=2, seed=seed) for seed in range(30)]
    state = mm.prepare(reduce(QuantumCircuit.tensor, pairs[::-1]), frame=False)
    each = [entropy(reduced(oracles.vector(pair), [0])) for pair in pairs]
    ancillas = range(1, 60, 2)
    assert compute.mixed_stabilizer_entropy(state, ancillas=ancillas).value == pytest.approx(sum(each))
    assert compute.mixed_stabilizer_entropy(state, subsystem=[3], ancillas=ancillas).value == pytest.approx(each[3])
    assert_near(compute.mixed_stabilizer_entropy(state, ancillas=ancillas, method="particles", seed=1), sum(each))


@pytest.mark.parametrize(("a", "b"), [([0, 1], [1, 2]), ([], [1]), ([0], [9]), ([0, 0], [1]), ([0.5], [1])])
def test_bad_sets_are_refused(a, b):
    with pytest.raises(mm.MpsMagicError):
        compute.mutual_magic("w:n=4", a, b)


def test_shots_agree():
    state, a, b = prepared("t-doped:n=6,t_gates=9,depth=2,seed=3"), [0, 1], [2, 4]
    samples = mm.get_backend().sample(state, 40_000, seed=1)
    assert_near(mm.estimate.mutual_magic(samples, a, b), compute.mutual_magic(state, a, b).value)
    for name, qubits in itertools.product(("mixed_stabilizer_entropy", "magic_witness"), (a, a + b)):
        exact = getattr(compute, name)(state, subsystem=qubits).value
        assert_near(getattr(mm.estimate, name)(samples, subsystem=qubits), exact)


def test_the_command(cli, tmp_path):
    vector = oracles.vector(mm.states.w(5))
    found = json.loads(cli("compute", "w:n=5", "--mutual", "0-1,3", "--subsystem", "1,4", "--json").stdout)
    assert found["mutual_magic"]["value"] == pytest.approx(mutual(vector, [0, 1], [3]))
    assert found["mixed_stabilizer_entropy_2"]["value"] == pytest.approx(entropy(reduced(vector, [1, 4])))
    np.save(tmp_path / "rho.npy", reduced(vector, [1, 4]))
    assert f"{entropy(reduced(vector, [1, 4])):.6f}"[:-1] in cli("compute", tmp_path / "rho.npy").stdout


def test_the_command_against_time(cli, tmp_path):
    hamiltonian = mm.states.ising_hamiltonian(4, h=1).to_matrix()
    expected = [oracles.entropy(expm(-1j * time * hamiltonian)[:, 0], 2) for time in (0, 0.3, 1)]
    for source in (["ising-quench:n=4,h=1"], ["product:n=4,kind=zero", "--hamiltonian", "ising:h=1"]):
        series = json.loads(cli("compute", *source, "--times", "0,0.3,1", "--json").stdout)["series"]
        assert [each["stabilizer_entropy_2"]["value"] for each in series] == pytest.approx(expected)
    table = cli("compute", "ising-quench:n=4,h=1", "--times", "0,1", "--mutual", "0,3", "--plot", tmp_path / "m.png")
    assert "Mutual magic" in table.stdout and (tmp_path / "m.png").exists()
    for wrong in (["w:n=4", "--times", "1"], ["ising-quench:n=4,h=1", "--times", "1,0"], ["w:n=4", "--plot", "m.png"]):
        assert cli("compute", *wrong).exit_code == 2
