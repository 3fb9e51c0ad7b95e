"""One of qiskit-ionq's backend objects as our own engine. Each of its options is honoured, or refused by name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qiskit_ionq import ErrorMitigation

from mpsmagic.backends.ionq.machine import ionq_engine
from mpsmagic.backends.ionq.provider import RAW
from mpsmagic.backends.protocol import Engine, refuse_option

# A request names its own shots, as an argument of `run` would, and every shot is always kept.
_HONOURED = {"shots", "memory", "noise_model", "extra_metadata"}
_REASONS = {
    "dry_run": "That compiles a job and gives no shots. For the jobs and their cost, use `plan` or --dry-run",
    "error_mitigation": "Bell sampling needs raw shots",
    "job_settings": "Bell sampling needs raw shots, so the only settings taken are those that switch mitigation off",
    "sampler_seed": "Each job needs a seed of its own. Pass `seed` to `sample`",
    "extra_query_params": "They could replace any part of a job",
}


def engine_builder_for(backend: Any) -> Callable[..., Engine]:
    options = dict(backend.options.items())
    for name, value in options.items():
        if name not in _HONOURED and not _asks_nothing(name, value):
            refuse_option(backend.name, name, _REASONS.get(name, "It is not known here"))
    provider, model = backend.provider, options["noise_model"]
    return partial(
        ionq_engine,
        backend.name.removeprefix("ionq_"),
        options["extra_metadata"] or {},
        provider.custom_headers or {},
        noise_model=None if model == "ideal" else model,
        gateset="native" if backend.gateset() == "native" else None,
        token=provider.credentials["token"],
        url=provider.credentials["url"],
    )


def _asks_nothing(name: str, value: Any) -> bool:
    if name == "job_settings" and isinstance(value, Mapping) and value.keys() == {"error_mitigation"}:
        mitigation = value["error_mitigation"]
        return isinstance(mitigation, Mapping) and all(RAW.get(key, ...) is on for key, on in mitigation.items())
    return value is None or value is False or value == {} or value is ErrorMitigation.NO_DEBIASING
