"""Contractions of operators, given as (left, out, in, right) tensors, with states and with themselves."""

import math
from collections.abc import Sequence

import numpy as np

Tensors = Sequence[np.ndarray]


def element(bra: Tensors, ket: Tensors, *operators: Tensors) -> complex:
    """⟨bra|… O₂ O₁|ket⟩."""
    environment = np.ones((1,) * (len(operators) + 2))  # bra, each operator, ket
    for upper, lower, *locals_ in zip(bra, ket, *operators, strict=True):
        grown = np.tensordot(environment, lower, 1).swapaxes(-1, -2)
        for local in locals_:
            grown = np.tensordot(grown, local, ((1, -1), (0, 2))).swapaxes(-1, -2)
        environment = np.moveaxis(np.tensordot(upper.conj(), grown, ((0, 1), (0, -1))), 1, -1)
    return complex(environment.item())


def expectation(tensors: Tensors, *operators: Tensors) -> float:
    return element(tensors, tensors, *operators).real


def variance(tensors: Tensors, operator: Tensors) -> float:
    return max(0.0, expectation(tensors, operator, operator) - expectation(tensors, operator) ** 2)


def overlap(first: Tensors, second: Tensors) -> complex:
    return element(first, second)


def trace_of_product(first: Tensors, second: Tensors) -> complex:
    """tr(A†B)/2^N."""
    flat = ([local.reshape(len(local), 4, -1) / math.sqrt(2) for local in each] for each in (first, second))
    return overlap(*flat)


def local_scale(operator: Tensors) -> float:
    """The root-mean-square energy of one site, leaving out any constant."""
    mean = trace_of_product([np.eye(2).reshape(1, 2, 2, 1)] * len(operator), operator)
    spread = trace_of_product(operator, operator).real - abs(mean) ** 2
    return math.sqrt(max(spread, 1e-15 * abs(mean) ** 2) / len(operator)) or 1.0


def is_hermitian(operator: Tensors) -> bool:
    """tr H² equals tr H†H only then."""
    adjoint = [local.conj().swapaxes(1, 2) for local in operator]
    norm = trace_of_product(operator, operator).real
    return abs(norm - trace_of_product(adjoint, operator)) <= 1e-10 * norm


def plus(first: Tensors, second: Tensors) -> list[np.ndarray]:
    """The sum of two operators on at least two sites."""
    joined = []
    for a, b in zip(first, second, strict=True):
        both = np.zeros((len(a) + len(b), 2, 2, a.shape[3] + b.shape[3]), np.result_type(a, b))
        both[: len(a), ..., : a.shape[3]], both[len(a) :, ..., a.shape[3] :] = a, b
        joined.append(both)
    return [joined[0].sum(0, keepdims=True), *joined[1:-1], joined[-1].sum(3, keepdims=True)]
