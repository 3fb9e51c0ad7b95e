"""Protocols that take their shots from any backend: discrimination, and the variational solver."""

from mpsmagic.protocols.discrimination import LearnedThreshold, classify, learn_threshold, stabilizer_test
from mpsmagic.protocols.exact_gradients import exact_gradient
from mpsmagic.protocols.parameterized import Gradient
from mpsmagic.protocols.shift_rule import shot_gradient
from mpsmagic.protocols.solver import Solution, maximize, plan_maximize

__all__ = [
    "Gradient",
    "LearnedThreshold",
    "Solution",
    "classify",
    "exact_gradient",
    "learn_threshold",
    "maximize",
    "plan_maximize",
    "shot_gradient",
    "stabilizer_test",
]
