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
        noisy, active = words.copy(), self.settings()
        channels = [np.full(3, self.local_depolarizing / 4), np.asarray(self.pauli)]
        for rows in slices(len(words), 2**20 // num_qubits):
            shots = noisy[rows]
            if "depolarizing" in active:
                hit = np.flatnonzero(rng.random(len(shots)) < self.depolarizing * (2 - self.depolarizing))
                shots[hit] = paulis.random_words(rng, (len(hit), 2), paulis.pack(np.ones(num_qubits, bool)))
            for channel in filter(np.any, channels):
                for _copy in "AB":
                    shots ^= _pauli_errors(rng.random((len(shots), num_qubits)), channel)
            if "readout" in active:
                flip_chance = np.asarray(self.readout)[paulis.unpack(shots, num_qubits)]
                shots ^= paulis.pack(rng.random(flip_chance.shape) < flip_chance)
        return noisy


def _pauli_errors(uniform: np.ndarray, channel: np.ndarray) -> np.ndarray:
    below_y, below_z, below_identity = np.cumsum(channel, axis=-1).T
    z, x = (uniform >= below_y) & (uniform < below_identity), uniform < below_z
    return paulis.pack(np.stack([z, x], axis=1))


def _probabilities(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"`{name}` must hold probabilities from 0 to 1; got {quoted(values)}.")
    return array
