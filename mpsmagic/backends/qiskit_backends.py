"""Bell shots from any Qiskit backend, Aer among them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from mpsmagic import seeds
from mpsmagic.backends.circuits import bell_circuit, gate_counts
from mpsmagic.backends.protocol import Plan, Request, check_width, split_shots
from mpsmagic.errors import BackendError, InputError, import_extra, warn
from mpsmagic.samples import BellSamples


def aer_engine(*, noise_model: Any = None, method: str = "automatic") -> "QiskitEngine":
    aer = import_extra("qiskit_aer", extra="aer")
    if noise_model is not None and not isinstance(noise_model, aer.noise.NoiseModel):
        raise InputError(f"Aer's `noise_model` must be a NoiseModel, given from Python; got {noise_model!r}.")
    try:
        return QiskitEngine(aer.AerSimulator(noise_model=noise_model, method=method))
    except QiskitError as error:
        raise InputError(f"Aer refused the options: {error.message}") from None


class QiskitEngine:
    def __init__(self, backend: BackendV2, /) -> None:
        self._backend = backend
        self._is_local = type(backend).__module__.partition(".")[0] in ("qiskit", "qiskit_aer")
        self._settings = {"name": backend.name, "configuration": _configuration(backend)}

    def run(self, requests: Sequence[Request]) -> list[BellSamples]:
        circuits, used_seeds = ([self._compiled(r) for r in requests], [seeds.resolve(r.seed) for r in requests])
        try:
            submitted = [
                [self._submit(circuit, shots, seeds.derive(seed, "job", k)) for k, shots in enumerate(self._split(r))]
                for r, circuit, seed in zip(requests, circuits, used_seeds, strict=True)
            ]
            return [self._collect(*each) for each in zip(requests, submitted, used_seeds, strict=True)]
        except QiskitError as error:
            raise BackendError(f"{self._backend.name} failed: {error.message}") from error

    def plan(self, requests: Sequence[Request]) -> Plan:
        return Plan(
            backend=self._settings,
            width=max((2 * request.state.num_qubits for request in requests), default=0),
            jobs=sum(len(self._split(request)) for request in requests),
            shots=sum(request.shots for request in requests),
            cost=0.0 if self._is_local else None,
            paid=not self._is_local,
            remote=not self._is_local,
            **gate_counts(map(self._compiled, requests)),  # type: ignore[arg-type]
        )

    def _compiled(self, request: Request) -> QuantumCircuit:
        check_width(request.state.num_qubits, self._backend.name, self._backend.num_qubits)
        # The measurements follow their qubits through routing, so bit k stays wire k.
        circuit = bell_circuit(request.state, request.other)
        try:
            return transpile(circuit, self._backend, optimization_level=1, seed_transpiler=0)
        except QiskitError as error:
            raise BackendError(f"The circuit cannot be compiled for {self._backend.name}: {error.message}") from error

    def _split(self, request: Request) -> list[int]:
        return split_shots(request.shots, getattr(self._backend, "max_shots", None))

    def _submit(self, circuit: QuantumCircuit, shots: int, seed: int) -> Any:
        # Aer numbers its shots on from the seed, so seeds must lie far apart.
        options = {"seed_simulator": seed} if hasattr(self._backend.options, "seed_simulator") else {}
        return self._backend.run(circuit, shots=shots, **options)

    def _collect(self, request: Request, jobs: list[Any], seed: int) -> BellSamples:
        size = request.state.num_qubits
        counts = sum((Counter(job.result().get_counts()) for job in jobs), Counter[str]())
        samples = BellSamples.from_counts(counts, format="qiskit", num_qubits=size)
        if samples.shots != request.shots:
            warn(f"{self._backend.name} returned {samples.shots} shots, not the {request.shots} asked for.")
        # Equal counts would otherwise always come in one order.
        words = samples.words[seeds.generator(seed, "order").permutation(samples.shots)]
        return BellSamples(words, size, {"backend": self._settings, "seed": seed})


def _configuration(backend: BackendV2) -> str:
    """A fingerprint of the backend's options, noise model and calibration."""
    options = dict(backend.options.items())
    model = options.pop("noise_model", None)
    errors = model.to_dict(serializable=True)["errors"] if hasattr(model, "to_dict") else []
    calibration = [
        (name, repr(qubits), repr(properties))
        for name in sorted(backend.target.operation_names)
        for qubits, properties in backend.target[name].items()
    ]
    plain = {key: repr(value) for key, value in options.items() if isinstance(value, str | int | float)}
    return seeds.fingerprint(plain, [repr(error | {"id": None}) for error in errors], calibration)
