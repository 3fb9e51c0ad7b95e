"""Studies: a parameter grid, a function from a point and a backend to numbers, and a plot."""

from mpsmagic.sweeps.command import main
from mpsmagic.sweeps.curves import Curve
from mpsmagic.sweeps.engine import load, plan, run
from mpsmagic.sweeps.outputs import write_outputs
from mpsmagic.sweeps.points import Point
from mpsmagic.sweeps.results import Results
from mpsmagic.sweeps.store import merge
from mpsmagic.sweeps.study import Study, prepared

__all__ = ["Curve", "Point", "Results", "Study", "load", "main", "merge", "plan", "prepared", "run", "write_outputs"]
