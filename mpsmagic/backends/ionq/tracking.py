"""Following jobs that have been sent: their status, their shots and their cancellation."""

import time
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mpsmagic import files
from mpsmagic.backends.ionq import results
from mpsmagic.backends.ionq.records import ENDED_EMPTY, Job, Run, Store
from mpsmagic.backends.ionq.service import Service, ServiceError, pauses
from mpsmagic.console.progress import Progress
from mpsmagic.errors import BackendError, InputError
from mpsmagic.samples import BellSamples
from mpsmagic.version import library_versions


class Tracker:
    def __init__(self, service: Service, store: Store) -> None:
        self._service, self._store = service, store

    def wait(self, runs: Sequence[Run], timeout: float) -> None:
        """Poll until every job has ended. Each job's results are on disk as soon as they exist."""
        deadline = time.monotonic() + timeout
        waiting = [(run, job) for run in runs for job in run.jobs if job.is_open]
        with Progress("IonQ", len(waiting)) as progress:
            for pause in pauses(self._service.pause):
                for run, job in waiting:
                    self.refresh(run, job)
                before, waiting = len(waiting), [(run, job) for run, job in waiting if job.is_open]
                statuses = ", ".join(f"{n} {status}" for status, n in Counter(j.status for _, j in waiting).items())
                progress.advance(before - len(waiting), f"IonQ: {statuses}")
                if not waiting:
                    return
                if time.monotonic() >= deadline:
                    raise BackendError(f"Timed out after {timeout:g} s, with jobs unfinished: {statuses}.")
                time.sleep(min(pause, max(deadline - time.monotonic(), 0)))

    def refresh(self, run: Run, job: Job) -> None:
        if job.status == "sending" and (found := self._service.find(job.name)):
            job.id, job.status = found, "submitted"
        if job.id is None or not (job.is_open or job.status == "unreadable"):
            return
        try:
            status = self._service.job(job.id)
        except ServiceError as error:
            if error.status != 404:
                raise
            # It may belong to another account, so it is not bought again unasked.
            status = {"status": "unreadable", "failure": {"message": "the service does not know it under this token"}}
        before, failure = job.status, status.get("failure") or {}
        job.status, job.reason = (str(status.get("status")), failure.get("message") or failure.get("error") or "")
        if job.status == "completed":
            self._fetch(run, job, status)
        if job.status != before:
            self._store.save(run)

    def cancel(self, run: Run) -> None:
        """Stop what has not run. Shots that exist are fetched, not dropped."""
        for job in run.jobs:
            self.refresh(run, job)
            if job.is_open and job.id is not None:
                self._service.cancel(job.id)
                self.refresh(run, job)
            elif job.is_open or job.status == "unreadable":
                job.status = "canceled"
        self._store.save(run)

    def _fetch(self, run: Run, job: Job, status: dict) -> None:
        try:
            reply = results.download(self._service, run, job, status)
            files.write_json(self._store.reply_path(run, job), reply)
            job.received, job.status = results.decode(reply, run, job).shots, "fetched"
        except InputError as error:
            job.status, job.reason = "unreadable", str(error)


def stored_samples(store: Store, run: Run) -> BellSamples:
    """All the shots that a run has received so far, saved in its folder."""
    fetched = [job for job in run.jobs if job.status == "fetched"]
    replies = (files.read_versioned_json(store.reply_path(run, j), results.KIND, results.VERSION) for j in fetched)
    words = [results.decode(reply, run, job).words for reply, job in zip(replies, fetched, strict=True)]
    metadata = {
        "state": run.state,
        **({"other": run.other} if run.other else {}),
        "backend": run.backend,
        "seed": run.seed,
        "run": run.id,
        "job_ids": [job.id for job in fetched],
        "created": run.created,
        "versions": library_versions(),
    }
    samples = BellSamples(np.concatenate(words), run.num_qubits, metadata)
    samples.save(store.samples_path(run))
    return samples


def shortfall(run: Run) -> str:
    """Why a run whose jobs have ended lacks shots."""
    for job in reversed(run.jobs):
        if job.status == "unreadable":
            return (
                f"Job {job.id} gave no usable shots: {job.reason.rstrip('.')}. "
                f"To give it up and send a new one, first run `mpsmagic jobs cancel {run.id}`."
            )
        if job.status in ENDED_EMPTY:
            verb = "failed" if job.status == "failed" else "was canceled"
            return f"Job {job.id or job.name} {verb}{': ' if job.reason else ''}{job.reason.rstrip('.')}."
        if job.status == "fetched" and job.received < job.shots:
            return f"Job {job.id} returned {job.received} of its {job.shots} shots."
    return f"Run {run.id} has {run.received} of its {run.shots} shots."
