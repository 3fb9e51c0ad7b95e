"""Telling magical states from stabilizer states (Figs. 4 and 5, and the appendix's scatter plot).

The grid of shots, the trials, and 25 magic inputs for "highly magical" are ours.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main

TESTED = {"pi/20": math.pi / 20, "pi/8": math.pi / 8, "pi/4": math.pi / 4, "high": math.pi / 4}
LEARNED = ("stabilizer", "random")  # at the paper's N = 3 and depth 2


def measure(point: Point, backend: mm.Backend) -> dict[str, float | mm.Estimate | None]:
    case, shots, seed = point["case"], point["shots"], point.seed
    if case in TESTED:
        magic = point["n"] // 2 if case == "high" else 1
        circuit = mm.states.clifford_magic(point["n"], magic=magic, phi=TESTED[case], seed=seed)
        samples = backend.sample(circuit, point["trials"] * shots)
        trials = (samples[start : start + shots] for start in range(0, samples.shots, shots))
        return {"missed": float(np.mean([mm.protocols.stabilizer_test(trial) for trial in trials]))}
    circuit = (
        mm.states.ansatz(3, depth=2, seed=seed)
        if case == "random"
        else mm.states.t_doped(3, t_gates=0, depth=2, seed=seed)
    )
    samples = backend.sample(circuit, shots).depolarize(point["p"], seed=seed)
    values = {"raw": mm.estimate.bell_magic(samples), "exact": mm.compute.additive_bell_magic(circuit)}
    return {
        **values,
        **({"mitigated": mm.estimate.additive_bell_magic(samples, mitigate=True)} if shots >= 1000 else {}),
    }


def learned(results: Results, quantity: str, seed: int) -> mm.protocols.LearnedThreshold:
    low, high = (results.where(case=case).values(quantity) for case in LEARNED)
    return mm.protocols.learn_threshold([*low, *high], [False] * len(low) + [True] * len(high), seed=seed)


def plot_test(results: Results, axes: Axes) -> None:
    for curve in results.curves("shots", "missed"):
        case, shots = curve.parameters["case"], np.unique(np.geomspace(3, curve.x.max(), 80).astype(int))
        colour = curve.draw(axes, label="highly magical" if case == "high" else rf"$\phi=\{case}$")
        one_state = [mm.theory.miss_probability_one_magic_state(TESTED[case], n) for n in shots]
        axes.plot(
            shots,
            [*map(mm.theory.miss_probability_high_magic, shots)] if case == "high" else one_state,
            "--",
            color=colour,
        )
    axes.set(xscale="log", yscale="log", ylim=(3e-4, 1.5), xlabel="Shots $N_Q$", ylabel="Error probability $P_E$")
    axes.set(title="Threshold 0, with theory", xlim=(2.4, 8000))
    axes.legend(loc="upper right", handletextpad=0)


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    figure.set_size_inches(9.6, 3.2)
    left, middle, right = figure.subplots(1, 3)
    plot_test(results, left)
    by_shots = {shots: part for (shots,), part in results.groups("shots").items() if part.values("raw").size}
    errors = np.array(
        [[learned(part, "raw", split).test_error for split in range(10)] for part in by_shots.values()], float
    )
    middle.errorbar(list(by_shots), errors.mean(axis=1), errors.std(axis=1) / math.sqrt(10), fmt="o")
    middle.set(
        xscale="log",
        xlabel="Shots $N_Q$",
        ylabel="Test error",
        title=f"Learned threshold, $p$ = {results.rows[0]['p']}",
    )
    most = by_shots[max(by_shots)]
    if not most.values("mitigated").size:
        return {}
    for case in LEARNED:
        rows = [row for row in most.where(case=case).rows if row.get("mitigated") is not None]
        x, y, error = ([row[name] for row in rows] for name in ("mitigated", "exact", "mitigated_stderr"))
        right.errorbar(x, y, xerr=error, fmt="o", label=case)
    threshold = learned(most, "mitigated", seed=0).threshold
    right.axline((0, 0), slope=1, color="0.6")
    right.axvline(threshold, color="k", linestyle="--", label="threshold")
    right.set(xlabel=r"Mitigated $\mathcal{B}_a$", ylabel=r"Exact $\mathcal{B}_a$", title=f"$N_Q$ = {max(by_shots)}")
    right.legend()
    return {"threshold in bits": mm.Estimate.exact(round(threshold, 2), "learned")}


study = Study(
    name="discrimination",
    grid={
        "n": [50],
        "case": [*TESTED, *LEARNED],
        "shots": [3, 4, 5, 6, 10, 20, 50, 100, 200, 400, 1000],
        "trials": [200],
        "p": [0.15],
    },
    where=lambda point: point["case"] in TESTED or point["shots"] >= 4,
    repeats=20,
    measure=measure,
    plot=plot,
    quick={"shots": [5, 1000], "trials": [40], "repeats": 5},
)

if __name__ == "__main__":
    main(study)
