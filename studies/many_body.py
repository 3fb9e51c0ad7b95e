"""Magic density of Ising and XXZ ground states, and after a quench. Every setting is ours.

`x` is the field h, the anisotropy Δ, or the time after a quench from |0…0⟩ to h = 1.
"""

from typing import Any

from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main

MODELS = {
    "ising": ("ising:h={x}", "Ising field $h$", 0.25, 2),
    "xxz": ("xxz:delta={x}", r"XXZ anisotropy $\Delta$", -1, 0.9),
    "quench": ("ising-quench:h=1,time={x}", "Time after the quench", 0, 2),
}
DENSITIES = {"additive_bell_magic": r"$\mathcal{B}_a/N$", "stabilizer_entropy": "$M_2/N$"}


def measure(point: Point, _backend: mm.Backend) -> dict[str, float | mm.Estimate]:
    spec = MODELS[point["model"]][0].format(x=point["x"])
    state = mm.prepare(f"{spec},n={point['n']},max_bond={point['max_bond']}")
    totals = {
        name: getattr(mm.compute, name)(state, particles=point["particles"], seed=point.seed) for name in DENSITIES
    }
    return {name: total.scaled(1 / point["n"]) for name, total in totals.items()} | {
        "discarded": state.discarded_weight
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(8.4, 4.6)
    panels = figure.subplots(2, len(MODELS), sharex="col", sharey="row")
    for row, (name, symbol) in zip(panels, DENSITIES.items(), strict=True):
        for axes, (model, (_, label, _, _)) in zip(row, MODELS.items(), strict=True):
            for curve in results.where(model=model).curves("x", name):
                curve.draw(axes, fmt="o-", label=f"$N$ = {curve.parameters['n']}")
            axes.set(xlabel=label, ylabel=symbol)
            axes.label_outer()
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def is_in_range(point: dict[str, Any]) -> bool:
    _, _, lowest, highest = MODELS[point["model"]]
    return lowest <= point["x"] <= highest


study = Study(
    name="many_body",
    grid={
        "model": list(MODELS),
        "n": [32, 64, 128],
        "x": [-1, -0.5, 0, 0.25, 0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2],
        "max_bond": [32],
        "particles": [1024],
    },
    where=is_in_range,
    measure=measure,
    plot=plot,
    quick={"n": [8], "x": [0.5, 1]},
    simulated_only=True,
)

if __name__ == "__main__":
    main(study)
