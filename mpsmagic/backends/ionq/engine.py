"""Bell shots from IonQ: checking, pricing, sending and resuming requests."""

import re
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import count
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit_ionq.helpers import qiskit_circ_to_ionq_circ

from mpsmagic import seeds
from mpsmagic.arguments import positive
from mpsmagic.backends.circuits import bell_circuit, gate_counts, source_fingerprint
from mpsmagic.backends.ionq.records import Job, Run, Store
from mpsmagic.backends.ionq.results import is_ideal
from mpsmagic.backends.ionq.service import Service
from mpsmagic.backends.ionq.tracking import Tracker, shortfall, stored_samples
from mpsmagic.backends.protocol import REUSED_SHOTS, JobError, Plan, Request, check_width, split_shots
from mpsmagic.errors import BackendError, InputError, warn
from mpsmagic.files import PathLike
from mpsmagic.samples import BellSamples
from mpsmagic.states.preparation import describe

SHOTS_PER_JOB = 10_000
# Gates whose meaning the service keeps. It may drop the angles of `p` and `cp`.
BASIS_GATES = ["rx", "ry", "rz", "h", "s", "sdg", "t", "tdg", "x", "y", "z", "cx"]
_RETIRED_MODEL_QUBITS = {"aria-1": 25, "aria-2": 25, "harmony": 11, "harmony-1": 11, "harmony-2": 11}


