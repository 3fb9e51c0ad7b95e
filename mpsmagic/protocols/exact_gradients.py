"""Exact Bell magic of a small parameterised circuit, differentiated by JAX."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Pauli

from mpsmagic import limits
from mpsmagic.circuits.rotations import ROTATION_AXES
from mpsmagic.protocols.parameterized import Ansatz, Gradient
from mpsmagic.result import Estimate


def exact_gradient(circuit: QuantumCircuit, parameters: ArrayLike) -> Gradient:
    """B, its gradient and the Fisher diagonal, from the state vector. It suits up to about 8 qubits."""
    ansatz = Ansatz(circuit)
    return differentiator(ansatz, with_fisher=True)(ansatz.checked(parameters))


def differentiator(ansatz: Ansatz, *, with_fisher: bool) -> Callable[[np.ndarray], Gradient]:
    size = 32 * 4**ansatz.num_qubits * (len(ansatz.offsets) + 16)
    limits.MEMORY_BYTES.check(size, "The memory in bytes for exact gradients", "Take gradients from shots.")
    with jax.enable_x64(True):
        tables = jax.tree.map(jnp.asarray, (*_layers(ansatz), ansatz.weights, ansatz.offsets))

    def at(parameters: np.ndarray) -> Gradient:
        with jax.enable_x64(True):
            value, gradient = _magic_and_gradient(parameters, tables)
            fisher = np.asarray(_fisher_diagonal(parameters, tables)) if with_fisher else None
        return Gradient(Estimate.exact(float(value), "dense"), np.asarray(gradient), fisher)

    return at


def _layers(ansatz: Ansatz) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each rotation its Pauli and the fixed gates after it, and the state before the first."""
    identity = Operator(np.eye(2**ansatz.num_qubits))
    runs, generators = [identity], []
    for operation, qubits, turn in ansatz.elements:
        if turn is not None:
            generators.append(identity.compose(Pauli(ROTATION_AXES[operation.name][::-1]), list(qubits)).data)
            runs.append(identity)
        else:
            # On qubits that are still in |0⟩, `initialize` is its unitary part.
            gate = operation.definition.data[-1].operation if operation.name == "initialize" else operation
            runs[-1] = runs[-1].compose(Operator(gate), list(qubits))
    return runs[0].data[:, 0], np.array(generators), np.array([run.data for run in runs[1:]])


def _state(parameters: Array, tables: tuple[Array, ...]) -> Array:
    start, generators, fixed, weights, offsets = tables

    def layer(state: Array, parts: tuple[Array, Array, Array]) -> tuple[Array, None]:
        angle, generator, gates = parts
        return gates @ (jnp.cos(angle / 2) * state - 1j * jnp.sin(angle / 2) * (generator @ state)), None

    return lax.scan(layer, start, (weights @ parameters + offsets, generators, fixed))[0]


@jax.jit
@jax.value_and_grad
def _magic_and_gradient(parameters: Array, tables: tuple[Array, ...]) -> Array:
    state = _state(parameters, tables)
    labels = np.arange(len(state))
    hadamard = 1.0 - 2 * (np.bitwise_count(labels[:, None] & labels) & 1)
    expectations = (state.conj() * state[labels[:, None] ^ labels]) @ hadamard
    u = (expectations.real**2 + expectations.imag**2) ** 2 @ hadamard
    return 1 - (u * u.T).sum() / len(state) ** 2


@jax.jit
def _fisher_diagonal(parameters: Array, tables: tuple[Array, ...]) -> Array:
    state, tangents = _state(parameters, tables), jax.jacfwd(_state)(parameters, tables)
    return 4 * ((jnp.abs(tangents) ** 2).sum(axis=0) - jnp.abs(state.conj() @ tangents) ** 2)
