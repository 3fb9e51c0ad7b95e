"""States after a quench, by quimb's time-evolving block decimation."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli

from mpsmagic import limits
from mpsmagic.arguments import positive, real, whole
from mpsmagic.console.progress import Progress
from mpsmagic.errors import InputError
from mpsmagic.simulation import mpo
from mpsmagic.simulation.chain import Chain
from mpsmagic.simulation.quimb_bridge import quimb_arrays, quimb_tensor
from mpsmagic.simulation.state import State
from mpsmagic.spins import hamiltonians
from mpsmagic.spins.ground import CUTOFF
from mpsmagic.threads import single_threaded_blas

_STEP_PHASE = 0.1  # the default step times the norm of the strongest bond


def quench(
    start: State, hamiltonian: Any, time: float, step: float | None, max_bond: int | None, cutoff: float
) -> State:
    terms = hamiltonians.pauli_terms(hamiltonian)
    if start.num_qubits != hamiltonian.num_qubits:
        raise InputError(f"The state has {start.num_qubits} qubits and the Hamiltonian {hamiltonian.num_qubits}.")
    bonds, time = _bond_matrices(terms, start.num_qubits), real(time, "time", low=0)
    strongest = max(1e-12, *(float(np.linalg.norm(matrix, 2)) for matrix in bonds.values()))
    wanted = time / (_STEP_PHASE / strongest if step is None else positive(step, "step"))
    limits.GATES.check(5 * wanted * start.num_qubits, "The number of Trotter gates")
    steps = math.ceil(wanted)
    cap = limits.BOND.value + 1 if max_bond is None else whole(max_bond, "max_bond")
    split = {"max_bond": cap, "cutoff": real(cutoff, "cutoff", low=0, high=0.1), "cutoff_mode": "rsum2"}
    qtn = quimb_tensor()
    evolution = qtn.TEBD(start.core, qtn.LocalHam1D(start.num_qubits, bonds), dt=1, split_opts=split, progbar=False)
    with single_threaded_blas(), Progress("Evolving", steps) as progress:
        for done in range(steps):
            evolution.update_to(time * (done + 1) / steps, dt=time / steps, order=4)
            if max_bond is None:
                limits.BOND.check(evolution.pt.max_bond(), "The bond dimension", "Pass max_bond to truncate it.")
            progress.advance()
    chain = Chain.from_tensors(quimb_arrays(evolution.pt))
    # The gates are unitary, so the norm that is lost is the weight that was discarded.
    chain.inherit(*[max(0.0, 1 - float(abs(evolution.pt.norm())) ** 2)] * 2)
    chain.inherit(start.discarded_weight, start.infidelity)
    operator = mpo.from_pauli_sum(terms, start.num_qubits)
    before, after = (hamiltonians.expectation(each.tensors, operator) for each in (start, chain))
    metadata = {"name": "quench", "time": time, "steps": steps, "energy": after, "energy_drift": after - before}
    return State.from_chain(chain, metadata=metadata)


def ising_quench(num_qubits: int, *, h: float, time: float, max_bond: int | None = None) -> State:
    """|0…0⟩, the ground state at infinite field, after `time` under the open Ising chain with field `h`."""
    hamiltonian = hamiltonians.ising_hamiltonian(num_qubits, h=h)
    state = quench(State.from_chain(Chain(hamiltonian.num_qubits)), hamiltonian, time, None, max_bond, CUTOFF)
    name = f"ising-quench:n={state.num_qubits},h={h},time={time}" + (f",max_bond={max_bond}" if max_bond else "")
    return replace(state, metadata={**state.metadata, "name": name})


def _bond_matrices(terms: list[mpo.PauliTerm], size: int) -> dict[tuple[int, int], np.ndarray]:
    bonds = {(site, site + 1): np.zeros((4, 4), complex) for site in range(size - 1)}
    for letters, sites, weight in terms:
        at, first = dict(zip(sites, letters, strict=True)), min([*sites, size - 2])
        if max(sites, default=0) > first + 1:
            raise InputError(
                f"The term {letters} on qubits {list(sites)} is not on neighbours in an open chain. "
                "For such terms, prepare a circuit of Trotter steps."
            )
        bonds[first, first + 1] += weight * Pauli(at.get(first, "I") + at.get(first + 1, "I")).to_matrix()
    return bonds
