"""Finding out what a study would ask of a backend, by running it on the simulator first."""

from contextlib import suppress

from mpsmagic.backends import Backend, Plan, Request, get_backend
from mpsmagic.backends.protocol import TooWideError
from mpsmagic.console.progress import Progress
from mpsmagic.errors import UnresolvedError
from mpsmagic.samples import BellSamples
from mpsmagic.sweeps.tasks import Batch, Runner, TaskBackend


def rehearse(runner: Runner, backend: Backend, pending: list[Batch], width: str) -> tuple[Plan, list[Request]]:
    """The plan of the pending tasks, and each task's first requests, which depend on no shots.

    For a remote backend every task is rehearsed. Otherwise one stands for all the repeats of its point.
    """
    total, openings = backend.plan([]), []
    with Progress("Planning", len(pending)) as progress:
        for parameters, repeats in pending:
            for repeat in repeats if total.remote else repeats[:1]:
                point, recorder = runner.point(parameters, repeat), _Recorder(backend)
                try:
                    with suppress(UnresolvedError):
                        runner.measure(point, TaskBackend(recorder, point.seed, lambda *_: None))
                except TooWideError as error:
                    flag = f" Shrink the study with --{width.replace('_', '-')}." if width in parameters else ""
                    raise TooWideError(f"{error}{flag}") from None
                for plan in recorder.plans:
                    total = total.plus(plan, times=1 if total.remote else len(repeats))
                openings += recorder.opening
            progress.advance()
    return total, openings


class _Recorder:
    """Plans on the real backend, and answers from the simulator."""

    def __init__(self, backend: Backend) -> None:
        self.plans: list[Plan] = []
        self.opening: list[Request] = []
        self.plan, self._simulator = backend.plan, get_backend("mps")

    def sample_many(self, requests: list[Request]) -> list[BellSamples]:
        self.opening = self.opening or requests
        self.plans.append(self.plan(requests))
        return self._simulator.sample_many(requests)
