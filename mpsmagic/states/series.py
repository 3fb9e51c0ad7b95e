"""A time series from specs, as the command line gives them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from mpsmagic.errors import InputError
from mpsmagic.simulation.state import State
from mpsmagic.spins.hamiltonians import ising_hamiltonian, xxz_hamiltonian
from mpsmagic.states import families, specs
from mpsmagic.states.models import evolve
from mpsmagic.states.preparation import prepare
from mpsmagic.text import quoted

_HAMILTONIANS: dict[str, Callable[..., Any]] = {"ising": ising_hamiltonian, "xxz": xxz_hamiltonian}


def series(source: str, hamiltonian: str | None, times: Sequence[float], max_bond: int | None) -> Iterator[State]:
    """Any source under the Hamiltonian of a spec, or an `ising-quench` spec that has no time of its own."""
    if hamiltonian is not None:
        start, name = prepare(source, frame=False, max_bond=max_bond), f"{source} under {hamiltonian}"
        if (build := _HAMILTONIANS.get(specs.family_of(hamiltonian) or "")) is None:
            raise InputError(f"The Hamiltonian must be ising:h=... or xxz:delta=...; got {quoted(hamiltonian)}.")
        operator = build(**specs.arguments_of(hamiltonian, build, num_qubits=start.num_qubits))
    elif specs.family_of(source) == "ising-quench":
        settings = specs.arguments_of(source, specs.FAMILIES["ising-quench"], time=None)
        start, name = prepare(families.product(settings["num_qubits"], kind="zero"), frame=False), source
        operator = ising_hamiltonian(settings["num_qubits"], h=settings["h"])
        if "max_bond" in settings and max_bond is not None:
            raise InputError("Give max_bond in the spec or as --max-bond, not both.")
        max_bond = settings.get("max_bond", max_bond)
    else:
        raise InputError("--times needs a --hamiltonian, such as ising:h=1, or a state such as ising-quench:n=20,h=1.")
    states = evolve(start, operator, times, max_bond=max_bond)
    return (replace(state, metadata={**state.metadata, "name": name}) for state in states)
