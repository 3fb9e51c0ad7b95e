"""`mpsmagic run` and `mpsmagic estimate`: the report from new shots, or from saved ones."""

from typing import TYPE_CHECKING, Any

import click

import mpsmagic as mm
from mpsmagic.cli import report
from mpsmagic.console import flags, terminal

if TYPE_CHECKING:
    from mpsmagic.samples import BellSamples

method_flag = click.option(
    "--method",
    type=click.Choice(["auto", "complete", "resample", "disjoint"]),
    default="auto",
    show_default=True,
    help="The estimator of Bell magic; resample is the paper's.",
)
_report_flags = flags.together(
    method_flag,
    click.option("--save", metavar="FILE", help="Write the shots: .npz, or as .json counts, .01 or .b8."),
    click.option("--plot", metavar="FILE", help="Draw the estimates and each qubit's purity."),
    flags.as_json,
)


@click.command()
@click.argument("state")
@click.option("--shots", type=flags.NUMBER, default=1000, show_default=True, help="Bell shots of two copies.")
@flags.seed
@flags.depolarizing
@flags.shot_noise
@flags.backend
@flags.form
@click.option("--precision", type=click.Choice(["double", "single"]), help="Of the sampler.  [default: double]")
@_report_flags
def run(
    state: str,
    shots: int,
    seed: int | None,
    backend: str,
    dry_run: bool,
    yes: bool,
    method: str,
    save: str | None,
    plot: str | None,
    as_json: bool,
    **backend_options: Any,
) -> None:
    """Sample a STATE, and estimate and report its magic."""
    from mpsmagic.states.preparation import resolve

    _check_paths(save, plot)
    chosen = mm.get_backend(backend, **flags.given(backend_options))
    request = mm.Request(resolve(state), shots, seed)
    plan = chosen.plan([request])
    if dry_run:
        report.print_plan(plan, as_json)
        return
    terminal.confirm(plan, yes)
    _save_and_report(chosen.sample_many([request])[0], method, save, plot, as_json)


@click.command()
@click.argument("file")
@click.option("--format", help="qiskit, ionq-v1, ionq-v2, braket, 01, b8, npy or csv.  [default: recognised]")
@click.option("--layout", type=click.Choice(["blocks", "pairs"]), help="Of the two copies.  [default: blocks]")
@click.option("--qubits", "num_qubits", type=flags.NUMBER, help="N, the qubits of one copy.")
@click.option("--shots", type=flags.NUMBER, help="The number of shots, for a file of probabilities.")
@click.option("--first-wire", type=click.Choice(["left", "right"]), help="Wire 0's side.  [default: by format]")
@_report_flags
def estimate(file: str, method: str, save: str | None, plot: str | None, as_json: bool, **hints: Any) -> None:
    """Give the same report from a FILE of saved or hardware shots."""
    _check_paths(save, plot)
    _save_and_report(mm.load_samples(file, **flags.given(hints)), method, save, plot, as_json)


def _check_paths(save: str | None, plot: str | None) -> None:
    from mpsmagic.files import check_writable

    if save is not None:
        check_writable(save)
    if plot is not None:
        from mpsmagic.console.plotting import check_figure_path

        check_figure_path(plot)


def _save_and_report(samples: "BellSamples", method: str, save: str | None, plot: str | None, as_json: bool) -> None:
    if save is not None:
        samples.save(save)
    summary = mm.estimate.summary(samples, method=method)
    report.print_shots_report(summary, samples.num_qubits, samples.shots, samples.metadata, as_json)
    if plot is not None:
        from mpsmagic.cli.figure import draw_report

        draw_report(plot, summary, samples, report.heading(samples.metadata))
