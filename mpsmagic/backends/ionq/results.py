"""From IonQ's replies to shots, with nothing rounded and no device data resampled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpsmagic import seeds
from mpsmagic.backends.ionq.records import Job, Run
from mpsmagic.backends.ionq.service import Service
from mpsmagic.errors import InputError
from mpsmagic.samples import BellSamples

KIND, VERSION = "mpsmagic-job-reply", 1


def is_ideal(backend: Mapping[str, Any]) -> bool:
    return backend.get("noise_model") == "ideal"


def download(service: Service, run: Run, job: Job, status: dict[str, Any]) -> dict[str, Any]:
    """The best form of a finished job's results, exactly as served."""
    links = status.get("results") or {}
    for content in ("probabilities",) if is_ideal(run.backend) else ("shots", "histogram", "probabilities"):
        for key in (content, f"ionq.result.{content}.json.v2", f"ionq.result.{content}.json.v1"):
            if links.get(key) and (payload := service.result(str(job.id), links[key])) is not None:
                return {"format": KIND, "version": VERSION, "content": content, "payload": payload, "job": status}
    raise InputError(f"it is completed, but none of its results ({', '.join(links) or 'none'}) can be fetched")


def decode(reply: dict[str, Any], run: Run, job: Job) -> BellSamples:
    payload = reply["payload"]
    # The two versions have opposite bit orders, and only the second has registers.
    is_version_2 = isinstance(payload, Mapping) and any(isinstance(v, Mapping | list) for v in payload.values())
    form, shots = "ionq-v2" if is_version_2 else "ionq-v1", None
    mitigation = (reply["job"].get("settings") or {}).get("error_mitigation") or {}
    if mitigation.get("debiasing"):
        raise InputError("the service debiased it, so these are not raw shots")
    if is_ideal(run.backend):
        payload = _drawn(payload, job)
    elif reply["content"] == "probabilities":
        shots = reply["job"].get("shots") or job.shots
    return BellSamples.from_counts(payload, format=form, num_qubits=run.num_qubits, shots=shots)


def _drawn(payload: Any, job: Job) -> list[str]:
    """The ideal simulator returns exact probabilities, from which we draw with our own seed."""
    try:
        table = payload["probabilities"]["registers"]["output_all"] if "probabilities" in payload else payload
        outcomes = sorted(table)
        weights = np.array([table[outcome] for outcome in outcomes], float)
    except (KeyError, TypeError, ValueError):
        raise InputError("its probabilities are in no known form") from None
    if not abs(weights.sum() - 1) < 1e-3 or (weights < 0).any():
        raise InputError(f"its probabilities sum to {weights.sum():.4f}, so some are missing")
    drawn = seeds.generator(job.seed, "ideal").choice(len(outcomes), job.shots, p=weights / weights.sum())
    return [outcomes[index] for index in drawn]
