"""Qiskit noise models and a circuit's own channels, against Aer's density matrix and Stim."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RXXGate
from qiskit_aer import noise

import mpsmagic as mm
from mpsmagic.circuits.channels import Misread, PauliChannel
from tests import oracles
from tests.faults import densities

CIRCUIT = mm.states.ansatz(2, depth=3, seed=5)
LOPSIDED = [("XI", 0.06), ("ZY", 0.03), ("IZ", 0.01), ("II", 0.9)]


def flip(letter, chance):
    return noise.pauli_error([(letter, chance), ("I", 1 - chance)])


def model_of(basis=None, **errors):
    model = noise.NoiseModel(basis)
    for name, error in errors.items():
        model.add_all_qubit_quantum_error(error, name)
    return model


def by_aer(model, circuit, other=None):
    doubled = mm.bell_circuit(circuit, other).remove_final_measurements(inplace=False)
    return densities.probabilities(
        transpile(doubled, basis_gates=model.basis_gates, optimization_level=0), noise_model=model
    )


def assert_sampled_as(model, expected, circuit=CIRCUIT, other=None):
    shots = mm.get_backend("mps", noise_model=model).sample(circuit, 200_000, seed=1, other=other)
    oracles.assert_distributed_as(shots, expected)


@settings(max_examples=8)
@given(densities.PAIRS)
def test_unequal_noise_on_the_two_copies(pair):
    size = pair[0].num_qubits
    model = model_of(cx=noise.pauli_error(LOPSIDED), sx=flip("Y", 0.002))
    for wire in range(size):
        model.add_quantum_error(flip("X", 0.04), "sx", [wire], warnings=False)
        model.add_quantum_error(flip("Z", 0.01), "rz", [size + wire])
    model.add_quantum_error(noise.depolarizing_error(0.3, 2), "cx", [0, size], warnings=False)
    assert_sampled_as(model, by_aer(model, *pair), *pair)


@pytest.mark.parametrize("basis", [["ecr", "rz", "sx", "x"], ["rxx", "rx", "ry"], ["cz", "u"]])
def test_the_bell_measurement_is_written_in_the_models_gates_too(basis):
    model = model_of(basis, **{basis[0]: noise.pauli_error(LOPSIDED), basis[1]: flip("X", 0.01)})
    assert_sampled_as(model, by_aer(model, CIRCUIT))


def test_a_wide_gate_with_an_error_of_its_own_is_kept_whole():
    circuit = mm.states.ansatz(3, depth=1, seed=1)
    circuit.ccx(2, 0, 1)
    circuit.t(1)
    model = model_of(ccx=noise.pauli_error([("XIZ", 0.1), ("IYI", 0.05), ("III", 0.85)]))
    assert_sampled_as(model, by_aer(model, circuit), circuit)


def test_readout_errors_are_exact_on_each_wire():
    model = model_of(cx=noise.pauli_error(LOPSIDED))
    clean = by_aer(model, CIRCUIT)
    model.add_quantum_error(flip("Y", 0.1), "measure", [1])
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.08, 0.92]])
    model.add_readout_error([[0.8, 0.2], [0, 1]], [2], warnings=False)
    flipped = densities.misread(clean, [(0, 0), (0.1, 0.1), (0, 0), (0, 0)])
    assert_sampled_as(model, densities.misread(flipped, [(0.01, 0.08), (0.01, 0.08), (0.2, 0), (0.01, 0.08)]))


def test_a_channel_that_is_not_pauli_is_twirled_with_a_warning():
    damping, root = 0.1, 0.9**0.5
    model = model_of(
        ry=noise.amplitude_damping_error(damping), cx=noise.coherent_unitary_error(RXXGate(0.4).to_matrix())
    )
    chances = {"X": damping / 4, "Y": damping / 4, "Z": (1 - root) ** 2 / 4, "I": (1 + root) ** 2 / 4}
    overturned = noise.pauli_error([("XX", np.sin(0.2) ** 2), ("II", np.cos(0.2) ** 2)])
    twirled = model_of(ry=noise.pauli_error(list(chances.items())), cx=overturned)
    with pytest.warns(
        mm.MpsMagicWarning, match="on cx, ry are not Pauli channels, so each is replaced by its Pauli twirl"
    ):
        assert_sampled_as(model, by_aer(twirled, CIRCUIT))


def test_a_model_is_named_by_its_content():
    names = [mm.get_backend(noise_model=model_of(sx=flip("X", p))).plan([]).backend for p in (0.1, 0.1, 0.2)]
    assert names[0] == names[1] != names[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise_model": "forte-1"}, "ionq:simulator"),
        ({"noise_model": model_of(), "gate_noise": 0.1}, "not both"),
        ({"noise_model": model_of(["cx"], cx=noise.pauli_error(LOPSIDED))}, "add_basis_gates"),
    ],
)
def test_unusable_models_are_refused(options, message):
    with pytest.raises(mm.errors.InputError, match=message):
        mm.get_backend("mps", **options).sample(CIRCUIT, 1)


def with_channels(pauli_channel):
    circuit = QuantumCircuit(3)
    circuit.ry(0.9, range(3))
    circuit.append(pauli_channel({"XI": 0.1, "YZ": 0.2}), [2, 0])
    circuit.ccx(0, 1, 2)
    circuit.append(pauli_channel({"Y": 1.0}), [1])
    circuit.rx(0.8, [1, 2])
    circuit.append(pauli_channel({"XZY": 0.15}), [1, 2, 0])
    return circuit


@pytest.mark.parametrize("with_conjugate", [False, True])
def test_a_circuits_own_channels(with_conjugate):
    def for_aer(errors):
        return noise.pauli_error(
            [*((k[::-1], p) for k, p in errors.items()), ("I" * len(min(errors)), 1 - sum(errors.values()))]
        )

    ours, theirs = with_channels(PauliChannel), with_channels(for_aer)
    ours.append(Misread(0.1), [1])
    density = densities.matrix(theirs)
    both = (density.conjugate() if with_conjugate else density).tensor(density)
    expected = densities.misread(
        both.evolve(oracles.measuring_circuit(3)).probabilities(), [(0, 0), (0.1, 0.1), (0, 0)] * 2
    )
    other = mm.states.conjugate(ours) if with_conjugate else None
    oracles.assert_distributed_as(mm.get_backend().sample(ours, 200_000, seed=1, other=other), expected)
    with pytest.raises(mm.errors.InputError, match="noise channels"):
        mm.prepare(ours)


def test_a_stim_circuit_with_every_kind_of_channel_matches_stim():
    def copy(a, b):
        return f"""
            H {a}
            X_ERROR(0.05) {b}
            CX {a} {b}
            DEPOLARIZE2(0.1) {a} {b}
            S {b}
            PAULI_CHANNEL_1(0.02, 0.1, 0.03) {a}
            PAULI_CHANNEL_2(0, 0.1, 0, 0, 0, 0, 0.05, 0, 0, 0, 0, 0, 0, 0, 0) {b} {a}
            SQRT_X {a}
            E(0.1) X{a} Z{b}
            ELSE_CORRELATED_ERROR(0.2) Y{b}
        """

    doubled = stim.Circuit(f"{copy(0, 1)}{copy(2, 3)}\nCX 0 2 1 3\nH 0 1\nM(0.07) 0\nM 1\nM(0.07) 2\nM 3")
    theirs = doubled.compile_sampler(seed=1).sample(3_000_000, bit_packed=True).ravel()
    ours = mm.get_backend().sample(stim.Circuit(f"{copy(0, 1)}\nM(0.07) 0\nM 1"), 100_000, seed=1)
    oracles.assert_distributed_as(ours, np.bincount(theirs) / len(theirs))


@pytest.mark.parametrize("errors", [{}, {"X": 0.1, "XX": 0.1}, {"Q": 0.1}, {"X": 0.7, "Z": 0.7}, {"X": -0.1}])
def test_bad_channels_are_refused(errors):
    with pytest.raises(mm.errors.InputError):
        PauliChannel(errors)


def test_aer_runs_the_gates_as_they_are_written():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.t(0)
    circuit.cx([0] * 5, [1] * 5)
    model = model_of(cx=noise.depolarizing_error(0.05, 2), t=flip("X", 0.1))
    shots = mm.get_backend("aer", noise_model=model).sample(circuit, 20_000, seed=1)
    oracles.assert_distributed_as(shots, by_aer(model, circuit))


@pytest.mark.parametrize("backend", ["mps", "aer"])
@pytest.mark.parametrize("name", ["id", "reset", "noisy"])
def test_errors_that_cannot_be_applied_are_named(backend, name):
    circuit = QuantumCircuit(1)
    circuit.reset(0)
    circuit.id(0)
    circuit.x(0, label="noisy")
    with pytest.warns(mm.MpsMagicWarning, match=f"errors on {name} are not applied"):
        mm.get_backend(backend, noise_model=model_of(**{name: flip("X", 0.1)})).sample(circuit, 10)


def test_errors_that_twirling_merges_away_are_named():
    with pytest.warns(mm.MpsMagicWarning, match="errors on h are lost"):
        mm.get_backend("aer", noise_model=model_of(h=flip("X", 0.1)), twirls=2).sample("ghz:n=2", 10)
