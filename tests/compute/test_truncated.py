"""Numbers from a truncated state say so, and claim no more than it supports."""

import pytest

import mpsmagic as mm
from mpsmagic import compute
from tests.compute.hard_states import ZERO, T, product, summed
from tests.oracles import assert_near, prepared


def test_a_large_loss_warns_and_the_error_covers_it():
    state = mm.prepare("ising-quench:n=14,h=1,time=4,max_bond=16")
    with pytest.warns(mm.MpsMagicWarning, match="truncated"):
        found = compute.stabilizer_entropy(state)
    assert found.covers(7.3774) and "truncated" in found.note
    assert len(str(found)) <= len("7.07 ± 0.51")


@pytest.mark.filterwarnings("ignore:The state is truncated")
@pytest.mark.parametrize(
    ("spec", "bond"),
    [
        ("ising:n=10,h=1", 4),
        ("xxz:n=10,delta=0", 12),
        ("ising-quench:n=10,h=1,time=1", 10),
        ("ansatz:n=10,depth=4", 12),
        ("t-doped:n=8,t_gates=30,depth=6", 12),
    ],
)
def test_every_value_is_noted_and_within_its_error(spec, bond):
    exact = compute.summary(prepared(spec), [1, 2, 3]).values
    state = mm.prepare(spec, frame=False, max_bond=bond)
    for name, found in compute.summary(state, [1, 2, 3]).values.items():
        assert "truncated" in found.note
        if name != "nullity":
            assert_near(found, exact[name].value, 2)
    for function in (compute.mixed_stabilizer_entropy, compute.magic_witness, compute.purity):
        found = function(state, subsystem=range(2, 6))
        assert "truncated" in found.note
        assert_near(found, function(prepared(spec), subsystem=range(2, 6)).value, 2)


def test_small_orders_do_not_count_truncation_noise():
    assert compute.stabilizer_entropy(prepared("ising:n=10,h=1"), 0).value == pytest.approx(7.4947, abs=1e-4)
    for alpha in (0, 0.1):
        bound = compute.stabilizer_entropy(mm.prepare("ising:n=10,h=1,max_bond=10"), alpha)
        assert not bound.resolved
        assert 4 < bound.low < compute.stabilizer_entropy(prepared("ising:n=10,h=1"), alpha).value


def test_small_orders_do_not_count_rounding_either():
    """Products of ten small flips are below any threshold, though they are not 0."""
    assert not compute.stabilizer_entropy("ising:n=10,h=0.003", 0).resolved


@pytest.mark.parametrize(
    ("function", "truth"), [(compute.stabilizer_entropy, "45.2"), (compute.additive_bell_magic, "90.3")]
)
def test_a_light_branch_that_was_cut_off_is_warned_of(function, truth):
    state = summed([1, 0.02], [product([T] * 150), product([ZERO] * 150)])
    with pytest.warns(mm.MpsMagicWarning, match=f"as low as {truth}"):
        assert "branch" in function(mm.prepare(state, max_bond=1)).note
