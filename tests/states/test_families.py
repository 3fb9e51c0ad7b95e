import contextlib
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

import mpsmagic as mm
from mpsmagic.states.preparation import resolve
from mpsmagic.states.specs import FAMILIES
from tests import oracles


def test_the_ansatz_is_the_papers():
    angles = np.arange(8).reshape(1, 2, 4) / 3
    expected = QuantumCircuit(4)
    for qubit in range(4):
        expected.ry(angles[0, 0, qubit], qubit)
        expected.rz(angles[0, 1, qubit], qubit)
    expected.cx([0, 2, 1], [1, 3, 2])
    bound = mm.states.parameterized_ansatz(4, depth=1).assign_parameters(angles.ravel())
    for circuit in (mm.states.ansatz(4, depth=1, angles=angles), bound):
        oracles.assert_same_state(oracles.vector(circuit), oracles.vector(expected))


@pytest.mark.parametrize(
    ("spec", "amplitudes"),
    [
        ("product:n=1,kind=T", [1, np.exp(-0.25j * math.pi)]),
        ("product:n=2,kind=plus", [1, 1, 1, 1]),
        ("product:n=1,kind=A,phi=2*pi/3", [0.5, 0.75**0.5]),
        ("maximal:n=2", [1, 1, 1, 1j]),
        ("maximal:n=3", [1 + 1j, 0, -1, 1, -1j, 1, 0, 0]),
        ("ghz:n=2", [1, 0, 0, 1]),
        (" W : N = 3 ", [0, 1, 1, 0, 1, 0, 0, 0]),
    ],
)
def test_named_states(spec, amplitudes):
    oracles.assert_same_state(oracles.vector(resolve(spec)), amplitudes)
    oracles.assert_same_state(mm.prepare(spec).to_vector(), amplitudes)


def test_the_four_qubit_state_has_the_papers_magic():
    magic = oracles.bell_magic(oracles.bell_distribution(mm.states.maximal(4)))
    assert -math.log2(1 - magic) == pytest.approx(6.221239, abs=1e-6)


@pytest.mark.parametrize(
    "build",
    [
        lambda: mm.states.ansatz(3, depth=2),
        lambda: mm.states.clifford_magic(np.int64(3), magic=2, phi=0.3),
        lambda: mm.states.t_doped(3, t_gates=2),
        lambda: mm.states.uniform_clifford(3),
        lambda: mm.states.clifford_t(3, t_gates=2),
        lambda: mm.states.haar(3),
    ],
)
def test_a_random_circuits_name_builds_it_again(build):
    circuit = build()
    oracles.assert_same_state(mm.prepare(circuit.name).to_vector(), oracles.vector(circuit))
    assert build().name != circuit.name


def test_t_doping_shifts_that_many_angles():
    angles = [i.params[0] / (math.pi / 2) for i in mm.states.t_doped(5, t_gates=7, seed=1).data if i.params]
    assert Counter(round(angle % 1, 6) % 1 for angle in angles) == {0: 33, 0.5: 7}


def test_random_cliffords_reach_all_stabilizer_states_evenly_and_can_be_exported():
    circuits = [mm.states.uniform_clifford(2, magic=0, seed=seed) for seed in range(900)]
    states = [(np.outer(v := Statevector(c).data, v.conj()).round(6) + 0j).tobytes() for c in circuits]
    assert oracles.p_value(np.unique(states, return_inverse=True)[1], np.full(60, 1 / 60)) > 1e-3
    oracles.assert_same_state(mm.prepare(qasm2.dumps(circuits[0])).to_vector(), oracles.vector(circuits[0]))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ghzz:n=3", "families are"),
        ("ghz", "needs n"),
        ("ghz:n=3,depth=2", "keys n"),
        ("ghz:n=3,n=4", "twice"),
        ("ghz:n=2.5", "whole number"),
        ("clifford-magic:n=3,magic=4", "at most"),
        ("product:n=3,phi=1", "goes with"),
        ("maximal:n=5", "1 to 4"),
        ("xxz:n=5,delta=1", "even"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(mm.MpsMagicError, match=message):
        mm.prepare(spec)


KEYS = ["n", "magic", "depth", "phi", "seed", "kind", "t_gates", "h", "delta", "periodic", "max_bond", "time", "x", ""]
VALUES = [
    "0",
    "1",
    "2",
    "4",
    "-1",
    "2.5",
    "1e400",
    "1e30",
    "nan",
    "pi/0",
    "-pi/4",
    "true",
    "T",
    "A",
    "9" * 400,
    "",
    "٣",
]
ITEMS = st.builds("{}={}".format, st.sampled_from(KEYS), st.sampled_from(VALUES) | st.text("abc=:é\0 ", max_size=3))
SPECS = st.builds(
    lambda f, n, items: f"{f}:" + ",".join([n, *items]),
    st.sampled_from(list(FAMILIES)),
    st.sampled_from(["n=2", ""]),
    st.lists(ITEMS, max_size=3),
)


@given(SPECS | st.text(max_size=30))
def test_any_spec_gives_a_state_or_our_error(spec):
    with contextlib.suppress(mm.MpsMagicError):
        assert resolve(spec).num_qubits > 0
