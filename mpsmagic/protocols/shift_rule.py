"""Gradients of Bell magic from shots, by the two-copy shift rule."""

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from mpsmagic import estimate, seeds
from mpsmagic.arguments import shot_count, whole
from mpsmagic.backends import Backend, Request, get_backend
from mpsmagic.protocols.parameterized import Ansatz, Gradient


def shot_gradient(
    circuit: QuantumCircuit,
    parameters: ArrayLike,
    shots: int,
    *,
    backend: Backend | None = None,
    seed: int | None = None,
) -> Gradient:
    """The paper's Algorithm 3, from `shots`·(2K + 3) shots for K rotations, submitted together.

    The Fisher information comes from the same shots: F_kk = 2(1 − |⟨ψ(θ)|ψ(θ ± π/2)⟩|²).
    """
    ansatz = Ansatz(circuit)
    return from_shots(ansatz, ansatz.checked(parameters), shots, backend or get_backend("mps"), seed)


def step_requests(ansatz: Ansatz, parameters: np.ndarray, shots: int, seed: int | None) -> list[Request]:
    shots = shot_count(whole(shots, "shots", minimum=2))
    seed = None if seed is None else whole(seed, "seed", minimum=0)
    base = ansatz.at_angles(ansatz.angles(parameters))
    places = [place for place, element in enumerate(ansatz.elements) if element.turn is not None]
    others = [None, *(_shifted(base, place, shift) for shift in (np.pi / 2, -np.pi / 2) for place in places)]
    return [
        Request(base, shots if k else 3 * shots, None if seed is None else seeds.derive(seed, k), other)
        for k, other in enumerate(others)
    ]


def from_shots(ansatz: Ansatz, parameters: np.ndarray, shots: int, backend: Backend, seed: int | None) -> Gradient:
    base, *shifted = backend.sample_many(step_requests(ansatz, parameters, shots, seed))
    turns = len(shifted) // 2
    by_angle = estimate.bell_magic_gradient(base, shifted[:turns], shifted[turns:])
    overlaps = np.reshape([estimate.overlap(samples).value for samples in shifted], (2, turns)).mean(axis=0)
    fisher = None if ansatz.has_shared_parameters else 2 * (1 - overlaps) @ ansatz.weights**2
    return Gradient(estimate.bell_magic(base), by_angle @ ansatz.weights, fisher)


def _shifted(circuit: QuantumCircuit, place: int, shift: float) -> QuantumCircuit:
    shifted, instruction = circuit.copy(), circuit.data[place]
    shifted.data[place] = instruction.replace(operation=instruction.operation.base_class(instruction.params[0] + shift))
    return shifted
