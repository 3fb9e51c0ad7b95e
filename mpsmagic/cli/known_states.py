"""`mpsmagic compute`."""

from typing import Any

import click

import mpsmagic as mm
from mpsmagic.cli import report
from mpsmagic.console import flags


@click.command()
@click.argument("state")
@click.option("--alpha", type=flags.NUMBERS, default="2", show_default=True, help="Orders of the stabilizer entropy.")
@click.option(
    "--method",
    type=click.Choice(["auto", "factors", "dense", "replica", "particles"]),
    default="auto",
    show_default=True,
)
@click.option("--particles", type=flags.NUMBER, help="In all populations together.  [default: 4096]")
@click.option("--error", type=flags.NUMBER, help="In place of --particles, the standard error to reach, in bits.")
@flags.seed
@flags.form
@click.option("--save", metavar="FILE", help="Write the prepared state as .npz, to use as a STATE later.")
@flags.as_json
def compute(
    state: str,
    alpha: list[float],
    frame: bool | None,
    max_bond: int | None,
    save: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compute the magic of a known STATE."""
    from mpsmagic.files import check_writable

    if save is not None:
        check_writable(save)
    prepared = mm.prepare(state, **flags.given({"frame": frame, "max_bond": max_bond}))
    if save is not None:
        prepared.save(save)
    metadata = {
        "state": dict(prepared.metadata),
        "bond": prepared.bond,
        "seed": options["seed"],
        "discarded_weight": prepared.discarded_weight,
    }
    report.print_state_report(mm.compute.summary(prepared, alpha, **options), prepared.num_qubits, metadata, as_json)
