"""The default estimator, reading files, and the command's start-up."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import mpsmagic as mm
from benchmarks import peers
from benchmarks.measuring import Row, peak_megabytes, seconds

SPEC = "clifford-magic:n=50,magic=3,depth=4,seed=1"


def estimator() -> Iterator[Row]:
    samples = mm.get_backend("mps").sample(SPEC, 10_000, seed=1)
    ours, theirs = (
        seconds(lambda: mm.estimate.bell_magic(samples), 200),
        seconds(lambda: peers.algorithm_2(samples), 200),
    )
    yield Row(
        "Estimating from 10,000 shots",
        f"{1e3 * ours:.2f} ms",
        f"NumPy Algorithm 2: {1e3 * theirs:.2f} ms",
        theirs / ours,
        "1",
    )
    code = f"mm.estimate.summary(mm.get_backend(depolarizing=0.1).sample('{SPEC}', 10**6))"
    yield Row("A million shots and their report", f"{peak_megabytes(code):.0f} MB", target="under 1 GB")


def parity_weighting() -> Iterator[Row]:
    for size, shots in ((6, 10_000), (50, 10_000), (50, 100_000)):
        samples = mm.get_backend("mps", depolarizing=0.1).sample(f"clifford-magic:n={size},magic=3", shots, seed=1)
        for name, function in (
            ("B_a", partial(mm.estimate.additive_bell_magic, samples)),
            ("M₃", partial(mm.estimate.stabilizer_entropy, samples, 3)),
        ):
            ours, papers = (seconds(partial(function, mitigate=each), 20) for each in ("parity", True))
            work, peer = f"Parity-weighted {name}, N = {size}, {shots:,} shots", f"The paper's: {1e3 * papers:.1f} ms"
            yield Row(work, f"{1e3 * ours:.1f} ms", peer, papers / ours, "0.67")


def reading() -> Iterator[Row]:
    samples = mm.get_backend("mps").sample(SPEC, 10**6, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("npz", "b8", "01", "json"):
            samples.save(path := Path(folder) / f"shots.{ending}")
            time = seconds(partial(mm.load_samples, path, num_qubits=50), 1, warm_up=False)
            yield Row(f"Reading a million 100-bit shots, .{ending}", f"{time:.2f} s", target="seconds")


def start_up() -> Iterator[Row]:
    def python(*arguments: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True), 3)

    ours = python("-m", "mpsmagic", "run", SPEC, "--shots", "10000", "--depolarizing", "0.1")
    imports = python("-c", "import jax, numba, qiskit, stim")
    yield Row(
        "The main command", f"{ours:.1f} s", f"importing JAX, numba, Qiskit and Stim: {imports:.1f} s", target="+3 s"
    )
    yield Row("mpsmagic --help", f"{python('-m', 'mpsmagic', '--help'):.2f} s")
