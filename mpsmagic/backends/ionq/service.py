"""IonQ's HTTP service through qiskit-ionq's client, with our own retries and errors.

The client's provider and job classes are not used: they contact the service when they are built, retry
without end, may submit twice, and round or resample shots.
"""

import inspect
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import requests
from qiskit_ionq.exceptions import IonQAPIError, IonQError
from qiskit_ionq.helpers import resolve_credentials
from qiskit_ionq.ionq_client import IonQClient

from mpsmagic.errors import BackendError, InputError

TOKEN_VARIABLES = ("QISKIT_IONQ_API_TOKEN", "IONQ_API_KEY", "IONQ_API_TOKEN")
URL_VARIABLES = ("QISKIT_IONQ_API_URL", "IONQ_API_URL")
_TRIES = 7
_LONGEST_PAUSE = 30.0


class ServiceError(BackendError):
    """A failed call. `status` is its HTTP status, or None if no usable reply came."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status in (408, 429) or self.status >= 500


def pauses(first: float) -> Iterator[float]:
    """Growing waits, in seconds."""
    while True:
        yield first
        first = min(1.6 * first, _LONGEST_PAUSE)


class Service:
    def __init__(self, token: str | None, url: str | None, pause: float) -> None:
        # The client lets a .env file override the environment, which could turn a rehearsal into a paid run.
        found = resolve_credentials(
            token or _from_environment(TOKEN_VARIABLES), url or _from_environment(URL_VARIABLES)
        )
        self._token, self.url, self.pause = (found["token"] or "").strip(), found["url"].rstrip("/"), pause
        if not self._token:
            raise BackendError(f"There is no IonQ token. Set {TOKEN_VARIABLES[0]} to your API key.")
        if not (self._token.isascii() and self._token.isprintable()):
            raise BackendError(
                f"The IonQ token holds a line break or another stray character. Check {TOKEN_VARIABLES[0]}."
            )
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or parts.username or not self.url.endswith("/v0.4"):
            raise InputError(
                f"The IonQ URL must look like https://host/v0.4, with no password. Check {URL_VARIABLES[0]}."
            )
        self._client = IonQClient(self._token, self.url)

    def device(self, name: str) -> dict[str, Any] | None:
        """The service's description of a device, or None if it has none of that name."""
        return self._unless_absent(lambda: self._get("backends", name), tries=3)

    def job(self, job_id: str) -> dict[str, Any]:
        return self._retried(lambda: self._call("retrieve_job", job_id))

    def result(self, job_id: str, link: dict[str, Any]) -> Any:
        """What an entry of a job's `results` points to, or None if it is not served."""
        if link.get("url"):
            return self._unless_absent(lambda: self._call("get_results", urlsplit(link["url"]).path))
        return self._unless_absent(lambda: self._call("get_artifact", job_id, link["id"]))

    def cancel(self, job_id: str) -> None:
        self._retried(lambda: self._call("cancel_job", job_id))

    def cost(self, device: str, **size: int) -> tuple[float | None, str]:
        """The estimated cost of a job and its unit, in either shape of the reply."""
        try:
            reply = self._retried(lambda: self._call("estimate_job", backend=device, **size).to_dict(), tries=2)
        except ServiceError:
            return None, ""
        cost = reply.get("estimated_total_cost", reply.get("estimated_cost"))
        return cost, reply.get("estimated_unit") or reply.get("cost_unit") or ""

    def submit(self, payload: dict[str, Any], *, may_exist: bool) -> str:
        """The id of the job with the payload's unique name, which is sent only if the service lacks it."""
        for attempt, pause in enumerate(pauses(self.pause), 1):
            if may_exist and (found := self.find(payload["name"])):
                return found
            try:
                with self._translated():
                    return str(self._call("post", "jobs", json_body=payload)["id"])
            except ServiceError as error:
                if not error.may_pass or attempt == _TRIES:
                    raise
                # Only "too many requests" says for certain that the job was not taken.
                may_exist = may_exist or error.status != 429
            time.sleep(pause)
        raise AssertionError("pauses() has no end")

    def find(self, name: str) -> str | None:
        """The id of the job of this name. A new job may be listed late, so its absence is checked twice."""
        for pause in (0, 2 * self.pause):
            time.sleep(pause)
            pages, seen = [{"limit": 100}], set()
            for query in pages:
                page = self._retried(lambda query=query: self._get("jobs", **query))  # type: ignore[misc]
                for job in page["jobs"]:
                    if job.get("name") == name:
                        return str(job["id"])
                if page.get("next") and page["next"] not in seen:
                    seen.add(page["next"])
                    pages.append(query | {"next": page["next"]})
        return None

    def _get(self, *path: str, **query: Any) -> Any:
        with self._translated():
            client = self._client
            reply = client.get_with_retry(client.make_path(*path), params=query, headers=client.api_headers)
            IonQAPIError.raise_for_status(reply)
            return reply.json()

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        """One try of a client method, without the retries that it is wrapped in."""
        with self._translated():
            return inspect.unwrap(getattr(IonQClient, method))(self._client, *arguments, **options)

    def _retried(self, call: Callable[[], Any], tries: int = _TRIES) -> Any:
        for _, pause in zip(range(tries - 1), pauses(self.pause), strict=False):
            try:
                return call()
            except ServiceError as error:
                if not error.may_pass:
                    raise
            time.sleep(pause)
        return call()

    def _unless_absent(self, call: Callable[[], Any], tries: int = _TRIES) -> Any:
        try:
            return self._retried(call, tries)
        except ServiceError as error:
            if error.status != 404:
                raise
            return None

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (IonQError, requests.RequestException, ValueError, KeyError, TypeError, AttributeError) as error:
            cause: Any = getattr(error, "_cause", error)
            status = getattr(cause, "status_code", None)
            if status is None:
                message = f"No usable reply from {self.url} ({type(cause).__name__}). Check the connection."
            else:
                remedy = f" Check {TOKEN_VARIABLES[0]}." if status in (401, 403) else ""
                reason = str(cause.message).replace(self._token, "<token>").rstrip(".")
                message = f"{self.url} answered {status}: {reason}.{remedy}"
            raise ServiceError(message, status) from None


def _from_environment(variables: tuple[str, ...]) -> str | None:
    return next(filter(None, map(os.environ.get, variables)), None)
