"""Error of the mitigated Bell magic against shots (the paper's Fig. 2a). The grids of shots and p are ours."""

from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main, prepared


def measure(point: Point, backend: mm.Backend) -> dict[str, float]:
    state = prepared(f"clifford-magic:n={point['n']},magic={point['magic']},depth=4,seed=1")
    samples = backend.sample(state, point["shots"]).depolarize(point["p"], seed=point.seed)
    magic = mm.estimate.bell_magic(samples, mitigate=True, method="resample", seed=point.seed)
    return {"error": abs(magic.value - (1 - 2.0 ** -point["magic"]))}


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    axes, curves = figure.subplots(), results.curves("shots", "error")
    for curve in curves:
        curve.draw_power_law(axes, -0.5, color=curve.draw(axes))
    axes.plot([], [], "k--", label=r"$\propto N_Q^{-1/2}$")
    axes.set(xscale="log", yscale="log", xlabel="Shots $N_Q$", ylabel=r"Mean error $\Delta\mathcal{B}$")
    axes.legend()
    return {f"slope {curve.label}".strip(): curve.slope() for curve in curves}


study = Study(
    name="error_vs_shots",
    grid={"n": [50], "magic": [3], "p": [0, 0.05, 0.1, 0.2], "shots": [100, 300, 1000, 3000, 10_000]},
    repeats=1000,
    measure=measure,
    plot=plot,
    quick={"p": [0, 0.1], "shots": [200, 2000], "repeats": 40},
)

if __name__ == "__main__":
    main(study)
