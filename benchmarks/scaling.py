"""How time and memory grow at ten times the usual size."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import mpsmagic as mm
from benchmarks.measuring import Row, random_mps, seconds, shot_rate
from mpsmagic.console.plotting import saved_figure


def _cost(work: Callable[[], object]) -> tuple[float, int]:
    time = seconds(work, 3)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time, peak


def _sampling(sites: int, bond: int, shots: int) -> Callable[[], object]:
    return partial(mm.get_backend("mps").sample, random_mps(sites, bond), shots)


def growth() -> Iterator[Row]:
    def estimating(size: int, shots: int) -> Callable[[], object]:
        return partial(mm.estimate.summary, mm.get_backend().sample(f"clifford-magic:n={size},magic=3", shots, seed=1))

    def preparing(size: int, depth: int) -> Callable[[], object]:
        return partial(mm.prepare, mm.states.clifford_magic(size, magic=3, depth=depth, seed=1))

    for work, small, large, expected in (
        ("Sampling, 10 times the shots", _sampling(50, 8, 10**4), _sampling(50, 8, 10**5), "10 and at most 10"),
        ("Sampling, 10 times the qubits", _sampling(50, 8, 10**4), _sampling(500, 8, 10**4), "10 and 10"),
        ("Sampling, bond 16 to 64", _sampling(50, 16, 320), _sampling(50, 64, 320), "64 and 16"),
        ("The report, 10 times the shots", estimating(50, 10**4), estimating(50, 10**5), "10 and 10"),
        ("The report, 10 times the qubits", estimating(50, 10**4), estimating(500, 10**4), "at most 10"),
        ("Preparing, 10 times the depth", preparing(100, 10), preparing(100, 100), "10 and 10"),
        ("Preparing, 10 times the qubits", preparing(100, 10), preparing(1000, 10), "at most 100"),
    ):
        (time, memory), (longer, larger) = _cost(small), _cost(large)
        yield Row(work, f"time × {longer / time:.1f}, memory × {larger / memory:.1f}", target=expected)


def draw(path: str) -> None:
    with saved_figure(path) as figure:
        figure.set_size_inches(7.2, 3)
        left, right = figure.subplots(1, 2)
        sizes, bonds = [30, 100, 300, 1000, 3000], [2, 4, 8, 16, 32, 64, 128]
        for label, spec, shots in (
            ("frame, depth 20", "clifford-magic:magic=10,depth=20", 10**8),
            ("MPS, χ = 8", "ansatz:depth=3", 10**6),
        ):
            left.plot(sizes, [shot_rate(mm.prepare(f"{spec},n={n}"), shots // n, 2) for n in sizes], "o-", label=label)
        for precision in ("double", "single"):
            rates = [
                shot_rate(random_mps(50, bond), max(64, 10**7 // (bond + 4) ** 3), 2, precision=precision)
                for bond in bonds
            ]
            right.plot(bonds, rates, "o-", label=precision)
        right.plot(
            bonds[3:],
            [3 * rates[-1] * (bonds[-1] / bond) ** 3 for bond in bonds[3:]],
            "k--",
            label=r"$\propto\chi^{-3}$",
        )
        for axes, label in ((left, "Qubits $N$"), (right, r"Bond $\chi$, at $N$ = 50")):
            axes.set(xscale="log", yscale="log", xlabel=label, ylabel="Shots per second")
            axes.legend()
