"""Bell shots: their container, noise on them, and the files that hold them."""

from mpsmagic.samples.bell_samples import BellSamples
from mpsmagic.samples.load import load_samples
from mpsmagic.samples.noise import Noise

__all__ = ["BellSamples", "Noise", "load_samples"]
