"""Spin-chain Hamiltonians, and their conversion for quimb."""

from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from mpsmagic import limits
from mpsmagic.arguments import qubit_count, real, whole
from mpsmagic.errors import InputError
from mpsmagic.simulation import mpo
from mpsmagic.simulation.mpo import PauliTerm
from mpsmagic.simulation.quimb_bridge import quimb_tensor
from mpsmagic.spins import parities
from mpsmagic.spins.moments import is_hermitian


def ising_hamiltonian(num_qubits: int, *, h: float, periodic: bool = False) -> SparsePauliOp:
    """H = −Σ X X − h Σ Z."""
    couplings = [("XX", pair, -1.0) for pair in _neighbours(num_qubits, periodic)]
    fields = [("Z", (site,), -real(h, "h")) for site in range(int(num_qubits))]
    return SparsePauliOp.from_sparse_list([*couplings, *fields], int(num_qubits))


def xxz_hamiltonian(num_qubits: int, *, delta: float, periodic: bool = False) -> SparsePauliOp:
    """H = −Σ (X X + Y Y + Δ Z Z)."""
    weights = {"XX": -1.0, "YY": -1.0, "ZZ": -real(delta, "delta")}
    terms = [(p, pair, weight) for pair in _neighbours(num_qubits, periodic) for p, weight in weights.items()]
    return SparsePauliOp.from_sparse_list(terms, int(num_qubits))


def _neighbours(num_qubits: int, periodic: bool) -> list[tuple[int, int]]:
    if not isinstance(periodic, bool | np.bool_):
        raise InputError(f"`periodic` must be true or false; got {periodic!r}.")
    size = qubit_count(whole(num_qubits, "num_qubits", minimum=3 if periodic else 2))
    limits.MEMORY_BYTES.check(24 * size**2, "The Hamiltonian's size in bytes")
    return [(site, (site + 1) % size) for site in range(size if periodic else size - 1)]


def pauli_terms(hamiltonian: Any) -> list[PauliTerm]:
    """The terms of a Hermitian `SparsePauliOp` on two qubits or more."""
    if not isinstance(hamiltonian, SparsePauliOp):
        raise InputError(f"The Hamiltonian must be a SparsePauliOp; got a {type(hamiltonian).__name__}.")
    if hamiltonian.num_qubits < 2:
        raise InputError("The Hamiltonian must act on at least 2 qubits. Add a qubit in a field of its own.")
    if hamiltonian.coeffs.dtype == object or not np.isfinite(hamiltonian.coeffs).all():
        raise InputError("The Hamiltonian's coefficients must be finite numbers. Bind its parameters.")
    merged = hamiltonian.simplify(atol=0, rtol=0)
    if np.abs(merged.coeffs.imag).max() > 1e-12 * np.abs(merged.coeffs).max():
        raise InputError("The Hamiltonian must be Hermitian, but some of its coefficients are complex.")
    return [(letters, sites, weight.real) for letters, sites, weight in merged.to_sparse_list()]


def to_quimb(tensors: list[np.ndarray]) -> Any:
    """A quimb MPO from (left, out, in, right) tensors."""
    dtype = np.result_type(*tensors)
    arrays = [tensor.transpose(0, 3, 1, 2).astype(dtype) for tensor in tensors]
    return quimb_tensor().MatrixProductOperator([arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]], shape="lrud")


def _from_quimb(operator: Any) -> list[np.ndarray]:
    if operator.cyclic:
        raise InputError("A cyclic MPO is not supported. Pass a SparsePauliOp, which may have periodic terms.")
    tensors = []
    for site in range(whole(operator.L, "num_qubits", minimum=2)):
        left = [operator.bond(site - 1, site)] if site else []
        right = [operator.bond(site, site + 1)] if site < operator.L - 1 else []
        tensor = operator[site].transpose(*left, operator.upper_ind(site), operator.lower_ind(site), *right)
        if operator.phys_dim(site) != 2:
            raise InputError(f"The MPO has physical dimension {operator.phys_dim(site)}, but qubits have 2.")
        tensors.append(np.asarray(tensor.data).reshape(tensor.shape[0] if left else 1, 2, 2, -1))
    tensors[0] = tensors[0] * 10.0**operator.exponent
    return tensors


def with_symmetries(hamiltonian: Any) -> tuple[list[np.ndarray], list[str]]:
    """The tensors of a `SparsePauliOp` or an open quimb MPO, and Paulis that it commutes with."""
    if not hasattr(hamiltonian, "upper_ind"):
        terms, size = pauli_terms(hamiltonian), hamiltonian.num_qubits
        return mpo.from_pauli_sum(terms, size), parities.of_terms(terms, size)
    operator = _from_quimb(hamiltonian)
    if not all(np.isfinite(local).all() for local in operator) or not is_hermitian(operator):
        raise InputError("The Hamiltonian must be Hermitian, with finite entries, but this MPO is not.")
    return operator, parities.of_operator(operator)
