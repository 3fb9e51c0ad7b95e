"""The report of `mpsmagic compute`: for one state, or against time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mpsmagic.cli import parts, report
from mpsmagic.console import flags, terminal
from mpsmagic.result import Estimate, Summary

_EXTENSIVE = ("additive_bell_magic", "stabilizer_entropy_", "mixed_stabilizer_entropy_", "nullity")
_SATURATING = ("bell_magic", "linear_stabilizer_entropy")


class Report(NamedTuple):
    summary: Summary
    num_qubits: int
    metadata: dict[str, Any]
    subsystem: list[int] | None
    pair: parts.Pair | None

    def densities(self) -> dict[str, Estimate]:
        sites = len(self.subsystem) if self.subsystem else self.num_qubits
        return {
            name: each.scaled(1 / sites) for name, each in self.summary.values.items() if name.startswith(_EXTENSIVE)
        }

    def scope(self) -> list[str]:
        part = [f"subsystem {parts.as_text(self.subsystem)}"] if self.subsystem else []
        pair = ["A = {}, B = {}".format(*map(parts.as_text, self.pair))] if self.pair else []
        return [f"{self.num_qubits:,} qubits", *part, *pair]

    def to_json(self) -> dict[str, Any]:
        per_site = {name: value.to_json() for name, value in self.densities().items()}
        chosen = flags.given({"subsystem": self.subsystem, "mutual": self.pair})
        return report.document(self.summary, self.num_qubits, None, self.metadata) | {"per_site": per_site} | chosen


def print_one(found: Report, as_json: bool) -> None:
    if as_json:
        report.print_json(found.to_json())
        return
    terminal.say(report.heading(found.metadata))
    terminal.say(", ".join([*found.scope(), *report.provenance(found.metadata)]) + "\n")
    densities = found.densities()
    rows = (
        [report.title(name), _written(name, value), densities.get(name, ""), value.method]
        for name, value in found.summary.values.items()
    )
    terminal.print_table(["", "Value", "Per site", "Method"], rows)
    report.print_notes(found.summary, found.metadata)


def print_series(times: Sequence[float], reports: Sequence[Report], as_json: bool) -> None:
    if as_json:
        report.print_json({"series": [{"time": t} | each.to_json() for t, each in zip(times, reports, strict=True)]})
        return
    names, last = _columns(reports), reports[-1]
    terminal.say(report.heading(last.metadata))
    terminal.say(", ".join(last.scope()) + "\n")
    rows = (
        [f"{time:g}", *(each.summary.values.get(name, "") for name in names), each.metadata["bond"]]
        for time, each in zip(times, reports, strict=True)
    )
    terminal.print_table(["Time", *map(report.title, names), "Bond"], rows)
    notes = tuple(f"At time {times[-1]:g}: {note}" for note in last.summary.notes)
    report.print_notes(replace(last.summary, notes=notes), last.metadata)


def draw_series(path: str, times: Sequence[float], reports: Sequence[Report]) -> None:
    from mpsmagic.console.plotting import literal, saved_figure

    names = _columns(reports)
    with saved_figure(path) as figure:
        figure.set_size_inches(max(4.6, 3 * len(names)), 3)
        figure.suptitle(literal(", ".join([report.heading(reports[0].metadata), *reports[0].scope()])))
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            points = [
                (t, each.summary.values[name])
                for t, each in zip(times, reports, strict=True)
                if name in each.summary.values
            ]
            if resolved := [(time, value.value, value.stderr) for time, value in points if value.resolved]:
                axes.errorbar(*zip(*resolved, strict=True), fmt="o-")
            if bounds := [(time, value.low) for time, value in points if not value.resolved]:
                axes.plot(*zip(*bounds, strict=True), "^", label="lower bound")
                axes.legend()
            axes.set(xlabel="Time", ylabel=report.title(name))


def _columns(reports: Sequence[Report]) -> list[str]:
    """The quantities that say most against time. The JSON holds them all."""
    names = dict.fromkeys(name for each in reports for name in each.summary.values)
    return [name for name in names if name not in (*_SATURATING, "nullity", "purity")]


def _written(name: str, value: Estimate) -> str:
    """A value that has rounded to 1 is not 1."""
    return "1 (to rounding)" if name in _SATURATING and value.value > 1 - 1e-10 else str(value)
