import numpy as np
import pytest
import quimb.tensor as qtn
from qiskit.quantum_info import Statevector

import mpsmagic as mm
from tests import oracles

TENSORS = oracles.random_tensors([1, 2, 5, 3, 2, 1], seed=1)


def test_vectors_keep_their_librarys_order():
    circuit = mm.states.ansatz(4, depth=2, seed=1)
    expected = oracles.vector(circuit)
    for source in (3 * expected, list(expected), expected[:, None], Statevector(circuit)):
        oracles.assert_same_state(mm.prepare(source).to_vector(), expected)


def test_any_gauge_and_norm_give_the_same_state():
    gauge = np.diag([1e-9, 1, 1e7, 3, 1]) @ np.random.default_rng(0).normal(size=(5, 5)).T[::-1]
    scaled = [TENSORS[0] * 0.9, TENSORS[1] @ np.linalg.inv(gauge), np.tensordot(gauge, TENSORS[2], 1), *TENSORS[3:]]
    kept = [tensor.copy() for tensor in scaled]
    oracles.assert_same_state(mm.prepare(scaled).to_vector(), oracles.contracted(TENSORS))
    assert all(np.array_equal(a, b) for a, b in zip(scaled, kept, strict=True))


@pytest.mark.parametrize("factor", [3, 1e-3])
def test_the_norm_of_a_long_chain_does_not_overflow(factor):
    tensors = oracles.random_tensors([1, *[2] * 1999, 1], seed=2)
    clean, scaled = (mm.get_backend().sample([f * t for t in tensors], 50, seed=1) for f in (1, factor))
    assert clean == scaled
    assert mm.estimate.purity(scaled).value == 1


@pytest.mark.parametrize(
    "options", [{}, {"dtype": "complex64"}, {"cyclic": True}, {"site_ind_id": "spin{}", "site_tag_id": "S{}"}]
)
def test_quimb_states(options):
    mps = qtn.MPS_rand_state(5, 3, seed=1, **{"dtype": "complex128"} | options)
    mps[2].modify(data=0.9 * mps[2].data)
    before = mps.to_dense()
    oracles.assert_same_state(mm.prepare(mps).to_mps().to_dense(), before, 1e-6)
    np.testing.assert_array_equal(mps.to_dense(), before)


@pytest.mark.parametrize("kind", [qtn.Circuit, qtn.CircuitMPS, qtn.CircuitPermMPS])
@pytest.mark.parametrize("has_input", [False, True])
def test_quimb_circuits(kind, has_input):
    circuits = [each(5, psi0=qtn.MPS_rand_state(5, 2, seed=1) if has_input else None) for each in (kind, qtn.Circuit)]
    for circuit in circuits:
        for qubit in range(5):
            circuit.apply_gate("U3", 0.3 + qubit, 0.5, 0.2 * qubit, qubit)
        for pair in ((0, 3), (4, 1), (2, 0), (1, 3)):
            circuit.apply_gate("CX", *pair)
    oracles.assert_same_state(mm.prepare(circuits[0]).to_vector(), circuits[1].psi.to_dense(optimize="greedy"), 1e-6)


@pytest.mark.parametrize("conserve", [None, "parity", "Sz"])
def test_tenpy_states(conserve):
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinHalfSite

    site = SpinHalfSite(conserve, sort_charge=True)
    mps = MPS.from_singlets(site, 4, [(0, 2)], lonely=[1, 3], lonely_state="up", unit_cell_width=4)
    mps.apply_local_op(3, "Sm", renormalize=True)
    expected = np.zeros(16)
    expected[[0b0011, 0b1001]] = 1, -1
    oracles.assert_same_state(mm.prepare(mps).to_vector(), expected)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ([TENSORS[0], 0 * TENSORS[1], *TENSORS[2:]], "zero norm"),
        ([np.ones((1, 2, 2)), np.array([1, 1, -1, -1.0]).reshape(2, 2, 1)], "zero norm"),
        ([TENSORS[0] * np.nan, *TENSORS[1:]], "NaN"),
        ([np.ones((1, 3, 1))], "physical dimension 3"),
        (TENSORS[:3], "right bond"),
        (TENSORS[::2], "left bond"),
        (np.ones(6), "power of 2"),
        (np.eye(4), "one axis"),
        ({"not": "a state"}, "dict"),
        ("missing.qasm", "missing.qasm.*No such file"),
    ],
)
def test_refusals_name_the_cause(source, cause):
    with pytest.raises(mm.MpsMagicError, match=cause):
        mm.prepare(source)


def test_an_npz_of_arrays_is_read_in_numerical_order(tmp_path):
    tensors = oracles.random_tensors([1, *[2] * 11, 1], seed=3)
    np.savez(tmp_path / "mps.npz", **{f"A{k}": tensors[k] for k in sorted(range(12), key=str)})
    oracles.assert_same_state(mm.prepare(tmp_path / "mps.npz").to_vector(), oracles.contracted(tensors))


@pytest.mark.parametrize("options", [{"frame": True}, {"frame": False, "max_bond": 2}])
def test_a_saved_state_comes_back_whole(tmp_path, options):
    state = mm.prepare("t-doped:n=5,t_gates=9", **options)
    state.save(tmp_path / "state")
    loaded = mm.prepare(tmp_path / "state")
    assert (loaded.frame, loaded.metadata, loaded.discarded_weight) == (
        state.frame,
        state.metadata,
        state.discarded_weight,
    )
    oracles.assert_same_state(loaded.to_vector(), state.to_vector())
