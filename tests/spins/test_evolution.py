import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import mpsmagic as mm
from tests import oracles
from tests.spins.models import COMPLEX_TERMS, matrix

DISTANT_TERMS = [("ZX", (4, 0), 0.8), ("YZX", (4, 0, 2), 0.6), ("XYZXY", range(5), 0.3)]


@pytest.mark.parametrize("step", [None, 0.05])
@pytest.mark.parametrize("extra", [[], DISTANT_TERMS])
def test_a_series_matches_the_matrix_exponential(step, extra):
    hamiltonian, start = SparsePauliOp.from_sparse_list(COMPLEX_TERMS + extra, 5), mm.states.ansatz(5, depth=1, seed=1)
    times = [0, 0.3, 0.3, 0.8]
    for time, state in zip(times, list(mm.states.evolve(start, hamiltonian, times, step=step)), strict=True):
        expected = expm(-1j * time * matrix(hamiltonian)) @ oracles.vector(start)
        oracles.assert_same_state(state.to_vector(), expected, 1e-4 if step else 1e-12)
        assert (state.metadata["time"], state.metadata["energy_drift"]) == (time, pytest.approx(0, abs=1e-4))
    assert state.metadata["steps"] == (16 if step else 0)


def test_the_named_quench():
    expected = expm(-0.5j * matrix(mm.states.ising_hamiltonian(4, h=1)))[:, 0]
    oracles.assert_same_state(mm.prepare("ising-quench:n=4,h=1,time=0.5").to_vector(), expected)


@pytest.mark.parametrize(
    ("size", "time", "options"), [(17, 0.3, {}), (8, 2, {"step": 0.5}), (10, 2, {"step": 0.1, "max_bond": 6})]
)
def test_the_infidelity_covers_steps_and_truncation_on_a_ring(size, time, options):
    hamiltonian = mm.states.ising_hamiltonian(size, h=1, periodic=True)
    state = mm.states.quench(f"product:n={size},kind=zero", hamiltonian, time=time, **options)
    expected = expm_multiply(-1j * time * hamiltonian.to_matrix(sparse=True), np.eye(1, 2**size)[0] + 0j)
    infidelity = 1 - abs(np.vdot(state.to_vector(), expected)) ** 2
    assert infidelity <= state.infidelity <= (300 * infidelity if options else 1e-5)


@pytest.mark.parametrize("times", [[], [1, 0.5], [-1], 1.0, "1", [np.nan]])
def test_bad_times_are_refused_at_once(times):
    with pytest.raises(mm.MpsMagicError, match="time"):
        mm.states.evolve("w:n=3", mm.states.ising_hamiltonian(3, h=1), times)


def test_an_endless_time_is_refused_at_once():
    with pytest.raises(mm.MpsMagicError, match="shorter time"):
        mm.prepare("ising-quench:n=7,h=1,time=1e15")
