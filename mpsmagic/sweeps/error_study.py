"""The study behind `mpsmagic sweep`: the error of Bell magic against shots and noise, for any state."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from mpsmagic import compute, seeds
from mpsmagic.arguments import probability, shot_count, whole
from mpsmagic.backends import Backend, get_backend
from mpsmagic.backends.circuits import source_fingerprint
from mpsmagic.errors import MitigationError
from mpsmagic.estimate import bell
from mpsmagic.estimate.evidence import Evidence
from mpsmagic.estimate.statistic import one_minus
from mpsmagic.result import Estimate
from mpsmagic.states import State, prepare
from mpsmagic.states.preparation import describe, resolve
from mpsmagic.sweeps.points import Point
from mpsmagic.sweeps.results import Results
from mpsmagic.sweeps.study import Study


def error_study(source: Any, *, method: str = "auto", **form: Any) -> Study:
    """`form` is passed to `prepare`."""
    resolved = resolve(source)
    state = prepare(resolved, **form)
    exact = compute.bell_magic(state, seed=0).value
    # A file may be edited under its name, so the results belong to its content.
    content = source_fingerprint(resolved) if isinstance(resolved, QuantumCircuit) else _shot_fingerprint(state)
    return Study(
        name="sweep",
        grid={"shots": [100, 1000, 10_000], "depolarizing": [0]},
        repeats=100,
        measure=_Errors(state, exact, method),
        plot=_plot,
        quick={"repeats": 10},
        settings={"state": describe(resolved).get("name"), "content": content, "method": method} | form,
    )


def checked_grid(shots: list[Any] | None, depolarizing: list[Any] | None) -> dict[str, Any]:
    """Refuse once what every task would refuse."""
    return {
        "shots": shots and [shot_count(whole(count, "shots", minimum=4)) for count in shots],
        "depolarizing": depolarizing and [probability(p, "depolarizing") for p in depolarizing],
    }


@dataclass(frozen=True)
class _Errors:
    state: State
    exact: float
    method: str

    def __call__(self, point: Point, backend: Backend) -> Mapping[str, float | Estimate | None]:
        samples = backend.sample(self.state, point["shots"]).depolarize(point["depolarizing"], seed=point.seed)
        evidence = Evidence(samples, self.method)
        raw = one_minus(bell.commutation(evidence, mitigate=False))
        values = {"exact": self.exact, "raw": raw.value, "raw_error": abs(raw.value - self.exact)}
        try:
            mitigated = one_minus(bell.commutation(evidence, mitigate=True)).value
        except MitigationError:
            return values | {"mitigated": None, "mitigated_error": None}
        return values | {"mitigated": mitigated, "mitigated_error": abs(mitigated - self.exact)}


def _shot_fingerprint(state: State) -> str:
    """A fingerprint of a state with no circuit that does not depend on its gauge: some of its own shots."""
    return seeds.fingerprint(get_backend("mps").sample(state, 4096, seed=0).words.tobytes().hex())


def _plot(results: Results, figure: Any) -> dict[str, Estimate | None]:
    axes, fits = figure.subplots(), {}
    curves = results.curves("shots", "mitigated_error") or results.curves("shots", "raw_error")
    for curve in curves:
        curve.draw_power_law(axes, -0.5, color=curve.draw(axes))
        fits[f"slope against shots, p = {curve.parameters['depolarizing']:g}"] = curve.slope()
    axes.plot([], [], "k--", label=r"$\propto N_Q^{-1/2}$")
    kind = "mitigated" if results.values("mitigated_error").size else "raw"
    scale = "log" if any((curve.y > 0).any() for curve in curves) else "linear"
    axes.set(xscale="log", yscale=scale, xlabel="Shots $N_Q$", ylabel=f"Mean error of the {kind} $\\mathcal{{B}}$")
    axes.legend()
    return fits
