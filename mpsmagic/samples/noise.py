"""Noise that acts exactly on shots.

A Pauli error on either copy XORs its label into the shot, and a depolarised copy gives uniform bits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpsmagic import paulis
from mpsmagic.arguments import probability
from mpsmagic.errors import InputError
from mpsmagic.text import quoted
from mpsmagic.threads import slices

_SUMS = np.arange(4)[:, None] ^ np.arange(4)


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Noise on both copies, applied in this order.

    Attributes:
        depolarizing: p in ρ → (1 − p)ρ + p·1/2^N, for each copy as a whole.
        local_depolarizing: p in ρ → (1 − p)ρ + p·1/2, for each qubit.
        pauli: the probabilities (p_X, p_Y, p_Z) for each qubit, or N such rows.
        readout: the probability that a bit is misread, or the pair (0 read as 1, 1 read as 0).
    """

    depolarizing: float = 0.0
    local_depolarizing: float = 0.0
    pauli: ArrayLike = (0.0, 0.0, 0.0)
    readout: ArrayLike = 0.0

    def __post_init__(self) -> None:
        pauli, readout = _probabilities(self.pauli, "pauli"), _probabilities(self.readout, "readout")
        if pauli.ndim not in (1, 2) or pauli.shape[-1] != 3 or (pauli.sum(axis=-1) > 1 + 1e-12).any():
            raise InputError(f"`pauli` must be (p_X, p_Y, p_Z), with a sum of at most 1; got {self.pauli!r}.")
        if readout.shape not in ((), (1,), (2,)):
            raise InputError(f"`readout` must be one probability or two (0→1, 1→0); got {self.readout!r}.")
        checked = {
            "depolarizing": probability(self.depolarizing, "depolarizing"),
            "local_depolarizing": probability(self.local_depolarizing, "local_depolarizing"),
            "pauli": pauli.tolist(),
            "readout": np.broadcast_to(readout, 2).tolist(),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def settings(self) -> dict[str, Any]:
        """The kinds of noise that are switched on, as JSON values."""
        return {name: value for name, value in vars(self).items() if np.any(value)}

    def check_width(self, num_qubits: int) -> None:
        rows = np.shape(self.pauli)[:-1]
        if rows not in ((), (num_qubits,)):
            raise InputError(f"`pauli` must have one row for each of {num_qubits} qubits; got {rows}.")

    def apply(self, words: np.ndarray, num_qubits: int, rng: np.random.Generator) -> np.ndarray:
        """A noisy copy of packed shots."""
        self.check_width(num_qubits)
        is_local = bool(self.settings().keys() - {"depolarizing"})
        key = int(rng.integers(2**63)) if is_local else 0
        noisy = self._depolarized(words, num_qubits, rng) if self.depolarizing or not is_local else words
        if not is_local:
            return noisy
        from mpsmagic.kernels.shot_errors import disturb

        out = np.empty_like(words) if noisy is words else noisy
        disturb(noisy, out, self._qubit_errors(num_qubits), key)
        return out

    def _depolarized(self, words: np.ndarray, num_qubits: int, rng: np.random.Generator) -> np.ndarray:
        noisy = words.copy()
        for rows in slices(len(words), 2**20 // num_qubits):
            shots = noisy[rows]
            hit = np.flatnonzero(rng.random(len(shots)) < self.depolarizing * (2 - self.depolarizing))
            shots[hit] = paulis.random_words(rng, (len(hit), 2), paulis.pack(np.ones(num_qubits, bool)))
        return noisy

    def _qubit_errors(self, num_qubits: int) -> np.ndarray:
        """All but global depolarising, as the chance that each qubit's outcome o becomes o ⊕ e."""
        one_copy = _pauli_transitions([self.local_depolarizing / 4] * 3) @ _pauli_transitions(self.pauli)
        return as_errors(one_copy @ one_copy @ readout_transitions(self.readout, self.readout), num_qubits)


def readout_transitions(of_z: ArrayLike, of_x: ArrayLike) -> np.ndarray:
    """From each outcome 2z + x to each other, where the last axis of the rates is (0 read as 1, 1 read as 0)."""
    z, x = (np.eye(2) + np.asarray(rates)[..., None] * np.array([[-1, 1], [1, -1]]) for rates in (of_z, of_x))
    return np.einsum("...ab,...cd->...acbd", z, x).reshape(*z.shape[:-2], 4, 4)


def as_errors(transitions: np.ndarray, num_qubits: int) -> np.ndarray:
    """Transitions from o to o′, for all qubits or for each, as the chances of o ⊕ o′."""
    return np.broadcast_to(transitions, (num_qubits, 4, 4))[:, np.arange(4)[:, None], _SUMS]


def _pauli_transitions(channel: ArrayLike) -> np.ndarray:
    x, y, z = np.asarray(channel).T
    return np.stack([1 - x - y - z, x, z, y], axis=-1)[..., _SUMS]


def _probabilities(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"`{name}` must hold probabilities from 0 to 1; got {quoted(values)}.")
    return array
