"""The points of a grid, and the identity and seed of their tasks."""

import json
from typing import Any

from mpsmagic import seeds

Parameters = dict[str, Any]


class Point(Parameters):
    """One task: the parameters by name, with `repeat` and a `seed` that follows from them alone."""

    def __init__(self, parameters: Parameters, repeat: int, seed: int) -> None:
        super().__init__(parameters)
        self.repeat, self.seed = repeat, seed


def point_key(parameters: Parameters) -> str:
    """One text for equal parameters, whatever their order and whether 1 was written 1.0."""
    whole_numbers = {k: int(v) for k, v in parameters.items() if isinstance(v, float) and v.is_integer()}
    return json.dumps(parameters | whole_numbers, sort_keys=True)


def task_seed(seed: int, name: str, key: str, repeat: int) -> int:
    return seeds.derive(seed, name, key, repeat)
