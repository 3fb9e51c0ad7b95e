import math

import numpy as np
import pytest
import quimb.tensor as qtn
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

import mpsmagic as mm
from tests import oracles

COMPLEX_TERMS = [("XY", (k, k + 1), 0.7 + 0.1 * k) for k in range(4)] + [("Z", (k,), 0.3 * k - 0.5) for k in range(5)]
COMPLEX_TERMS += [("Y", (2,), 0.4), ("ZZ", (1, 2), 0.9), ("X", (4,), 0.2), ("", (), 1.5)]


def matrix(hamiltonian):
    return hamiltonian.apply_layout(list(reversed(range(hamiltonian.num_qubits)))).to_matrix()


def lowest(hamiltonian, allowed):
    energies, vectors = np.linalg.eigh(matrix(hamiltonian)[np.ix_(allowed, allowed)])
    state = np.zeros(len(allowed), complex)
    state[allowed] = vectors[:, 0]
    return energies[0], state


@pytest.mark.parametrize(("size", "h", "periodic"), [(2, 1, False), (8, 0.3, False), (7, 0.6, True), (5, -0.8, False)])
def test_ising_matches_diagonalisation(size, h, periodic):
    parity = np.bitwise_count(np.arange(2**size)) % 2
    energy, expected = lowest(mm.states.ising_hamiltonian(size, h=h, periodic=periodic), parity == (h < 0) * size % 2)
    state = mm.states.ising(size, h=h, periodic=periodic)
    oracles.assert_same_state(state.to_vector(), expected, 1e-5)
    assert state.metadata["energy"] == pytest.approx(energy, abs=1e-9)


@pytest.mark.parametrize(("delta", "periodic"), [(0.5, True), (-3, False), (1, False), (1.5, False), (1.2, True)])
def test_xxz_stays_at_zero_magnetisation(delta, periodic):
    allowed = np.bitwise_count(np.arange(256)) == 4
    _, expected = lowest(mm.states.xxz_hamiltonian(8, delta=delta, periodic=periodic), allowed)
    oracles.assert_same_state(mm.states.xxz(8, delta=delta, periodic=periodic).to_vector(), expected, 1e-4)


def test_the_ordered_chain_keeps_its_parity_and_is_reproducible():
    first, second = (mm.prepare("ising:n=40,h=0.2") for _ in range(2))
    samples = mm.get_backend().sample(first, 500, seed=1)
    assert mm.estimate.pauli_squared(samples, "Z" * 40).value == 1
    assert samples == mm.get_backend().sample(second, 500, seed=1)
    # A state of broken symmetry would be nearly a product.
    assert mm.compute.meyer_wallach(first).value > 0.95
    assert mm.compute.stabilizer_entropy(mm.prepare("ising:n=12,h=0")).value == 0


def test_a_users_complex_hamiltonian_with_distant_terms():
    hamiltonian = SparsePauliOp.from_sparse_list([*COMPLEX_TERMS, ("YZX", (4, 0, 2), 0.6)], 5)
    energy, expected = lowest(hamiltonian, np.ones(32, bool))
    state = mm.states.ground_state(hamiltonian)
    oracles.assert_same_state(state.to_vector(), expected, 1e-5)
    assert state.metadata["energy"] == pytest.approx(energy)


def test_a_users_mpo():
    operator = qtn.MatrixProductOperator.from_dense(matrix(SparsePauliOp.from_sparse_list(COMPLEX_TERMS, 5)))
    expected = np.linalg.eigh(operator.to_dense())[1][:, 0]
    oracles.assert_same_state(mm.states.ground_state(operator).to_vector(), expected, 1e-5)


def test_no_convergence_is_an_error():
    with pytest.raises(mm.MpsMagicError, match="did not converge"):
        mm.states.ground_state(mm.states.ising_hamiltonian(12, h=1), max_sweeps=2)


def test_truncation_is_reported():
    state = mm.prepare("xxz:n=10,delta=0,max_bond=8")
    infidelity = 1 - abs(np.vdot(state.to_vector(), mm.prepare("xxz:n=10,delta=0").to_vector())) ** 2
    assert state.bond == 8
    assert state.discarded_weight == pytest.approx(infidelity, rel=0.3)


def test_a_quench_matches_the_matrix_exponential():
    hamiltonian, start = SparsePauliOp.from_sparse_list(COMPLEX_TERMS, 5), mm.states.ansatz(5, depth=1, seed=1)
    state = mm.states.quench(start, hamiltonian, time=0.8)
    oracles.assert_same_state(state.to_vector(), expm(-0.8j * matrix(hamiltonian)) @ oracles.vector(start), 1e-4)
    assert abs(state.metadata["energy_drift"]) < 1e-4
    expected = expm(-0.5j * matrix(mm.states.ising_hamiltonian(4, h=1)))[:, 0]
    oracles.assert_same_state(mm.prepare("ising-quench:n=4,h=1,time=0.5").to_vector(), expected, 1e-4)
    with pytest.raises(mm.MpsMagicError, match="neighbours"):
        mm.states.quench(start, mm.states.ising_hamiltonian(5, h=1, periodic=True), time=1)


@pytest.mark.parametrize("size", [64, 128])
def test_the_critical_chain_matches_its_closed_forms(size):
    state = mm.states.ising(size, h=1, max_bond=20)
    entropy = size * math.log2(2 * size + 1) - sum(math.log2(4 * k - 1) for k in range(1, size + 1))
    assert state.metadata["energy"] == pytest.approx(1 - 1 / math.sin(math.pi / (4 * size + 2)), abs=1e-6)
    computed = mm.compute.stabilizer_entropy(state, seed=1, particles=2048)
    oracles.assert_near(computed, entropy)
    assert computed.stderr < 0.03
    assert mm.compute.nullity(state, seed=1).value == size - 1
