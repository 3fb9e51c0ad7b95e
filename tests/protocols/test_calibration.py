import pytest

import mpsmagic as mm
from mpsmagic import estimate
from tests import oracles
from tests.oracles import assert_near, shots_of

SPEC = "t-doped:n=6,t_gates=5,depth=3,seed=1"
STATE = oracles.vector(mm.states.t_doped(6, t_gates=5, depth=3, seed=1))
THREE_T = "clifford-magic:n=6,magic=3,depth=4,seed=1"


def test_it_removes_the_bias_that_parity_weighting_leaves():
    samples, truth = shots_of(SPEC, 60_000, gate_noise=0.02), mm.compute.additive_bell_magic(SPEC).value
    weighted = estimate.additive_bell_magic(samples, mitigate="parity")
    calibration = mm.protocols.calibrate(samples, SPEC, seed=1)
    found = calibration.values["additive_bell_magic"]
    assert weighted.high < truth
    assert abs(found.value - truth) < 0.08
    assert weighted.stderr < found.stderr < 0.1
    assert calibration.values["bell_magic"].covers(oracles.bell_magic(oracles.bell_distribution(STATE)))
    assert calibration.values["stabilizer_entropy_3"].covers(mm.compute.stabilizer_entropy(SPEC, 3).value)
    assert calibration.fits
    assert calibration.gate_noise == pytest.approx(0.02, rel=0.1)


def test_it_adds_no_bias_where_the_noise_is_global():
    samples = shots_of("product:n=4,kind=T", 20_000, depolarizing=0.3)
    assert (
        abs(mm.protocols.calibrate(samples, "product:n=4,kind=T", seed=1).values["additive_bell_magic"].value - 4)
        < 0.15
    )


def test_it_does_not_pull_a_stabilizer_state_towards_the_circuit():
    samples = shots_of(THREE_T.replace("magic=3", "magic=0"), 10_000, gate_noise=0.017)
    calibration = mm.protocols.calibrate(samples, THREE_T, seed=1)
    assert abs(calibration.values["additive_bell_magic"].value) < 0.15
    assert not calibration.fits
    assert "do not fit the circuit" in calibration.values["additive_bell_magic"].note


def test_another_circuit_with_the_same_magic_does_not_fit():
    samples = shots_of(THREE_T.replace("seed=1", "seed=2"), 10_000, gate_noise=0.017)
    assert "Pauli spectrum" in mm.protocols.calibrate(samples, THREE_T, seed=1).notes[0]


def test_shots_without_noise_are_left_as_they_are():
    samples = shots_of(THREE_T, 10_000)
    found = mm.protocols.calibrate(samples, THREE_T, seed=1).values["additive_bell_magic"]
    assert found.value == pytest.approx(estimate.additive_bell_magic(samples).value)
    assert_near(found, 3)


@pytest.mark.parametrize(
    ("samples", "circuit", "message"),
    [
        (lambda: shots_of("ghz:n=3", 100), "ghz:n=6", "one copy"),
        (lambda: shots_of("ghz:n=3", 100).with_metadata(other="w"), "ghz:n=3", "two different states"),
        (lambda: shots_of("ghz:n=3", 100, depolarizing=1), "ghz:n=3", "too low to mitigate"),
        (lambda: shots_of("ghz:n=1", 100), [0.6, 0.8], "no circuit"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(samples, circuit, message):
    with pytest.raises(mm.MpsMagicError, match=message):
        mm.protocols.calibrate(samples(), circuit)
