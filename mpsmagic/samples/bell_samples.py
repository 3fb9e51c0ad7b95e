"""`BellSamples`: the shots of a Bell measurement on two copies of a state."""

import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mpsmagic import paulis, seeds
from mpsmagic.arguments import one_of, qubit_set
from mpsmagic.errors import InputError, warn
from mpsmagic.files import PathLike
from mpsmagic.samples import exports, native, notes, twirl_labels
from mpsmagic.samples.noise import Noise
from mpsmagic.samples.outcomes import as_bits
from mpsmagic.samples.readers import Hints, read_words
from mpsmagic.threads import slices


class BellSamples:
    """Immutable, bit-packed Bell shots.

    For qubit k, `z[:, k]` was read on copy A and `x[:, k]` on copy B. The pair labels the Pauli Z^z X^x.
    Samples can be sliced like an array, and joined with `+` or `BellSamples.join`.

    >>> samples = BellSamples.from_counts({"0110": 5, "0000": 3})
    >>> samples[:6] + samples[6:] == samples
    True
    """

    __slots__ = ("_metadata", "_num_qubits", "_twirls", "_words")

    def __init__(
        self,
        words: np.ndarray,
        num_qubits: int,
        metadata: Mapping[str, Any] | None = None,
        *,
        twirls: ArrayLike | None = None,
    ) -> None:
        """Take over `words`, packed as in `mpsmagic.paulis`. Most callers want `from_bits`."""
        expected = (2, paulis.word_count(num_qubits))
        if words.dtype != np.uint64 or words.shape[1:] != expected:
            raise InputError(f"`words` must be uint64 of shape (shots, 2, {expected[1]}); got {words.shape}.")
        try:
            self._metadata = json.dumps(dict(metadata or {}), allow_nan=False, default=np.generic.item)
        except (TypeError, ValueError):
            raise InputError("`metadata` must hold only JSON values: text, numbers, lists and dicts.") from None
        self._words, self._num_qubits = np.ascontiguousarray(words), num_qubits
        self._words.flags.writeable = False
        self._twirls = None if twirls is None else twirl_labels.checked(twirls, len(words))

    @classmethod
    def from_bits(
        cls, z: ArrayLike, x: ArrayLike, *, metadata: Mapping[str, Any] | None = None, twirls: ArrayLike | None = None
    ) -> Self:
        """From two 0/1 arrays of shape (shots, N), and each shot's label if the circuits were twirled."""
        z_bits, x_bits = as_bits(z, "`z`", "N"), as_bits(x, "`x`", "N")
        if z_bits.shape != x_bits.shape:
            raise InputError(f"`z` and `x` must have one shape; got {z_bits.shape} and {x_bits.shape}.")
        words = np.stack([paulis.pack(z_bits), paulis.pack(x_bits)], axis=1)
        return cls(words, z_bits.shape[1], metadata, twirls=twirls)

    @classmethod
    def from_counts(
        cls,
        counts: Any,
        *,
        format: str | None = None,
        layout: str = "blocks",
        num_qubits: int | None = None,
        shots: int | None = None,
        first_wire: str | None = None,
        result: Any = None,
        register: Any = None,
        wires: Any = None,
    ) -> Self:
        """From counts, a list of shots, or another tool's result, as an object or as parsed JSON.

        The options are those of `load_samples`.
        """
        read = read_words(counts, Hints(format, layout, num_qubits, shots, first_wire, result, register, wires))
        notes.warn_after_reading(*read)
        return cls(*read)

    @classmethod
    def join(cls, *parts: "BellSamples") -> Self:
        """All the shots of `parts`, in order. Metadata that differs is kept under "parts".

        Shots with one label stay one twirl. Beside twirled shots, untwirled ones get the label −1.
        """
        widths = {part.num_qubits for part in parts}
        if len(widths) != 1:
            raise InputError(f"Samples to join must have one number of qubits; got {sorted(widths)}.")
        openings = [part.words[:256].tobytes() for part in parts if part.shots >= 256]
        if len(set(openings)) < len(openings):
            warn("Two of the joined samples start with the same shots. Repeated shots give false errors.")
        each = [part.metadata for part in parts]
        shared = {key: value for key, value in each[0].items() if all(m.get(key) == value for m in each)}
        if any(metadata != shared for metadata in each):
            shared["parts"] = [{"shots": part.shots} | own for part, own in zip(parts, each, strict=True)]
            for key in ("discarded_weight", "infidelity"):
                if worst := max(metadata.get(key) or 0 for metadata in each):
                    shared[key] = worst
            if assumed := next((metadata for metadata in each if metadata.get("order_assumed")), None):
                shared |= {"order_assumed": True, "first_wire": assumed.get("first_wire")}
        if leaked := sum(count for metadata in each if isinstance(count := metadata.get("leaked_shots"), int)):
            shared["leaked_shots"] = leaked
        twirls = twirl_labels.joined([part.twirls for part in parts], [part.shots for part in parts])
        return cls(np.concatenate([part.words for part in parts]), widths.pop(), shared, twirls=twirls)

    @property
    def words(self) -> np.ndarray:
        """The packed shots, read-only: uint64 of shape (shots, 2, ⌈N/64⌉)."""
        return self._words

    @property
    def z(self) -> np.ndarray:
        """The bits read on copy A, of shape (shots, N)."""
        return paulis.unpack(self._words[:, 0], self._num_qubits)

    @property
    def x(self) -> np.ndarray:
        """The bits read on copy B, of shape (shots, N)."""
        return paulis.unpack(self._words[:, 1], self._num_qubits)

    @property
    def twirls(self) -> np.ndarray | None:
        """For each shot, the label of the twirled circuit that gave it, read-only. None without twirling.

        A label names one circuit, in whichever run or slice it appears.
        """
        return self._twirls

    @property
    def shots(self) -> int:
        return len(self._words)

    @property
    def num_qubits(self) -> int:
        return self._num_qubits

    @property
    def metadata(self) -> dict[str, Any]:
        """A copy of the provenance: state, backend, seed, noise and versions."""
        return json.loads(self._metadata)

    def with_metadata(self, **entries: Any) -> Self:
        """The same shots with more provenance."""
        return type(self)(self._words, self._num_qubits, self.metadata | entries, twirls=self._twirls)

    def subsystem(self, qubits: Any) -> Self:
        """The shots of the reduced state of `qubits`, in the order given: indices, or text such as "0-3,7".

        The metadata lists them under "subsystem", numbered as in the whole state.
        """
        kept, metadata = qubit_set(qubits, self._num_qubits, "qubits"), self.metadata
        words = np.empty((self.shots, 2, paulis.word_count(len(kept))), np.uint64)
        for rows in slices(self.shots, 2**22 // self._num_qubits):
            words[rows] = paulis.pack(paulis.unpack(self._words[rows], self._num_qubits)[..., kept])
        numbering = metadata.get("subsystem")
        if not isinstance(numbering, list) or len(numbering) != self._num_qubits:
            numbering = range(self._num_qubits)
        metadata["subsystem"] = [numbering[qubit] for qubit in kept]
        return type(self)(words, len(kept), metadata, twirls=self._twirls)

    def depolarize(self, p: float, *, seed: int | None = None) -> Self:
        """The shots as if each copy had been globally depolarised with probability `p`."""
        return self.with_noise(Noise(depolarizing=p), seed=seed)

    def with_noise(self, noise: Noise, *, seed: int | None = None) -> Self:
        """A noisy copy of the shots. The noise is recorded in the metadata."""
        seed, metadata = seeds.resolve(seed), self.metadata
        if not noise.settings():
            return self
        earlier = metadata.get("noise", [])
        # Counting earlier noise keeps two applications with one seed independent.
        words = noise.apply(self._words, self._num_qubits, seeds.generator(seed, "noise", len(earlier)))
        metadata["noise"] = [*earlier, noise.settings() | {"seed": seed}]
        return type(self)(words, self._num_qubits, metadata, twirls=self._twirls)

    def to_counts(self) -> dict[str, int]:
        """Qiskit counts in the "blocks" layout, with wire 0 rightmost."""
        self._warn_of_lost_twirls()
        return exports.to_counts(self._words, self._num_qubits)

    def save(self, path: PathLike, *, format: str | None = None) -> None:
        """Write atomically, as "mpsmagic", "qiskit" (counts JSON), "01" or "b8".

        By default the endings .json, .01 and .b8 choose the exports, and any other our own format,
        which alone keeps the metadata and the twirls.
        """
        format = format or exports.BY_ENDING.get(Path(path).suffix.lower(), "mpsmagic")
        if one_of(format, "format", ["mpsmagic", *exports.WRITERS]) == "mpsmagic":
            native.write(path, self._words, self._num_qubits, self.metadata, self._twirls)
        else:
            exports.WRITERS[format](path, self._words, self._num_qubits)
            self._warn_of_lost_twirls()

    def _warn_of_lost_twirls(self) -> None:
        if self._twirls is not None:
            warn(
                "This export does not say which twirl each shot came from, so error bars from it "
                "leave out the spread between twirls. Save as .npz to keep them."
            )

    def __len__(self) -> int:
        return self.shots

    def __getitem__(self, index: Any) -> Self:
        rows = np.atleast_1d(index) if not isinstance(index, slice) else index
        if isinstance(index, tuple) or getattr(rows, "ndim", 1) != 1:
            raise InputError("Index samples by shot only. For single qubits, index `.z` and `.x`.")
        twirls = None if self._twirls is None else self._twirls[rows]
        return type(self)(self._words[rows], self._num_qubits, self.metadata, twirls=twirls)

    def __add__(self, other: "BellSamples") -> Self:
        return self.join(self, other) if isinstance(other, BellSamples) else NotImplemented

    def __eq__(self, other: object) -> bool:
        """The same shots in the same order, whatever the metadata and twirls."""
        if not isinstance(other, BellSamples):
            return NotImplemented
        return self._num_qubits == other._num_qubits and np.array_equal(self._words, other._words)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), twirls=self._twirls), (self._words, self._num_qubits, self.metadata)

    def __repr__(self) -> str:
        return f"BellSamples(shots={self.shots}, num_qubits={self.num_qubits})"