class IonQEngine:
    def __init__(
        self,
        device: str,
        /,
        *,
        noise_model: str | None = None,
        token: str | None = None,
        url: str | None = None,
        timeout: float = 86_400,
        poll_interval: float = 0.5,
        job_dir: PathLike | None = None,
    ) -> None:
        if not re.fullmatch(r"simulator|qpu\.[\w.-]+", device):
            raise InputError(f"Unknown IonQ device {device!r}. Use ionq:simulator, or a name like ionq:qpu.forte-1.")
        if noise_model is not None and device != "simulator":
            raise InputError(f"`noise_model` makes no sense on {device}, a real device. Use ionq:simulator.")
        if noise_model is not None and not (isinstance(noise_model, str) and re.fullmatch(r"[\w.-]+", noise_model)):
            raise InputError(f"IonQ's `noise_model` must be a name such as 'forte-1'; got {noise_model!r}.")
        self._device, self._timeout = device, positive(timeout, "timeout")
        self._service, self._store = (Service(token, url, positive(poll_interval, "poll_interval")), Store(job_dir))
        self._settings = {"name": f"ionq:{device}", "url": self._service.url}
        if device == "simulator":
            self._settings["noise_model"] = noise_model or "ideal"

    def plan(self, requests: Sequence[Request]) -> Plan:
        circuits, is_paid = [self._compiled(request) for request in requests], self._device != "simulator"
        price = cache(partial(self._service.cost, self._device))
        sizes, prices = [], []
        for circuit, run in zip(circuits, self._runs(requests), strict=True):
            ones, twos = gate_counts([circuit]).values()
            for job in self._with_new_jobs(run):
                sizes.append(job.shots)
                if is_paid:
                    prices.append(price(oneq_gates=ones, twoq_gates=twos, qubits=circuit.num_qubits, shots=job.shots))
                job.status = "submitted"  # in this copy only, so that a repeated request is not counted again
        costs = [cost for cost, _ in prices if cost is not None]
        return Plan(
            backend=self._settings,
            width=max((circuit.num_qubits for circuit in circuits), default=0),
            jobs=len(sizes),
            shots=sum(sizes),
            cost=float(sum(costs)) if len(costs) == len(prices) else None,
            cost_unit=prices[0][1] if prices else "",
            paid=is_paid,
            remote=True,
            **gate_counts(circuits),  # type: ignore[arg-type]
        )

    def run(self, requests: Sequence[Request]) -> list[BellSamples]:
        circuits = [self._compiled(request) for request in requests]
        with self._store.owning() as owner:
            runs = self._claimed(requests, owner)
            try:
                for circuit, run in zip(circuits, runs, strict=True):
                    self._send(circuit, run)
                Tracker(self._service, self._store).wait(runs, self._timeout)
                for run in runs:
                    if run.received < run.shots:
                        raise JobError(shortfall(run))
            except BackendError as error:
                raise type(error)(f"{error} {self._how_to_resume(runs)}") from None
            except KeyboardInterrupt as interrupt:
                interrupt.add_note(self._how_to_resume(runs))
                raise
            return self._delivered(runs)

    @cached_property
    def _width(self) -> int:
        description, model = self._service.device(self._device), self._settings.get("noise_model", "ideal")
        if not isinstance(description, dict) or not isinstance(description.get("qubits"), int):
            raise BackendError(f"Unknown IonQ device {self._device!r}: {self._service.url} has none of that name.")
        if description.get("status") == "retired":
            raise BackendError(f"The IonQ device {self._device} is retired. Choose another.")
        if model == "ideal":
            return description["qubits"]
        modelled = (self._service.device(f"qpu.{model}") or {}).get("qubits") or _RETIRED_MODEL_QUBITS.get(model)
        if modelled is None:
            raise BackendError(f"Unknown noise model {model!r}. Name it after a device, as in 'forte-1'.")
        return min(description["qubits"], modelled)

    def _compiled(self, request: Request) -> QuantumCircuit:
        check_width(request.state.num_qubits, self._device, self._width)
        # With no backend given, the transpiler neither pads the circuit nor moves its wires.
        circuit = bell_circuit(request.state, request.other)
        return transpile(circuit, basis_gates=BASIS_GATES, optimization_level=1, seed_transpiler=0)

    def _runs(self, requests: Sequence[Request]) -> Iterator[Run]:
        """The record of each request: the seed's own, or one that was never delivered, or a new one."""
        taken: dict[str, Run] = {}
        for request in requests:
            copies = [source_fingerprint(copy) for copy in (request.state, request.other) if copy is not None]
            identity = seeds.fingerprint(self._settings, copies, request.shots, request.seed)[:20]
            known = {run.id: run for run in self._store.runs(identity)} | taken
            numbered = (f"{identity}-{number}" for number in count())
            run_id = next(
                each
                for each in numbered
                if each not in known
                or request.seed is not None
                or not (each in taken or known[each].delivered or self._store.is_busy(known[each]))
            )
            taken[run_id] = known.get(run_id) or self._new_run(run_id, request)
            yield taken[run_id]

    def _new_run(self, run_id: str, request: Request) -> Run:
        state, other = request.state, None if request.other is None else describe(request.other)
        return Run(run_id, self._settings, describe(state), state.num_qubits, request.shots, request.seed, other)

    def _claimed(self, requests: Sequence[Request], owner: str) -> list[Run]:
        with self._store.claiming():
            runs = list(self._runs(requests))
            if busy := next(filter(self._store.is_busy, runs), None):
                raise BackendError(f"Another process is working on run {busy.id}, which has this seed. Wait for it.")
            for run in runs:
                run.owner = owner
                self._store.save(run)
        if stored := sum(run.delivered for run in runs):
            warn(
                f"{stored} of {len(runs)} requests ran before with the same seed, so {REUSED_SHOTS}. "
                "Use another seed for new shots."
            )
        return runs

    def _with_new_jobs(self, run: Run) -> list[Job]:
        """Add jobs for the missing shots, and list all that have yet to reach the service."""
        for shots in split_shots(run.missing, None if is_ideal(self._settings) else SHOTS_PER_JOB):
            seed = seeds.derive(seeds.resolve(run.seed), "job", len(run.jobs)) % 2**31
            run.jobs.append(Job(f"mpsmagic-{secrets.token_hex(12)}", shots, seed))
        return [job for job in run.jobs if job.status in ("unsent", "sending")]

    def _send(self, circuit: QuantumCircuit, run: Run) -> None:
        for job in run.jobs:
            if job.status == "unreadable":
                Tracker(self._service, self._store).refresh(run, job)
        gates, _, _ = qiskit_circ_to_ionq_circ(circuit)
        for job in self._with_new_jobs(run):
            # The name is on disk before the job can exist, so a crash at any point cannot double it.
            may_exist, job.status = job.status == "sending", "sending"
            self._store.save(run)
            job.id = self._service.submit(self._payload(gates, circuit.num_qubits, job), may_exist=may_exist)
            job.status = "submitted"
            self._store.save(run)

    def _payload(self, gates: list[Any], width: int, job: Job) -> dict[str, Any]:
        payload: dict[str, Any] = {
            "type": "ionq.circuit.v1",
            "name": job.name,
            "backend": self._device,
            "shots": min(job.shots, SHOTS_PER_JOB),
            "input": {"gateset": "qis", "qubits": width, "circuit": gates},
            "settings": {"error_mitigation": {"debiasing": False}},
        }
        if self._device == "simulator":
            payload["noise"] = {"model": self._settings["noise_model"], "seed": job.seed}
        return payload

    def _delivered(self, runs: list[Run]) -> list[BellSamples]:
        results = [stored_samples(self._store, run) for run in runs]
        for run in runs:
            if run.received > run.shots:
                warn(f"IonQ returned {run.received} shots, not the {run.shots} asked for. All are kept.")
            self._store.save(replace(run, delivered=True, owner=None))
        return results

    def _how_to_resume(self, runs: list[Run]) -> str:
        ids = [job.id for run in runs for job in run.jobs if job.id]
        listed = ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")
        return (
            f"Jobs so far: {listed or 'none'}, recorded in {self._store.folder}. "
            "The same command picks them up and sends only what is missing."
        )


def engine_builder_for(backend: Any) -> Callable[..., IonQEngine]:
    """The engine for one of qiskit-ionq's backend objects, with its credentials and noise model."""
    device, credentials = backend.name.removeprefix("ionq_"), backend.provider.credentials
    model = backend.options.noise_model if device == "simulator" else None
    return partial(IonQEngine, device, noise_model=model, token=credentials["token"], url=credentials["url"])
