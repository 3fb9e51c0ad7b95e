"""Our jobs as IonQ's: what is sent, and which results are taken."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from mpsmagic.backends.ionq.service import Service
from mpsmagic.backends.remote.provider import ServiceError, Status
from mpsmagic.backends.remote.records import Job, Run
from mpsmagic.backends.remote.replies import is_ideal
from mpsmagic.errors import InputError

SHOTS_PER_JOB = 10_000
RAW = {"debiasing": False, "symmetry_verification": False}


class IonQProvider:
    name, can_fetch, can_search = "IonQ", True, True

    def __init__(self, service: Service, metadata: Mapping[str, str] | None = None) -> None:
        self._service, self._metadata, self.pause = service, dict(metadata or {}), service.pause

    def submit(self, run: Run, job: Job, circuit: Any) -> str:
        payload: dict[str, Any] = {
            "type": "ionq.circuit.v1",
            "name": job.name,
            "backend": _device(run),
            "shots": min(job.shots, SHOTS_PER_JOB),
            "input": circuit,
            "settings": {"error_mitigation": RAW},
        }
        if "noise_model" in run.backend:
            payload["noise"] = {"model": run.backend["noise_model"], "seed": job.seed}
        if self._metadata:
            payload["metadata"] = self._metadata
        return self._service.submit(payload)

    def find(self, run: Run, job: Job) -> str | None:
        return self._service.find(job.name, _device(run), since=datetime.fromisoformat(run.created))

    def status(self, job_id: str) -> Status:
        try:
            document = self._service.job(job_id)
        except ServiceError as error:
            if error.status != 404:
                raise
            # It may belong to another account, so it is not bought again unasked.
            return Status("unreadable", "the service does not know it under this token")
        failure = document.get("failure") or {}
        return Status(str(document.get("status")), failure.get("message") or failure.get("error") or "", document)

    def download(self, run: Run, job: Job, status: Status) -> dict[str, Any]:
        """The best form of a finished job's results, exactly as served. Only version 2 marks leaked shots."""
        links = status.document.get("results") or {}
        for content in ("probabilities",) if is_ideal(run.backend) else ("shots", "histogram", "probabilities"):
            for key in (f"ionq.result.{content}.json.v2", content, f"ionq.result.{content}.json.v1"):
                if links.get(key) and (payload := self._service.result(str(job.id), links[key])) is not None:
                    return {"content": content, "payload": payload, "job": status.document}
        raise InputError(f"it is completed, but none of its results ({', '.join(links) or 'none'}) can be fetched")

    def cancel(self, job_id: str) -> None:
        self._service.cancel(job_id)


def _device(run: Run) -> str:
    return run.backend["name"].removeprefix("ionq:")
