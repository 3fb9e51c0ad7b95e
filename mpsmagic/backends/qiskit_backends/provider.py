"""Jobs on a remote Qiskit backend, through its `run`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit.providers import BackendV2

from mpsmagic import seeds
from mpsmagic.backends.remote import replies
from mpsmagic.backends.remote.provider import ServiceError, Status, retried
from mpsmagic.backends.remote.records import Job, Run
from mpsmagic.errors import InputError

_STATES = {"DONE": "completed", "ERROR": "failed", "CANCELLED": "canceled", "RUNNING": "started"}


class QiskitProvider:
    can_search = False

    def __init__(self, backend: BackendV2, pause: float) -> None:
        self._backend, self.name, self.pause = backend, backend.name, pause
        self._handles: dict[str, Any] = {}
        self.can_fetch = self._fetcher() is not None

    def submit(self, run: Run, job: Job, circuit: Any) -> str:
        with self._translated():
            handle = self._start(run, job, circuit)
            job_id = str(handle.job_id())
        self._handles[job_id] = handle
        return job_id

    def find(self, run: Run, job: Job) -> str | None:  # noqa: ARG002
        return None

    def status(self, job_id: str) -> Status:
        if job_id not in self._handles:
            if (fetcher := self._fetcher()) is None:
                return Status("unreadable", f"another process sent it, and {self.name} cannot fetch it")
            try:
                self._handles[job_id] = self._obtained(lambda: fetcher(job_id))
            except InputError as error:
                return Status("unreadable", str(error))
        handle = self._handles[job_id]
        status = self._asked(handle.status)
        state = _STATES.get(getattr(status, "name", status), "submitted")
        return Status(state, self._failure(handle) if state == "failed" else "")

    def download(self, run: Run, job: Job, status: Status) -> dict[str, Any]:  # noqa: ARG002
        payload = self._obtained(lambda: self._shots(self._handles[str(job.id)].result()))
        del self._handles[str(job.id)]
        return {"content": replies.QISKIT, "payload": payload, "job": {"id": job.id, "backend": self.name}}

    def cancel(self, job_id: str) -> None:
        self._asked(self._handles[job_id].cancel)

    def alerts(self) -> tuple[str, ...]:
        """What the provider says against sending jobs at present."""
        return ()

    def _start(self, run: Run, job: Job, circuit: Any) -> Any:
        takes_seed = hasattr(self._backend.options, "seed_simulator")
        options = {"seed_simulator": self._simulator_seed(run, job)} if takes_seed else {}
        return self._backend.run(circuit, shots=job.shots, **options)

    def _simulator_seed(self, run: Run, job: Job) -> int:
        own = getattr(self._backend.options, "seed_simulator", None)
        if own is None or run.seed is not None:
            return seeds.derive(job.seed, "simulator")
        return seeds.derive(int(own), run.id, run.jobs.index(job))

    def _shots(self, result: Any) -> Any:
        """As JSON values, with nothing rounded."""
        return {key: np.asarray(count).item() for key, count in result.get_counts().items()}

    def _fetcher(self) -> Callable[[str], Any] | None:
        """Qiskit has no standard for this. Most providers use the first name, and Azure also the second."""
        provider = getattr(self._backend, "provider", None)
        return getattr(self._backend, "retrieve_job", None) or getattr(provider, "get_job", None)

    def _failure(self, handle: Any) -> str:
        """Most jobs tell their reason only by raising it."""
        try:
            with self._translated():
                return str(getattr(handle.result(), "status", None) or "")
        except ServiceError as error:
            return str(error.__cause__)

    def _obtained(self, question: Callable[[], Any]) -> Any:
        """A job or result that the provider may have lost for good, so that it must be possible to give it up."""
        try:
            return self._asked(question)
        except ServiceError as error:
            if isinstance(error.__cause__, OSError):
                raise
            raise InputError(str(error)) from error.__cause__

    def _asked(self, question: Callable[[], Any]) -> Any:
        def once() -> Any:
            with self._translated():
                return question()

        return retried(once, self.pause, tries=3)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # providers share no base class
            reason = str(getattr(error, "message", None) or error).rstrip(".")
            raise ServiceError(f"{self.name} failed: {reason} ({type(error).__name__}).", may_pass=True) from error
