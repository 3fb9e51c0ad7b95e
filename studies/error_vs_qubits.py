"""Error and time against the number of qubits. The paper has no such figure, so every setting is ours."""

import time

from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main, prepared


def measure(point: Point, backend: mm.Backend) -> dict[str, float]:
    state = prepared(f"clifford-magic:n={point['n']},magic=3,depth={point['depth']},seed=1")
    started = time.perf_counter()
    samples = backend.sample(state, point["shots"])
    sampled = time.perf_counter()
    error = abs(mm.estimate.bell_magic(samples).value - 7 / 8)
    return {"error": error, "sampling": sampled - started, "estimating": time.perf_counter() - sampled}


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    figure.set_size_inches(7.2, 3.2)
    (left, right), curves = figure.subplots(1, 2), results.curves("n", "error")
    for curve in curves:
        curve.draw_power_law(left, 0, color=curve.draw(left), label="independent of $N$")
    left.set(xscale="log", ylim=(0, 1.6 * max(c.y.max() for c in curves)), xlabel="Qubits $N$")
    left.set_ylabel(r"Mean error $\Delta\mathcal{B}$")
    sizes = results.groups("n")
    for stage in ("sampling", "estimating"):
        # A worker's first task of each size compiles, so the median is the honest time.
        medians = [sorted(part.values(stage))[len(part.rows) // 2] for part in sizes.values()]
        right.plot([n for (n,) in sizes], medians, "o-", label=stage)
    right.set(xscale="log", yscale="log", xlabel="Qubits $N$", ylabel="Median time on one thread (s)")
    left.legend()
    right.legend()
    return {f"error slope {curve.label}".strip(): curve.slope() for curve in curves}


study = Study(
    name="error_vs_qubits",
    grid={"n": [10, 20, 50, 100, 200, 500, 1000], "depth": [20], "shots": [10_000]},
    repeats=300,
    measure=measure,
    plot=plot,
    quick={"n": [10, 200], "depth": [4], "shots": [500], "repeats": 50},
)

if __name__ == "__main__":
    main(study)
