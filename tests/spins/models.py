"""Hamiltonians on which DMRG tends to stall, and their exact energies."""

import itertools

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse.linalg import eigsh

COMPLEX_TERMS = [("XY", (k, k + 1), 0.7 + 0.1 * k) for k in range(4)] + [("Z", (k,), 0.3 * k - 0.5) for k in range(5)]
COMPLEX_TERMS += [("Y", (2,), 0.4), ("ZZ", (1, 2), 0.9), ("X", (4,), 0.2), ("", (), 1.5)]


def matrix(hamiltonian):
    return hamiltonian.apply_layout(list(reversed(range(hamiltonian.num_qubits)))).to_matrix()


def hopping(pairs, weights):
    return [(letters, pair, w) for pair, w in zip(pairs, weights, strict=True) for letters in ("XX", "YY")]


def hubbard(sites, interaction=1.0, potential=0.0):
    """Each spin species in a block of its own."""
    pairs = [(k, k + 1) for k in range(2 * sites - 1) if k != sites - 1]
    terms = hopping(pairs, [-0.5] * len(pairs)) + [("ZZ", (k, k + sites), interaction) for k in range(sites)]
    return SparsePauliOp.from_sparse_list(terms + [("Z", (k,), potential) for k in range(2 * sites)], 2 * sites)


def frustrated_ring(size, h=0.01):
    terms = [("XX", (k, (k + 1) % size), 1) for k in range(size)] + [("Z", (k,), -h) for k in range(size)]
    return SparsePauliOp.from_sparse_list(terms, size)


def random_hamiltonian(seed):
    """Of 12 to 16 qubits, and of eight kinds in turn."""
    rng = np.random.default_rng(seed)
    size, kind = int(rng.choice([12, 12, 13, 13, 14, 14, 15, 16])), seed % 8
    every, ring = list(itertools.combinations(range(size), 2)), [(k, (k + 1) % size) for k in range(size)]
    second = [(k, k + 2) for k in range(size - 2)]
    sparse = [tuple(map(int, rng.choice(size, 2, replace=False))) for _ in range(size)]

    def field(letter, mean, spread=0.0):
        return [(letter, (k,), mean + spread * rng.normal()) for k in range(size)]

    def coupled(letters, pairs, weights):
        return [(p, pair, w) for pair, w in zip(pairs, weights, strict=True) for p in letters.split()]

    if kind == 0:  # a spin glass in a field
        terms = coupled("ZZ", every, rng.normal(size=len(every))) + field("X", rng.uniform(0.2, 1.5))
    elif kind == 1:  # a nearly classical glass
        terms = coupled("ZZ", every, rng.normal(size=len(every))) + field("X", 0.1) + field("Z", 0, 0.3)
    elif kind == 2:
        return hubbard(size // 2, rng.uniform(-1.5, 2), rng.uniform(0, 0.8))
    elif kind == 3:  # J1-J2, in a field that picks one magnetisation
        terms = coupled("XX YY ZZ", ring[:-1] + second, [1] * (size - 1) + [rng.uniform(0.2, 0.9)] * (size - 2))
        terms += field("Z", rng.uniform(0, 3))
    elif kind == 4:  # a frustrated power law
        power = rng.uniform(0.5, 3)
        terms = coupled("XX", every, [(b - a) ** -power for a, b in every]) + field("Z", rng.uniform(0.05, 1))
    elif kind == 5:  # interacting particles on a random graph
        terms = hopping(sparse, rng.normal(size=size)) + coupled("ZZ", ring, rng.normal(size=size)) + field("Z", 0, 1)
    elif kind == 6:  # a ring with a flux, which is complex
        flux = rng.normal()
        terms = hopping(ring, rng.uniform(0.5, 1, size)) + field("Z", rng.normal(), 0.5)
        terms += coupled("XY", ring, [flux] * size) + coupled("YX", ring, [-flux] * size)
    else:  # three-body terms with a parity
        triples = [tuple(map(int, rng.choice(size, 3, replace=False))) for _ in range(size // 2)]
        terms = coupled("XZX", triples, rng.normal(size=size // 2)) + coupled("YY", ring[:-1], [-1] * (size - 1))
        terms += field("Z", 0.3, 0.3)
    return SparsePauliOp.from_sparse_list(terms, size)


def lowest_energy(hamiltonian):
    matrix = hamiltonian.to_matrix(sparse=True)
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    return eigsh(matrix if matrix.imag.count_nonzero() else matrix.real, k=1, which="SA", v0=start, tol=1e-12)[0][0]
