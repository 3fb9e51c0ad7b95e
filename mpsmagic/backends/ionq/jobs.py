"""Looking after recorded runs outside the call that sent them."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpsmagic.backends.ionq.records import Run, Store
from mpsmagic.backends.ionq.service import Service
from mpsmagic.backends.ionq.tracking import Tracker, shortfall, stored_samples
from mpsmagic.errors import BackendError, warn
from mpsmagic.files import PathLike
from mpsmagic.samples import BellSamples

_PAUSE = 0.5


def list_runs(*, job_dir: PathLike | None = None) -> list[Run]:
    """Every recorded run, oldest first, as last seen. The service is not contacted."""
    return Store(job_dir).runs()


def fetch(run_id: str, *, job_dir: PathLike | None = None, token: str | None = None) -> BellSamples:
    """The shots that a run has so far. Nothing is submitted, and nothing is waited for."""
    store = Store(job_dir)
    with _claimed(store, run_id) as run:
        if run.received < run.shots:
            tracker = Tracker(Service(token, run.backend["url"], _PAUSE), store)
            for job in run.jobs:
                tracker.refresh(run, job)
        unfinished = sorted({job.status for job in run.jobs if job.is_open})
        state = f"Some jobs are still {' or '.join(unfinished)}." if unfinished else shortfall(run)
        if not run.received:
            raise BackendError(f"Run {run.id} has no shots yet. {state}")
        if run.received < run.shots:
            warn(f"Run {run.id} has only {run.received} of its {run.shots} shots. {state}")
        samples = stored_samples(store, run)
        run.delivered = run.received >= run.shots
        return samples


def cancel(run_id: str, *, job_dir: PathLike | None = None, token: str | None = None) -> Run:
    """Cancel a run's unfinished jobs. Its finished ones are fetched and kept."""
    store = Store(job_dir)
    with _claimed(store, run_id) as run:
        Tracker(Service(token, run.backend["url"], _PAUSE), store).cancel(run)
        return run


@contextmanager
def _claimed(store: Store, run_id: str) -> Iterator[Run]:
    with store.owning() as owner:
        with store.claiming():
            run = store.find(run_id)
            if store.is_busy(run):
                raise BackendError(f"Another process is working on run {run.id}. Stop it first, with Ctrl-C.")
            run.owner = owner
            store.save(run)
        yield run
        store.save(run)
