"""The paper's IonQ experiment (Fig. 3 and its appendices): raw, mitigated and exact values.

The grid of T gates and the depth are ours. On a real device pass --p 0, or noise is added to its own.
"""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main

NAMED = {"plus": "$|+\\rangle$", "T": "$|T\\rangle$", "R": "$|R\\rangle$", "maximal": "max"}
QUANTITIES = {
    "additive_bell_magic": r"$\mathcal{B}_a$",
    "stabilizer_entropy": "$M_2$",
    "meyer_wallach": "Meyer–Wallach",
}
STYLES: dict[str, dict[str, Any]] = {
    "raw": {"fmt": "s", "color": "C1"},
    "mitigated": {"fmt": "o", "color": "C0"},
    "exact": {"fmt": "_", "color": "k", "markersize": 12},
}


def measure(point: Point, backend: mm.Backend) -> dict[str, mm.Estimate]:
    if point["state"] == "doped":
        circuit = mm.states.t_doped(point["n"], t_gates=point["t_gates"], depth=point["depth"], seed=point.seed)
    elif point["state"] == "maximal":
        circuit = mm.states.maximal(point["n"])
    else:
        circuit = mm.states.product(point["n"], kind=point["state"])
    samples = backend.sample(circuit, point["shots"]).depolarize(point["p"], seed=point.seed)
    values = {}
    for name in QUANTITIES:
        from_shots = partial(getattr(mm.estimate, name), samples)
        values[f"{name}_raw"], values[f"{name}_mitigated"] = from_shots(), from_shots(mitigate=True)
        values[f"{name}_exact"] = getattr(mm.compute, name)(circuit)
    return values


def plot(results: Results, figure: Figure) -> dict[str, mm.Estimate | None]:
    figure.set_size_inches(7.2, 6.4)
    panels, fits = figure.subplots(3, 2, sharey="row", sharex="col"), dict[str, mm.Estimate | None]()
    named = {key: part for key, part in results.groups("state", "n").items() if key[0] != "doped"}
    doped, size = results.where(state="doped"), results.rows[0]["n"]
    for (left, right), (name, symbol) in zip(panels, QUANTITIES.items(), strict=True):
        for kind, style in STYLES.items():
            means = [part.mean(f"{name}_{kind}") for part in named.values()]
            left.errorbar(range(len(means)), [m.value for m in means], [m.stderr for m in means], **style)
            for curve in doped.curves("t_gates", f"{name}_{kind}"):
                curve.draw(right, label=kind, **style)
        haar = np.mean([getattr(mm.compute, name)(mm.states.haar(size, seed=seed)).value for seed in range(200)])
        right.axhline(haar, color="0.5", linestyle="--", label="Haar average")
        left.set(ylabel=symbol, xticks=range(len(named)), xticklabels=[f"{NAMED[s]}, $N={n}$" for s, n in named])
        fits[f"{name}: Haar average"] = mm.Estimate.exact(round(haar, 2), "200 states")
    panels[0, 0].set_title(f"Added depolarising $p$ = {results.rows[0]['p']}")
    panels[0, 1].legend(ncols=2)
    panels[2, 1].set_xlabel("T gates $N_T$")
    return fits


def is_measured(point: dict[str, Any]) -> bool:
    return point["state"] == "doped" or (point["t_gates"] == 0 and (point["state"] != "maximal" or point["n"] <= 4))


study = Study(
    name="ionq_experiment",
    grid={
        "n": [3],
        "state": [*NAMED, "doped"],
        "t_gates": [0, 1, 2, 3, 4, 6, 8, 12, 16],
        "depth": [4],
        "shots": [1000],
        "p": [0.1],
    },
    where=is_measured,
    repeats=6,
    measure=measure,
    plot=plot,
    quick={"t_gates": [0, 8], "repeats": 2},
)

if __name__ == "__main__":
    main(study)
