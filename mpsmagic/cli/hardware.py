"""`mpsmagic jobs` and `mpsmagic stand-in`."""

import threading
from collections import Counter
from typing import Any

import click

from mpsmagic.console import terminal


@click.group()
def jobs() -> None:
    """List, fetch or cancel IonQ runs. RUN is the start of a run's id, or of one of its jobs' ids."""


@jobs.command("list")
def list_() -> None:
    """Show the recorded runs, as last seen."""
    from mpsmagic.backends.ionq.jobs import list_runs

    rows = (
        [run.id, run.created, run.state.get("name"), f"{run.backend['name']} at {run.backend['url']}", _progress(run)]
        for run in list_runs()
    )
    terminal.print_table(["Run", "Created", "State", "Backend", "Progress"], rows)


@jobs.command()
@click.argument("run")
@click.option("--save", metavar="FILE", help="Write a copy of the shots here.")
def fetch(run: str, save: str | None) -> None:
    """Fetch the shots that a RUN has so far. Nothing is submitted."""
    from mpsmagic.backends.ionq import jobs, records

    samples, store = jobs.fetch(run), records.Store()
    if save is not None:
        samples.save(save)
    terminal.say(f"{samples.shots:,} shots are in {save or store.samples_path(store.load(samples.metadata['run']))}")


@jobs.command()
@click.argument("run")
def cancel(run: str) -> None:
    """Cancel a RUN's unfinished jobs. Shots that exist are kept."""
    from mpsmagic.backends.ionq import jobs

    terminal.say(_progress(jobs.cancel(run)))


@click.command("stand-in")
@click.option("--port", type=click.IntRange(0, 65535), default=8765, show_default=True, help="0 takes a free one.")
def stand_in(port: int) -> None:
    """Serve a local stand-in for IonQ, to rehearse with no account."""
    from mpsmagic.backends.ionq.stand_in import StandIn

    with StandIn(port=port) as server:
        terminal.say(f"export QISKIT_IONQ_API_URL={server.url} QISKIT_IONQ_API_TOKEN=rehearsal")
        terminal.say("Run that line in another terminal. Ctrl-C stops the stand-in.", err=True)
        threading.Event().wait()


def _progress(run: Any) -> str:
    statuses = ", ".join(f"{count} {status}" for status, count in Counter(job.status for job in run.jobs).items())
    return f"{run.received:,} of {run.shots:,} shots; jobs: {statuses or 'none'}"
