"""A local stand-in for IonQ's service, for rehearsing a hardware run with no account.

It follows IonQ's documentation, and has not been compared with the live service.
"""

import json
import re
import threading
import uuid
from collections import Counter, deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Self
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from mpsmagic.arguments import one_of
from mpsmagic.backends.ionq import stand_in_device
from mpsmagic.errors import BackendError

DEVICES = {"simulator": 29, "qpu.forte-1": 36, "qpu.forte-enterprise-1": 36, "qpu.aria-1": 25}
ROUTES = {
    "device": ("GET", r"backends/([^/]+)"),
    "estimate": ("GET", r"jobs/estimate"),
    "list": ("GET", r"jobs"),
    "submit": ("POST", r"jobs"),
    "poll": ("GET", r"jobs/([^/]+)"),
    "result": ("GET", r"jobs/([^/]+)/(?:results|artifacts)/(shots|probabilities)"),
    "cancel": ("PUT", r"jobs/([^/]+)/status/cancel"),
}
_PAGE = 25

Reply = tuple[int, Any]


class StandIn:
    """An HTTP server on loopback. Use it in a `with` block, and point QISKIT_IONQ_API_URL at `url`.

    Attributes:
        result_version: 1 serves results by URL, and 2 as artifacts with the opposite bit order.
        polls_to_finish: how many polls find a job still queued or running.
        jobs: every job that was accepted, by id. Its "request" is what was sent.
    """

    def __init__(self, *, port: int = 0, result_version: int = 1, polls_to_finish: int = 0) -> None:
        self.result_version, self.polls_to_finish = result_version, polls_to_finish
        self.jobs: dict[str, dict[str, Any]] = {}
        self._faults: dict[str, deque[int | str | None]] = {name: deque() for name in (*ROUTES, "job")}
        self._lock = threading.Lock()
        try:
            self._server = ThreadingHTTPServer(("127.0.0.1", port), _handler_for(self))
        except OSError as error:
            raise BackendError(f"Cannot listen on port {port}: {error.strerror}. Choose another.") from None
        self.url = f"http://127.0.0.1:{self._server.server_port}/v0.4"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def inject(self, where: str, *faults: int | str | None) -> None:
        """Queue faults for the next calls of one of `ROUTES`, or with "job" for the next jobs.

        A route takes an HTTP status to answer with, or "drop" to do its work and send no reply. A job
        takes "failed", "canceled", "short", "no-shots" or "debiased". None lets one pass.
        """
        self._faults[one_of(where, "where", self._faults)].extend(faults)

    def respond(self, method: str, target: str, authorization: str, body: bytes) -> Reply | None:
        address = urlsplit(target)
        for name, (verb, pattern) in ROUTES.items():
            if method == verb and (match := re.fullmatch(f"/v0\\.4/{pattern}", address.path)):
                with self._lock:
                    fault = self._next_fault(name)
                    if isinstance(fault, int):
                        return _error(fault, "injected fault")
                    if not re.fullmatch(r"apiKey \S+", authorization):
                        return _error(401, "no API key")
                    try:
                        given = json.loads(body) if name == "submit" else dict(parse_qsl(address.query))
                        reply = getattr(self, f"_{name}")(given, *match.groups())
                    except LookupError as error:
                        reply = _error(400 if name == "submit" else 404, f"not found: {error}")
                    except (ValueError, TypeError) as error:
                        reply = _error(400, str(error))
                return None if fault == "drop" else reply
        return _error(404, "no such route")

    def _next_fault(self, where: str) -> int | str | None:
        return self._faults[where].popleft() if self._faults[where] else None

    def _device(self, _query: dict[str, str], name: str) -> Reply:
        return 200, {"backend": name, "qubits": DEVICES[name], "status": "available"}

    def _estimate(self, query: dict[str, str]) -> Reply:
        per_shot = 1e-4 * int(query["1q_gates"]) + 1e-3 * int(query["2q_gates"])
        return 200, {"estimated_total_cost": per_shot * int(query["shots"]), "estimated_unit": "pretend USD"}

    def _list(self, query: dict[str, str]) -> Reply:
        start, newest_first = int(query.get("next", 0)), list(reversed(self.jobs))
        page = [self._described(job_id) for job_id in newest_first[start : start + _PAGE]]
        return 200, {"jobs": page, "next": str(start + _PAGE) if start + _PAGE < len(newest_first) else None}

    def _submit(self, request: dict[str, Any]) -> Reply:
        if type(request["shots"]) is not int or not 0 < request["shots"] <= 10_000:
            raise ValueError("shots must be an integer from 1 to 10000")
        if request["input"]["qubits"] > DEVICES[request["backend"]]:
            raise ValueError("too many qubits")
        job_id = str(uuid.uuid4())
        self.jobs[job_id] = {"request": request, "status": "submitted", "polls": 0, "fault": self._next_fault("job")}
        return 201, {"id": job_id, "status": "submitted"}

    def _poll(self, _query: dict[str, str], job_id: str) -> Reply:
        job = self.jobs[job_id]
        job["polls"] += 1
        if job["status"] in ("submitted", "ready", "started"):
            if job["polls"] > self.polls_to_finish:
                _execute(job)
            else:
                job["status"] = "ready" if job["polls"] == 1 else "started"
        return 200, self._described(job_id)

    def _cancel(self, _query: dict[str, str], job_id: str) -> Reply:
        if self.jobs[job_id]["status"] not in ("completed", "failed"):
            self.jobs[job_id]["status"] = "canceled"
        return 200, self._described(job_id)

    def _result(self, _query: dict[str, str], job_id: str, content: str) -> Reply:
        job = self.jobs[job_id]
        data, wires = job[content], range(job["request"]["input"]["qubits"])
        if self.result_version == 1:
            return 200, [str(shot) for shot in data] if content == "shots" else {str(k): p for k, p in data.items()}
        if content == "shots":
            return 200, {"shots": [{"registers": {"output_all": [shot >> k & 1 for k in wires]}} for shot in data]}
        table = {"".join(str(outcome >> k & 1) for k in wires): p for outcome, p in data.items()}
        return 200, {"probabilities": {"registers": {"output_all": table}}}

    def _described(self, job_id: str) -> dict[str, Any]:
        job = self.jobs[job_id]
        contents = [content for content in ("shots", "probabilities") if content in job]
        by_url = {content: {"url": f"/v0.4/jobs/{job_id}/results/{content}"} for content in contents}
        by_artifact = {f"ionq.result.{content}.json.v2": {"id": content} for content in contents}
        echoed = {key: job["request"].get(key) for key in ("name", "backend", "shots", "metadata", "settings")}
        results = by_url if self.result_version == 1 else by_artifact
        return echoed | {"id": job_id, "status": job["status"], "failure": job.get("failure"), "results": results}


