"""Mutual magic of two blocks across the Ising transition. Every setting is ours.

Each block is an eighth of the open chain, and they lie a quarter of it apart, about the middle.
"""

from matplotlib.figure import Figure

import mpsmagic as mm
from mpsmagic.sweeps import Point, Results, Study, main


def measure(point: Point, _backend: mm.Backend) -> dict[str, float | mm.Estimate]:
    state, block = mm.states.ising(point["n"], h=point["h"]), point["n"] // 8
    a, b = range(2 * block, 3 * block), range(5 * block, 6 * block)
    entropies = [mm.compute.renyi_entanglement(state, qubits).value for qubits in (a, b, [*a, *b])]
    return {
        "mutual_magic": mm.compute.mutual_magic(state, a, b, error=point["error"], seed=point.seed),
        "mutual_information": entropies[0] + entropies[1] - entropies[2],
    }


def plot(results: Results, figure: Figure) -> None:
    figure.set_size_inches(8, 3.2)
    labels = {"mutual_magic": "Mutual magic (bits)", "mutual_information": "Rényi-2 mutual information (bits)"}
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for curve in results.curves("h", name):
            curve.draw(axes, fmt="o-", label=f"$N$ = {curve.parameters['n']}")
        axes.set(xlabel="Ising field $h$", ylabel=label)
    axes.legend()


study = Study(
    name="mutual_magic",
    grid={
        "n": [32, 64, 128],
        "h": [0.6, 0.8, 0.9, 0.95, 0.975, 0.9875, 1, 1.025, 1.05, 1.1, 1.2, 1.5],
        "error": [0.005],
    },
    measure=measure,
    plot=plot,
    quick={"n": [16], "h": [0.9, 3]},
    simulated_only=True,
)

if __name__ == "__main__":
    main(study)
