"""Ground states by quimb's DMRG. Periodic chains use an open MPS too."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mpsmagic import limits, seeds
from mpsmagic.arguments import positive, real, whole
from mpsmagic.console.progress import Progress
from mpsmagic.errors import ConvergenceError, InputError
from mpsmagic.simulation import mpo
from mpsmagic.simulation.chain import Chain, split_sites
from mpsmagic.simulation.quimb_bridge import quimb_arrays, quimb_tensor
from mpsmagic.simulation.state import State
from mpsmagic.spins import hamiltonians
from mpsmagic.threads import single_threaded_blas

CUTOFF = 1e-12  # the weight that a bond may discard
TOLERANCE = 1e-11  # the change of energy in a sweep, relative to the energy, that counts as converged
MAX_SWEEPS = 60


def ising(num_qubits: int, *, h: float, periodic: bool = False, max_bond: int | None = None) -> State:
    """The ground state of H = −Σ X X − h Σ Z with even parity, ΠZ = +1.

    For h < 0 it is that state with every spin flipped.
    """
    terms = hamiltonians.pauli_terms(hamiltonians.ising_hamiltonian(num_qubits, h=h, periodic=periodic))
    size, polarised = int(num_qubits), np.eye(2)[int(h < 0)].reshape(1, 2, 1)
    parity = -1 if h < 0 and size % 2 else 1
    state = _in_sector(terms, _state([polarised] * size), "Z", parity, 0.0, max_bond)
    return _with_name(state, f"ising:n={size},h={h}", periodic, max_bond)


def xxz(num_qubits: int, *, delta: float, periodic: bool = False, max_bond: int | None = None) -> State:
    """The ground state of H = −Σ (X X + Y Y + Δ Z Z) at zero magnetisation, with ΠX = +1."""
    terms = hamiltonians.pauli_terms(hamiltonians.xxz_hamiltonian(num_qubits, delta=delta, periodic=periodic))
    size = int(num_qubits)
    if size % 2:
        raise InputError(f"Zero magnetisation needs an even number of spins; got {size}.")
    triplet = [np.eye(2).reshape(1, 2, 2), np.eye(2)[::-1].reshape(2, 2, 1)]
    # Towards the ferromagnet, other magnetisations come close and then lie lower.
    penalty = 2 * delta if delta > 0.5 else 0.0
    state = _in_sector(terms, _state(triplet * (size // 2)), "X", 1, penalty, max_bond)
    spread = size + hamiltonians.expectation(state.tensors, mpo.from_pauli_sum([], size, total_z_squared=2))
    _require(spread, state, "left zero magnetisation")
    if periodic and delta > 1:
        ends = [mpo.from_pauli_sum([("ZZ", (k, k + 1), 1)], size) for k in range(0, size - 1, max(1, size // 8))]
        correlations = [hamiltonians.expectation(state.tensors, operator) for operator in ends]
        _require(np.ptp(correlations) ** 2, state, "pinned the domain walls, which the true ground state does not")
    return _with_name(state, f"xxz:n={size},delta={delta}", periodic, max_bond)


def ground_state(
    hamiltonian: Any, start: State | None, max_bond: int | None, cutoff: float, tolerance: float, max_sweeps: int
) -> State:
    if hasattr(hamiltonian, "upper_ind"):
        operator = hamiltonians.from_quimb(hamiltonian)
    else:
        operator = mpo.from_pauli_sum(hamiltonians.pauli_terms(hamiltonian), hamiltonian.num_qubits)
    if start is None:
        rng, bonds = seeds.generator(0, "dmrg"), [1, *[8] * (len(operator) - 1), 1]
        start = _state([rng.normal(size=(left, 2, right)) for left, right in pairwise(bonds)])
    if start.num_qubits != len(operator):
        raise InputError(f"`initial` must have {len(operator)} qubits; got {start.num_qubits}.")
    cutoff = real(cutoff, "cutoff", low=0, high=0.1)
    settings = cutoff, positive(tolerance, "tolerance"), whole(max_sweeps, "max_sweeps")
    tensors, convergence = _dmrg(operator, start, max_bond, *settings)
    return _finished(tensors, operator, max_bond, cutoff, {"name": "ground state"} | convergence)


def _in_sector(
    terms: list[mpo.PauliTerm], start: State, letter: str, parity: int, penalty: float, max_bond: int | None
) -> State:
    """The ground state in which the product of one Pauli over all sites is `parity`."""
    size = start.num_qubits
    # The extra term opens a gap to the other parity, however close the two levels are.
    favoured = mpo.from_pauli_sum([*terms, (letter * size, range(size), -parity)], size, penalty)
    tensors, convergence = _dmrg(favoured, start, max_bond, CUTOFF, TOLERANCE, MAX_SWEEPS)
    projector = mpo.identity_plus_pauli(letter * size, 1, parity)
    projected = [
        np.einsum("astb,ltr->alsbr", local, tensor).reshape(len(local) * len(tensor), 2, -1)
        for local, tensor in zip(projector, tensors, strict=True)
    ]
    state = _finished(projected, mpo.from_pauli_sum(terms, size), max_bond, CUTOFF, convergence)
    _require(2 - hamiltonians.expectation(state.tensors, projector), state, "left the parity sector")
    return state


def _dmrg(
    operator: list[np.ndarray], start: State, max_bond: int | None, cutoff: float, tolerance: float, max_sweeps: int
) -> tuple[list[np.ndarray], dict[str, Any]]:
    if len(operator) == 2:  # quimb cannot sweep a single pair, whose one step is this
        pair = np.einsum("astb,buvc->sutv", *operator).reshape(4, 4)
        return split_sites(np.linalg.eigh(pair)[1][:, 0], 2), {"sweeps": 1, "energy_change": 0.0}
    cap = limits.BOND.value + 1 if max_bond is None else whole(max_bond, "max_bond")
    # quimb's DMRG contracts the ket with the operator's first physical index.
    solver = quimb_tensor().DMRG2(hamiltonians.to_quimb([local.swapaxes(1, 2) for local in operator]), p0=start.core)
    solver.opts |= {"local_eig_tol": 1e-3, "local_eig_ncv": 8, "local_eig_backend": "scipy"}
    energies = [math.inf]
    with single_threaded_blas(), Progress("DMRG", max_sweeps) as progress:
        for sweep in range(max_sweeps):
            bond = min(cap, 16 << sweep // 2)
            split = {"max_bond": bond, "cutoff": cutoff, "cutoff_mode": "rsum2"}
            energy = solver.sweep("RL"[sweep % 2], canonize=sweep == 0, **split).real
            # Truncation gives each direction of sweep its own fixed point.
            change = min(abs(energy - earlier) for earlier in energies[-2:])
            reached = solver.state.max_bond()
            if max_bond is None:
                limits.BOND.check(reached, "The ground state's bond dimension", "Pass max_bond to truncate it.")
            progress.advance(description=f"DMRG: bond {reached}, energy {energy:.10g}")
            is_precise = solver.opts["local_eig_tol"] < 1e-8 and (reached < bond or bond == cap)
            if is_precise and change <= tolerance * max(abs(energy), 1e-3):
                break
            energies.append(energy)
            solver.opts["local_eig_tol"] = max(1e-10, solver.opts["local_eig_tol"] / 30)
        else:
            raise ConvergenceError(
                f"DMRG did not converge: after {max_sweeps} sweeps the energy still changed by {change:.1e}. "
                "Raise max_bond, or call states.ground_state with more max_sweeps or a looser tolerance."
            )
        # quimb does not say what it discards. One roomier sweep, truncated by us afterwards, measures it.
        solver.sweep("LR"[sweep % 2], canonize=False, max_bond=2 * cap, cutoff=cutoff / 100, cutoff_mode="rsum2")
    return quimb_arrays(solver.state), {"sweeps": sweep + 1, "energy_change": float(change)}


def _finished(
    tensors: list[np.ndarray], operator: list[np.ndarray], max_bond: int | None, cutoff: float, metadata: dict[str, Any]
) -> State:
    chain = Chain.from_tensors(tensors, None if max_bond is None else int(max_bond), cutoff=cutoff)
    return State.from_chain(chain, metadata=metadata | {"energy": hamiltonians.expectation(chain.tensors, operator)})


def _state(tensors: list[np.ndarray]) -> State:
    return State.from_chain(Chain.from_tensors(tensors))


def _require(violation: float, state: State, failure: str) -> None:
    if violation > 1e-6 + 100 * state.discarded_weight:
        raise ConvergenceError(f"DMRG {failure}. Raise max_bond, or use a shorter or an open chain.")


def _with_name(state: State, spec: str, periodic: bool, max_bond: int | None) -> State:
    name = spec + (",periodic=true" if periodic else "") + (f",max_bond={max_bond}" if max_bond else "")
    return replace(state, metadata={"name": name, **state.metadata})
