"""The stand-in's device: a state vector under IonQ's gates, independent of our own sampler."""

from typing import Any

import numpy as np

LARGEST_WIDTH = 24
TWO_QUBIT_ERROR, READOUT_ERROR = 0.01, 0.002  # round figures, not a model of any device

_X, _Y, _Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
_V = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
_FIXED = {
    "x": _X,
    "not": _X,
    "cnot": _X,
    "y": _Y,
    "z": _Z,
    "h": (_X + _Z) / np.sqrt(2),
    "s": np.diag([1, 1j]),
    "si": np.diag([1, -1j]),
    "t": np.diag([1, np.exp(0.25j * np.pi)]),
    "ti": np.diag([1, np.exp(-0.25j * np.pi)]),
    "v": _V,
    "vi": _V.conj().T,
    "swap": np.eye(4)[[0, 2, 1, 3]],
}
_GENERATORS = {"rx": _X, "ry": _Y, "rz": _Z, "xx": np.kron(_X, _X), "yy": np.kron(_Y, _Y), "zz": np.kron(_Z, _Z)}


def probabilities(width: int, gates: list[dict[str, Any]]) -> np.ndarray:
    """Of each outcome, as an integer with wire 0 in the lowest bit. Raises ValueError for a bad circuit."""
    if width > LARGEST_WIDTH:
        raise ValueError(f"the stand-in simulates at most {LARGEST_WIDTH} qubits")
    state = np.zeros((2,) * width, complex)
    state.flat[0] = 1
    for gate in gates:
        controls, targets = _wires(gate, "control"), _wires(gate, "target")
        view = np.moveaxis(state, controls + targets, range(len(controls + targets)))[(1,) * len(controls)]
        matrix = _matrix(gate)
        view[...] = (matrix @ view.reshape(len(matrix), -1)).reshape(view.shape)
    return np.abs(state.T.ravel()) ** 2


def noisy_shots(exact: np.ndarray, gates: list[dict[str, Any]], shots: int, seed: int | None) -> np.ndarray:
    """A shot is uniform if any two-qubit gate failed, and each of its bits may then be misread."""
    rng, width = np.random.default_rng(seed), len(exact).bit_length() - 1
    entangling = sum(len(_wires(gate, "control") + _wires(gate, "target")) > 1 for gate in gates)
    survival = (1 - TWO_QUBIT_ERROR) ** entangling
    outcomes = rng.choice(len(exact), shots, p=survival * exact / exact.sum() + (1 - survival) / len(exact))
    return outcomes ^ (rng.random((shots, width)) < READOUT_ERROR) @ (1 << np.arange(width))


def _wires(gate: dict[str, Any], role: str) -> list[int]:
    return list(gate.get(f"{role}s", [gate[role]] if role in gate else []))


def _matrix(gate: dict[str, Any]) -> np.ndarray:
    name = gate["gate"]
    if name in _FIXED:
        return _FIXED[name]  # any angle that was sent with it is dropped, as the service may do
    if name not in _GENERATORS:
        raise ValueError(f"unknown gate {name!r}")
    generator, half = _GENERATORS[name], gate["rotation"] / 2
    return np.cos(half) * np.eye(len(generator)) - 1j * np.sin(half) * generator
