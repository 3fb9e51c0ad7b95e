"""The figure of `--plot`: the estimates with their intervals, and each qubit's purity."""

from typing import Any

import numpy as np

from mpsmagic import estimate
from mpsmagic.cli.report import title
from mpsmagic.console.plotting import literal, saved_figure
from mpsmagic.result import Estimate, Summary
from mpsmagic.samples import BellSamples


def draw_report(path: str, summary: Summary, samples: BellSamples, heading: str) -> None:
    with saved_figure(path) as figure:
        figure.set_size_inches(8.5, 3.6)
        figure.suptitle(literal(heading))
        left, right = figure.subplots(1, 2)
        names = list(summary.values)
        for shift, colour, label, values in (
            (-0.14, "C0", "raw", summary.values),
            (0.14, "C1", "mitigated", summary.mitigated),
        ):
            left.plot([], [], "o", color=colour, label=label)
            for name, value in values.items():
                _draw_estimate(left, names.index(name) + shift, value, colour)
        left.set_yticks(range(len(names)), map(title, names))
        left.set(ylim=(len(names) - 0.5, -0.5), xlabel="Value with its 95% interval (▶ lower bound)")
        left.legend()
        centres, lows, highs = np.array([(p.value, p.low, p.high) for p in estimate.qubit_purities(samples)]).T
        right.errorbar(range(samples.num_qubits), centres, np.abs([centres - lows, highs - centres]), fmt="o")
        right.axhline(0.5, color="0.6", linestyle=":")
        right.set(xlabel="Qubit", ylabel=r"Purity tr $\rho_k^2$")
        right.xaxis.get_major_locator().set_params(integer=True)


def _draw_estimate(axes: Any, height: float, value: Estimate, colour: str) -> None:
    if value.resolved:
        axes.plot([value.low, value.high], [height] * 2, color=colour)
    axes.plot(value.value if value.resolved else value.low, height, "o" if value.resolved else ">", color=colour)
