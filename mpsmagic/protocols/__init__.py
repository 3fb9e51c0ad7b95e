"""Protocols on shots from any backend: calibration, discrimination and the variational solver."""

from mpsmagic.protocols.calibration import calibrate
from mpsmagic.protocols.discrimination import LearnedThreshold, classify, learn_threshold, stabilizer_test
from mpsmagic.protocols.exact_gradients import exact_gradient
from mpsmagic.protocols.parameterized import Gradient
from mpsmagic.protocols.shift_rule import shot_gradient
from mpsmagic.protocols.solver import Solution, maximize, plan_maximize

__all__ = [
    "Gradient",
    "LearnedThreshold",
    "Solution",
    "calibrate",
    "classify",
    "exact_gradient",
    "learn_threshold",
    "maximize",
    "plan_maximize",
    "shot_gradient",
    "stabilizer_test",
]
