"""Noise on shots against Aer's simulation of the channels themselves."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

import mpsmagic as mm
from tests import oracles

CIRCUIT = mm.states.ansatz(2, depth=2, seed=5)
ROWS = [(0.2, 0.05, 0.1), (0.0, 0.15, 0.02)]


def channel(px, py, pz):
    return pauli_error([("X", px), ("Y", py), ("Z", pz), ("I", 1 - px - py - pz)])


@pytest.mark.parametrize(
    ("options", "errors"),
    [
        ({"depolarizing": 0.3}, [(depolarizing_error(0.3, 2), [0, 1])]),
        ({"local_depolarizing": 0.2}, [(depolarizing_error(0.2, 1), [k]) for k in (0, 1)]),
        ({"pauli": ROWS[0]}, [(channel(*ROWS[0]), [k]) for k in (0, 1)]),
        ({"pauli": ROWS}, [(channel(*ROWS[k]), [k]) for k in (0, 1)]),
    ],
)
def test_channels_match_the_density_matrix(options, errors):
    doubled = QuantumCircuit(4)
    for offset in (0, 2):
        doubled.compose(CIRCUIT, [offset, offset + 1], inplace=True)
        for error, qubits in errors:
            doubled.append(error, [offset + qubit for qubit in qubits])
    doubled.compose(oracles.measuring_circuit(2), inplace=True)
    doubled.save_probabilities()
    expected = AerSimulator(method="density_matrix").run(doubled).result().data()["probabilities"]
    oracles.assert_distributed_as(mm.get_backend("mps", **options).sample(CIRCUIT, 200_000, seed=1), expected)


def test_asymmetric_readout_matches_aer():
    confusion, model = np.array([[0.98, 0.02], [0.15, 0.85]]), NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError(confusion))
    expected = oracles.bell_distribution(CIRCUIT) @ np.kron(
        np.kron(confusion, confusion), np.kron(confusion, confusion)
    )
    for backend in (
        mm.get_backend("mps", readout=(0.02, 0.15)),
        mm.get_backend("aer", noise_model=model, method="density_matrix"),
    ):
        oracles.assert_distributed_as(backend.sample(CIRCUIT, 50_000, seed=1), expected)


def test_depolarising_twice_with_one_seed_compounds():
    clean = mm.get_backend().sample(CIRCUIT, 100_000, seed=1)
    twice = clean.depolarize(0.2, seed=1).depolarize(0.2, seed=1)
    oracles.assert_distributed_as(twice, oracles.depolarized(oracles.bell_distribution(CIRCUIT), 0.36))
    assert "noise" not in clean.metadata
    assert len(twice.metadata["noise"]) == 2


@pytest.mark.parametrize(
    "options", [{"depolarizing": 1.5}, {"pauli": (0.5, 0.5, 0.5)}, {"readout": (0, 0, 0)}, {"pauli": [ROWS[0]] * 3}]
)
def test_bad_noise(options):
    with pytest.raises(mm.MpsMagicError, match=next(iter(options))):
        mm.get_backend("mps", **options).sample(CIRCUIT, 1)
