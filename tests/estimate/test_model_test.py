import numpy as np
import pytest

import mpsmagic as mm
from mpsmagic import estimate
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.mitigation.model_test import run_test
from tests.oracles import shots_of

SLOW = pytest.mark.slow


def alarms(spec, shots, repeats, **noise):
    everything = shots_of(spec, shots * repeats, seed=1, **noise)
    assert noise.get("depolarizing") or estimate.purity(everything).value == pytest.approx(0.5, abs=0.03)
    tests = [run_test(Evidence(everything[k::repeats])) for k in range(repeats)]
    return np.mean([not test.consistent for test in tests if test])


@pytest.mark.parametrize(
    ("spec", "shots"),
    [
        ("clifford-magic:n=3,magic=2,seed=1", 1500),
        pytest.param("product:n=1", 500, marks=SLOW),
        pytest.param("clifford-magic:n=6,magic=3,seed=1", 10_000, marks=SLOW),
        pytest.param("ansatz:n=6,depth=2,seed=1", 10_000, marks=SLOW),
        pytest.param("clifford-magic:n=6,magic=0,seed=1", 2000, marks=SLOW),
        # Here only a few spoilt shots commute with the stabilizers.
        pytest.param("clifford-magic:n=10,magic=3,seed=1", 1000, marks=SLOW),
        pytest.param("clifford-magic:n=13,magic=3,seed=1", 10_000, marks=SLOW),
        pytest.param("clifford-magic:n=50,magic=3,seed=1", 10_000, marks=SLOW),
    ],
)
def test_false_alarms_are_rare(spec, shots):
    assert alarms(spec, shots, 400, depolarizing=0.29) <= 0.07


@pytest.mark.parametrize("repeats", [20, pytest.param(200, marks=SLOW)])
def test_it_detects_gate_noise(repeats):
    assert alarms("clifford-magic:n=6,magic=3,depth=4,seed=1", 10_000, repeats, gate_noise=0.017) >= 0.9


def test_the_summary_sizes_the_bias_that_is_left():
    spec = "t-doped:n=6,t_gates=5,depth=3,seed=1"
    summary = estimate.summary(shots_of(spec, 100_000, gate_noise=0.02))
    weighted, test = summary.parity_weighted["additive_bell_magic"], summary.model_test
    assert test.difference.value == pytest.approx(weighted.value - summary.mitigated["additive_bell_magic"].value)
    assert test.difference.stderr < weighted.stderr / 4
    assert weighted.high < mm.compute.additive_bell_magic(spec).value < weighted.value + test.bias
    assert f"{test.bias:.2f} bits too low" in summary.notes[0]
    assert "No shot shows noise" in estimate.summary(shots_of(spec, 2000)).notes[0]