def _execute(job: dict[str, Any]) -> None:
    request, fault = job["request"], job["fault"]
    gates, noise = request["input"]["circuit"], request.get("noise") or {}
    job["status"] = fault if fault in ("failed", "canceled") else "completed"
    try:
        exact = stand_in_device.probabilities(request["input"]["qubits"], gates)
    except (ValueError, LookupError) as error:
        job["status"], job["failure"] = "failed", {"message": str(error)}
    if job["status"] == "failed":
        job.setdefault("failure", {"error": "injected failure"})
    if job["status"] != "completed":
        return
    if request["backend"] == "simulator" and noise.get("model", "ideal") == "ideal":
        job["probabilities"] = {int(outcome): exact[outcome] for outcome in np.flatnonzero(exact > 1e-14)}
        return
    count = request["shots"] // 2 if fault == "short" else request["shots"]
    shots = stand_in_device.noisy_shots(exact, gates, count, noise.get("seed")).tolist()
    job["probabilities"] = {outcome: n / count for outcome, n in Counter(shots).items()}
    debiasing = ((request.get("settings") or {}).get("error_mitigation") or {}).get("debiasing", count >= 500)
    if fault == "debiased" or (debiasing and request["backend"] != "simulator"):
        total = sum(p**1.1 for p in job["probabilities"].values())
        job["probabilities"] = {outcome: p**1.1 / total for outcome, p in job["probabilities"].items()}
    elif fault != "no-shots":
        job["shots"] = shots


def _error(status: int, message: str) -> Reply:
    return status, {"statusCode": status, "error": "error", "message": message}


def _handler_for(stand_in: StandIn) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        def answer(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
            reply = stand_in.respond(self.command, self.path, self.headers.get("Authorization", ""), body)
            if reply is not None:
                content = json.dumps(reply[1]).encode()
                self.send_response(reply[0])
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

        do_GET = do_POST = do_PUT = answer

        def log_message(self, *_: Any, **__: Any) -> None:
            """Requests are not logged."""

    return Handler
