"""The stand-in's jobs: what it accepts, what running them gives, and how it describes them."""

import uuid
from collections import Counter
from datetime import UTC, datetime
from typing import Any

import numpy as np

from mpsmagic.backends.ionq import stand_in_device

_EMPTY_FIELDS = (
    "project_id parent_job_id session_id child_job_ids started_at completed_at "
    "predicted_wait_time_ms predicted_execution_duration_ms execution_duration_ms"
)


def native_gates(device: str) -> list[str]:
    """Of a device, or of the device that a noise model is named after. The ideal simulator takes all."""
    entanglers = ["zz"] if "forte" in device else ["ms", "zz"] if device in ("simulator", "ideal") else ["ms"]
    return ["gpi", "gpi2", *entanglers]


def accepted(request: dict[str, Any], available: int) -> dict[str, Any]:
    """A new job. Raises ValueError where the service would refuse it."""
    if type(request["shots"]) is not int or not 0 < request["shots"] <= 10_000:
        raise ValueError("shots must be an integer from 1 to 10000")
    if request["input"]["qubits"] > available:
        raise ValueError("too many qubits")
    natives = native_gates((request.get("noise") or {}).get("model") or request["backend"])
    for gate in request["input"]["circuit"]:
        if request["input"].get("gateset") != "native":
            if gate.keys() & {"phase", "phases", "angle"}:
                raise ValueError(f"the native gate {gate['gate']} needs the gateset native")
        elif gate["gate"] not in natives or "rotation" in gate or not 0 <= gate.get("angle", 0) <= 0.25:
            raise ValueError(f"native gates here are {', '.join(natives)}, with an angle from 0 to 0.25; got {gate}")
    submitted = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return {"id": str(uuid.uuid4()), "request": request, "status": "submitted", "polls": 0, "submitted_at": submitted}


def execute(job: dict[str, Any], flaws: stand_in_device.Flaws) -> None:
    request, fault = job["request"], job["fault"]
    gates, noise = request["input"]["circuit"], request.get("noise") or {}
    is_ideal = request["backend"] == "simulator" and noise.get("model", "ideal") == "ideal"
    job["status"] = fault if fault in ("failed", "canceled") else "completed"
    try:
        exact = stand_in_device.probabilities(request["input"]["qubits"], gates, 0 if is_ideal else flaws.over_rotation)
    except (ValueError, LookupError) as error:
        job["status"], job["failure"] = "failed", {"code": "SimulationError", "message": str(error)}
    if job["status"] == "failed":
        job.setdefault("failure", {"code": "InternalError", "message": "injected failure"})
    if job["status"] != "completed" or request.get("dry_run"):
        return
    if is_ideal:
        job["probabilities"] = {int(outcome): exact[outcome] for outcome in np.flatnonzero(exact > 1e-14)}
        return
    count = request["shots"] // 2 if fault == "short" else request["shots"]
    shots, job["leaks"] = stand_in_device.noisy_shots(exact, gates, count, flaws, noise.get("seed", job["seed"]))
    _report(job, shots.tolist())


def _report(job: dict[str, Any], shots: list[int]) -> None:
    """The results, after any mitigation that the request did not switch off."""
    request, fault = job["request"], job["fault"]
    asked = (request.get("settings") or {}).get("error_mitigation") or {}
    is_debiased = asked.get("debiasing", len(shots) >= 500) and request["backend"] != "simulator"
    is_verified = fault == "symmetry-verified" or bool(asked.get("symmetry_verification"))
    job["mitigation"] = {"debiasing": bool(is_debiased), "symmetry_verification": {"applied": is_verified}}
    counts = Counter(shot for place, shot in enumerate(shots) if place not in job["leaks"])
    power = 1.1 if is_debiased or fault == "debiased" else 1  # the injected fault does not own up to it
    total = sum(count**power for count in counts.values())
    job["probabilities"] = {outcome: count**power / total for outcome, count in counts.items()}
    if power == 1 and fault != "no-shots":
        job["shots"] = shots


def described(job: dict[str, Any], version: int) -> dict[str, Any]:
    request, contents = job["request"], [content for content in ("shots", "probabilities") if content in job]
    results: dict[str, Any]
    if version == 1:
        results = {content: {"url": f"/v0.4/jobs/{job['id']}/results/{content}"} for content in contents}
    else:
        formats = {content: f"ionq.result.{content}.json.v2" for content in contents}
        results = {f: {"id": c, "format": f, "media_type": "application/json"} for c, f in formats.items()}
    return {
        **dict.fromkeys(_EMPTY_FIELDS.split()),
        **{key: request.get(key) for key in ("type", "name", "backend", "shots", "metadata")},
        **{key: job.get(key) for key in ("id", "status", "submitted_at", "failure")},
        "dry_run": bool(request.get("dry_run")),
        "submitter_id": "rehearsal",
        "settings": request.get("settings") or {},
        "stats": {"qubits": request["input"]["qubits"]},
        "output": {"error_mitigation": job["mitigation"]} if "mitigation" in job else {},
        "results": results or None,
    }


def result(job: dict[str, Any], content: str, version: int) -> Any:
    data, wires = job[content], range(job["request"]["input"]["qubits"])
    if version == 1:
        return [str(shot) for shot in data] if content == "shots" else {str(k): p for k, p in data.items()}
    if content == "probabilities":
        table = {"".join(str(outcome >> k & 1) for k in wires): p for outcome, p in data.items()}
        return {"probabilities": {"registers": {"output_all": table}}}
    shots: list[dict[str, Any]] = [{"registers": {"output_all": [shot >> k & 1 for k in wires]}} for shot in data]
    for place, wire in job["leaks"].items():
        shots[place]["leakage_bits"] = [int(k == wire) for k in wires]
    return {"shots": shots}
