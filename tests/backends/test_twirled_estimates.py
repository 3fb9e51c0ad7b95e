"""What twirling does for the numbers: no magic from coherent errors or lopsided readout, and honest intervals."""

from functools import cache, partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, ReadoutError

import mpsmagic as mm
from mpsmagic.backends.ionq import stand_in_device
from mpsmagic.backends.ionq.gates import native_program
from mpsmagic.backends.ionq.stand_in import StandIn
from mpsmagic.backends.twirls import draw_twirls
from mpsmagic.states.preparation import resolve
from tests import oracles

STABILIZER = "clifford-magic:n=4,magic=0,depth=6"
parity_weighted = partial(mm.estimate.additive_bell_magic, mitigate="parity")


def test_coherent_errors_fake_magic_until_they_are_twirled():
    with StandIn(over_rotation=0.1, two_qubit_error=0, seed=1) as service:
        reached = {"url": service.url, "token": "t", "poll_interval": 0.001}
        plain, twirled = (
            parity_weighted(mm.get_backend("ionq:qpu.forte-1", twirls=k, **reached).sample(STABILIZER, 10_000, seed=1))
            for k in (None, 64)
        )
    assert plain.low > 0.3
    assert twirled.value < 0.1


@pytest.mark.parametrize("in_the_device", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_lopsided_readout_fakes_the_witness_until_it_is_twirled(in_the_device):
    circuit, model = QuantumCircuit(8), NoiseModel()
    circuit.h(range(8))
    circuit.s(range(8))
    model.add_all_qubit_readout_error(ReadoutError([[0.999, 0.001], [0.02, 0.98]]))
    noise = {"noise_model": model} if in_the_device else {"readout": (0.001, 0.02)}
    plain, twirled = (
        mm.estimate.magic_witness(mm.get_backend("aer", twirls=k, **noise).sample(circuit, 50_000, seed=1))
        for k in (None, 32)
    )
    assert plain.low > 0.2
    assert twirled.high < 0


@cache
def population(spec, size):
    """The exact distribution of each of many twirls, under over-rotations and lopsided readout."""
    program, rows = native_program(mm.bell_circuit(spec), "zz", any_angle=True), []
    for twirl in draw_twirls(mm.Request(resolve(spec), size, 0), size):
        content = program(twirl).content
        read = stand_in_device.probabilities(content["qubits"], content["circuit"], over_rotation=0.1)
        for wire in range(content["qubits"]):
            read = (np.array([[0.999, 0.02], [0.001, 0.98]]) @ read.reshape(-1, 2, 2**wire)).ravel()
        rows.append(read[np.arange(len(read)) ^ int(twirl.flips[::-1], 2)] / read.sum())
    return np.array(rows)


def coverage(spec, twirls, shots, repeats, size, quantities):
    """How often each interval holds the value of infinitely many twirls and shots."""
    rows, rng = population(spec, size), np.random.default_rng(twirls)
    mean, width = rows.mean(axis=0), rows.shape[1].bit_length() - 1
    labels = np.arange(len(mean))
    signs = (-1.0) ** np.bitwise_count(labels & (labels >> width // 2) & (2 ** (width // 2) - 1))
    truths = {"purity": mean @ signs, "additive_bell_magic": -np.log2(1 - oracles.bell_magic(mean))}
    estimators = {"purity": mm.estimate.purity, "additive_bell_magic": mm.estimate.additive_bell_magic}
    estimators |= {"parity_weighted": parity_weighted, "magic_witness": mm.estimate.magic_witness}
    for name in set(quantities) - truths.keys():
        truths[name] = estimators[name](oracles.from_distribution(mean, 2_000_000, 0)).value
    hits = dict.fromkeys(quantities, 0)
    for _ in range(repeats):
        drawn = np.concatenate([rng.choice(len(mean), shots // twirls, p=row) for row in rng.choice(rows, twirls)])
        order = rng.permutation(len(drawn))
        bits = drawn[order, None] >> np.arange(width) & 1
        samples = mm.BellSamples.from_bits(*np.hsplit(bits, 2), twirls=order // (shots // twirls))
        for name in quantities:
            hits[name] += estimators[name](samples).covers(truths[name])
    return {name: count / repeats for name, count in hits.items()}


@pytest.mark.parametrize("twirls", [8, 64])
def test_intervals_cover(twirls):
    rates = coverage("w:n=2", twirls, 6400, 300, 200, ["purity"])
    assert min(rates.values()) >= 0.9, rates


@pytest.mark.slow
@pytest.mark.parametrize("twirls", [8, 64])
@pytest.mark.parametrize("spec", ["ghz:n=4", "w:n=3", "ansatz:n=3,depth=2"])
def test_intervals_cover_for_every_quantity(spec, twirls):
    rates = coverage(
        spec, twirls, 6400, 400, 1000, ["purity", "additive_bell_magic", "parity_weighted", "magic_witness"]
    )
    print(spec, twirls, rates)
    assert min(rates.values()) >= 0.9, rates
