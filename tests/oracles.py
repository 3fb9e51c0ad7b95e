"""Slow, plain answers that share no code with the package: Qiskit's simulator and brute force."""

import itertools
import json
import math
from functools import cache, reduce
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy import stats

import mpsmagic as mm

FIXTURES = Path(__file__).parent / "fixtures"
REFERENCE = json.loads((FIXTURES / "reference-values.json").read_text())
PAULIS = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def vector(circuit):
    """With qubit 0 as the most significant index."""
    return Statevector(circuit).reverse_qargs().data


def assert_same_state(first, second, tolerance=1e-9):
    first, second = (np.ravel(each) / np.linalg.norm(each) for each in (first, second))
    overlap = np.vdot(first, second)
    assert abs(overlap) > 0.5
    assert np.linalg.norm(first * overlap / abs(overlap) - second) < tolerance


def measuring_circuit(size):
    circuit = QuantumCircuit(2 * size)
    circuit.cx(range(size), range(size, 2 * size))
    circuit.h(range(size))
    return circuit


def bell_distribution(first, second=None):
    """Of the integer with z_k at bit k and x_k at bit N + k, from circuits or vectors."""
    a, b = (
        Statevector(each) if isinstance(each, QuantumCircuit) else Statevector(each).reverse_qargs()
        for each in (first, first if second is None else second)
    )
    return b.tensor(a).evolve(measuring_circuit(a.num_qubits)).probabilities()


def outcomes(samples):
    return np.hstack([samples.z, samples.x]).astype(np.int64) @ (1 << np.arange(2 * samples.num_qubits))


def from_distribution(probabilities, shots, seed):
    size = (len(probabilities).bit_length() - 1) // 2
    drawn = np.random.default_rng(seed).choice(len(probabilities), shots, p=probabilities)
    bits = drawn[:, None] >> np.arange(2 * size) & 1
    return mm.BellSamples.from_bits(bits[:, :size], bits[:, size:])


def p_value(observed, probabilities):
    """Of a chi-square test, with rare outcomes pooled. An impossible outcome gives 0."""
    counts, expected = np.bincount(observed, minlength=len(probabilities)), probabilities * len(observed)
    if counts[probabilities < 1e-15].any():
        return 0.0
    rare = expected < 8
    counts, expected = np.append(counts[~rare], counts[rare].sum()), np.append(expected[~rare], expected[rare].sum())
    used = expected > 2
    return stats.chi2.sf(((counts - expected)[used] ** 2 / expected[used]).sum(), max(used.sum() - 1, 1))


def assert_distributed_as(samples, probabilities):
    assert p_value(outcomes(samples), probabilities) > 1e-4


def expectation(state, label):
    return np.vdot(state, reduce(np.kron, [PAULIS[letter] for letter in label]) @ state).real


def spectrum(state):
    labels = itertools.product("IXYZ", repeat=len(state).bit_length() - 1)
    return {"".join(label): expectation(state, label) for label in labels}


def entropy(state, alpha):
    squares = np.array([value**2 for value in spectrum(state).values() if abs(value) > 1e-10])
    if alpha == 1:
        return -(squares * np.log2(squares)).sum() / len(state)
    return math.log2((squares**alpha).sum() / len(state)) / (1 - alpha)


def bell_magic(probabilities):
    """The paper's definition, for any distribution of shots."""
    size, labels = (len(probabilities).bit_length() - 1) // 2, np.arange(len(probabilities))
    sums = probabilities[labels[:, None] ^ labels] @ probabilities
    z, x = labels % 2**size, labels >> size
    return 2 * sums @ (np.bitwise_count((z[:, None] & x) ^ (x[:, None] & z)) % 2) @ sums


def depolarized(probabilities, p):
    return (1 - p) ** 2 * probabilities + p * (2 - p) / len(probabilities)


def purity(state, qubits):
    size = len(state).bit_length() - 1
    matrix = np.moveaxis(state.reshape((2,) * size), qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
    return (np.linalg.svd(matrix, compute_uv=False) ** 4).sum()


def random_tensors(bonds, seed, *, is_complex=True):
    rng = np.random.default_rng(seed)
    return [rng.normal(size=(a, 2, b, 2)) @ [1, 1j if is_complex else 0] for a, b in itertools.pairwise(bonds)]


def contracted(tensors):
    state = reduce(lambda left, right: np.tensordot(left, right, 1), tensors).ravel()
    return state / np.linalg.norm(state)


@cache
def prepared(spec):
    return mm.prepare(spec)


def shots_of(spec, shots, seed=0, **noise):
    return mm.get_backend("mps", **noise).sample(prepared(spec), shots, seed=seed)


def assert_near(estimate, truth, errors=4):
    assert estimate.resolved
    assert abs(estimate.value - truth) <= errors * estimate.stderr + 1e-8, (str(estimate), truth)
