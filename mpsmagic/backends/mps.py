"""The simulator: perfect sampling of matrix product states."""

from collections.abc import Sequence
from typing import Any

from mpsmagic import seeds
from mpsmagic.arguments import one_of
from mpsmagic.backends.protocol import Plan, Request
from mpsmagic.samples import BellSamples
from mpsmagic.sampling.bell import PRECISIONS, sampler_for
from mpsmagic.states import State, prepare
from mpsmagic.states.preparation import check_form


class MpsEngine:
    def __init__(self, *, frame: bool | str = "auto", max_bond: int | None = None, precision: str = "double") -> None:
        check_form(frame, max_bond)
        self._frame, self._max_bond = frame, max_bond and int(max_bond)
        self._precision = one_of(precision, "precision", PRECISIONS)
        self._settings = {"name": "mps", "frame": frame, "max_bond": self._max_bond, "precision": precision}

    def run(self, requests: Sequence[Request]) -> list[BellSamples]:
        # Requests that share a source mostly follow each other, and older states are let go.
        recent: dict[tuple[int, bool | str], State] = {}

        def prepared(source: Any, frame: bool | str) -> State:
            key = id(source), frame
            recent[key] = recent.pop(key) if key in recent else prepare(source, frame=frame, max_bond=self._max_bond)
            if len(recent) > 4:
                del recent[next(iter(recent))]
            return recent[key]

        results = []
        for request in requests:
            # Truncated cores in two different frames cannot be brought into one within `max_bond`.
            frame = False if request.other is not None and self._max_bond else self._frame
            state = prepared(request.state, frame)
            frame = False if state.clifford is None else frame
            other = None if request.other is None else prepared(request.other, frame)
            seed = seeds.resolve(request.seed)
            words = sampler_for(state, other, self._precision).sample(request.shots, seed)
            weight = max(state.discarded_weight, other.discarded_weight if other else 0)
            metadata = {"backend": self._settings, "seed": seed, "bond": state.bond, "discarded_weight": weight}
            if weight:
                metadata["infidelity"] = max(state.infidelity, other.infidelity if other else 0)
            results.append(BellSamples(words, state.num_qubits, metadata))
        return results

    def plan(self, requests: Sequence[Request]) -> Plan:
        width = max((2 * request.state.num_qubits for request in requests), default=0)
        return Plan(backend=self._settings, width=width, jobs=len(requests), shots=sum(r.shots for r in requests))
