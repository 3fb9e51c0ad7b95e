"""Error against the resampling steps N_R (Fig. 2c). The grids of shots and N_R, and the repeats, are ours."""

import numpy as np
from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main, prepared

EXACT = 0.5
MEAN_OVER_RMS = np.sqrt(2 / np.pi)  # a normal error's mean size, in standard deviations


def measure(point: Point, backend: mm.Backend) -> dict[str, float]:
    samples = backend.sample(prepared(f"clifford-magic:n={point['n']},magic=1,depth=4,seed=1"), point["shots"])
    resamples = max(1, round(point["per_shot"] * point["shots"]))
    estimates = {
        "resample": mm.estimate.bell_magic(samples, method="resample", resamples=resamples, seed=point.seed),
        "disjoint": mm.estimate.bell_magic(samples, method="disjoint", seed=point.seed),
        "complete": mm.estimate.bell_magic(samples, method="complete"),
    }
    return {method: abs(magic.value - EXACT) for method, magic in estimates.items()}


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    axes, fits = figure.subplots(), dict[str, mm.Estimate | None]()
    for curve in results.curves("per_shot", "resample"):
        shots, colour = curve.parameters["shots"], curve.draw(axes, fmt="o-")
        disjoint, complete = (results.where(**curve.parameters).mean(name) for name in ("disjoint", "complete"))
        bernoulli = MEAN_OVER_RMS * mm.theory.bernoulli_error(EXACT, shots)
        axes.errorbar(
            0.25, disjoint.value, disjoint.stderr, fmt="s", color=colour, markerfacecolor="none", markersize=7
        )
        axes.plot(0.25, bernoulli, "kx")
        axes.axhline(complete.value, color=colour, linestyle=":")
        fits[f"disjoint over Bernoulli, shots = {shots}"] = disjoint.estimate().scaled(1 / bernoulli)
    for style, label in (("ks", "each shot once"), ("kx", "Bernoulli formula"), ("k:", "all quadruples")):
        axes.plot([], [], style, markerfacecolor="none", label=label)
    axes.set(xscale="log", yscale="log", xlabel="Resampling steps $N_R/N_Q$", ylabel=r"Mean error $\Delta\mathcal{B}$")
    axes.legend(ncols=2)
    return fits


study = Study(
    name="error_vs_resamples",
    grid={"n": [8], "shots": [100, 1000, 10_000], "per_shot": [0.1, 0.25, 1, 3, 10, 30]},
    repeats=300,
    measure=measure,
    plot=plot,
    quick={"shots": [200], "per_shot": [0.25, 10], "repeats": 100},
)

if __name__ == "__main__":
    main(study)
