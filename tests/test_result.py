import dataclasses
import json
import math

import pytest

import mpsmagic as mm
from mpsmagic import Estimate


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [(3.0123, 0.0412, "3.012 ± 0.041"), (128.84, 1.3, "128.8 ± 1.3"), (-1e-9, 0.02, "0.000 ± 0.020"), (3, 0, "3")],
)
def test_prints_the_digits_that_the_error_supports(value, stderr, text):
    assert str(Estimate.normal(value, stderr, "test")) == text


def test_a_zero_error_does_not_hide_the_interval():
    assert str(Estimate(0, 0, 0, 0.012, "test")) == "0 [0.000, 0.012]"


def test_a_bound_never_becomes_a_number():
    bound = Estimate.lower_bound(9.999, "test", "Take more shots.")
    assert (str(bound), bound.value, bound.high, bound.low) == ("> 9.99", math.inf, math.inf, 9.999)
    with pytest.raises(mm.MpsMagicError, match="Take more shots"):
        float(bound)
    assert json.loads(json.dumps(bound.to_json(), allow_nan=False))["value"] is None


def test_is_frozen_and_never_nan():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Estimate.exact(1, "test").value = 2
    with pytest.raises(mm.MpsMagicError):
        Estimate.exact(math.nan, "test")
