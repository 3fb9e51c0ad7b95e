"""Finding the runs of a ground state or a quench, whose last digits differ between releases and machines."""

import math
from collections.abc import Mapping
from typing import Any

from mpsmagic.backends.protocol import Request
from mpsmagic.backends.remote.records import Run, Store
from mpsmagic.errors import BackendError, warn
from mpsmagic.spins.chains import is_named_chain
from mpsmagic.states.preparation import describe


def identity_of(request: Request, own: str, backend: Mapping[str, Any], store: Store) -> str:
    """`own`, or that of a recorded run of the same named chain.

    A name and an energy do not settle the state of a user's Hamiltonian, so such a run is only pointed out.
    """
    states = [describe(copy) for copy in (request.state, request.other) if copy is not None]
    if not all(isinstance(state.get("energy"), float) for state in states) or store.runs(own):
        return own
    for run in store.runs():
        stored = [state for state in (run.state, run.other) if state is not None]
        is_same_request = (run.backend, run.shots, run.seed) == (backend, request.shots, request.seed)
        if is_same_request and len(stored) == len(states) and all(map(_is_alike, states, stored)):
            if all(map(is_named_chain, states)):
                return run.id.rpartition("-")[0]
            if not store.is_busy(run):
                _point_out(run)
    return own


def _is_alike(state: Mapping[str, Any], stored: Mapping[str, Any]) -> bool:
    has_same_origin = all(state.get(key) == stored.get(key) for key in ("name", "time"))
    if not has_same_origin or not isinstance(stored.get("energy"), float):
        return False
    return math.isclose(state["energy"], stored["energy"], rel_tol=1e-6, abs_tol=1e-6)


def _point_out(run: Run) -> None:
    likeness = f"Run {run.id} is of a state with this energy, which may be this one with other last digits"
    if not run.delivered and (run.is_complete or any(job.is_open for job in run.jobs)):
        raise BackendError(
            f"{likeness}, and its shots have not been collected. So that nothing is bought twice, first use "
            f"`mpsmagic jobs fetch {run.id}`, or `cancel`."
        )
    if run.received and (run.seed is not None or not run.delivered):
        warn(f"{likeness}. `mpsmagic jobs fetch {run.id}` gives its shots. This request is for new ones.")
