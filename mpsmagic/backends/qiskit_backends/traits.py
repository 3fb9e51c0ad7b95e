"""What a Qiskit backend is, read from the object: whose it is, how many shots it takes, and what sets it apart."""

from contextlib import suppress
from typing import Any

from qiskit.providers import BackendV2

from mpsmagic import seeds

_IBM, _IBM_FAKES = "qiskit_ibm_runtime.", "qiskit_ibm_runtime.fake_provider."


def descends_from(backend: BackendV2, package: str) -> bool:
    return any(kind.__module__.startswith(package) for kind in type(backend).__mro__)


def needs_sampler(backend: BackendV2) -> bool:
    """Of IBM's backends, only the fake ones have a `run` that works."""
    return descends_from(backend, _IBM) and not str(getattr(backend.run, "__module__", "")).startswith(_IBM_FAKES)


def is_local(backend: BackendV2) -> bool:
    """A class that is not known to be a simulator, even a subclass of one, may cost money."""
    return type(backend).__module__.startswith(("qiskit.", "qiskit_aer.", _IBM_FAKES)) and not needs_sampler(backend)


def shots_per_job(backend: BackendV2) -> int | None:
    """Providers keep their limit in one of three places."""
    allowed = getattr(backend.options, "validator", {}).get("shots")
    limits = [getattr(backend, "max_shots", None), allowed[1] if isinstance(allowed, tuple) else None]
    with suppress(AttributeError, NotImplementedError):
        limits.append(backend.configuration().max_shots)
    return min((int(limit) for limit in limits if isinstance(limit, int | float) and 1 <= limit < 1e18), default=None)


def chosen_options(backend: BackendV2) -> dict[str, Any]:
    """The backend's options, without a noise model that it filled in by itself.

    A fake backend makes one from its calibration at its first run, even over the user's. Having it do so
    here shows which is which, and keeps the user's.
    """
    options = dict(backend.options.items())
    if (given := options.get("noise_model")) is not None and hasattr(backend, "_setup_sim"):
        backend.set_options(noise_model=None)
        backend._setup_sim()
        if _errors(backend.options.noise_model) == _errors(given):
            options["noise_model"] = None
        backend.set_options(noise_model=given)
    return options


def configuration(backend: BackendV2, options: dict[str, Any], *, calibrated: bool) -> str:
    """A fingerprint of the options and the noise model, and of the calibration if that is asked for."""
    target = backend.target
    names = sorted(target.operation_names) if calibrated else []
    calibration = [(name, repr(qubits), repr(figures)) for name in names for qubits, figures in target[name].items()]
    plain = {key: repr(value) for key, value in options.items() if isinstance(value, str | int | float)}
    return seeds.fingerprint(plain, _errors(options.get("noise_model")), calibration)


def _errors(model: Any) -> list[str]:
    errors = model.to_dict(serializable=True)["errors"] if hasattr(model, "to_dict") else []
    return [repr(error | {"id": None}) for error in errors]


def noise_model(backend: BackendV2) -> Any:
    """Aer's `NoiseModel`, if the backend is set to simulate one."""
    model = getattr(backend.options, "noise_model", None)
    return model if hasattr(model, "noise_instructions") else None
