"""Our own sample file: an .npz archive that NumPy alone can read (docs/formats.md)."""

from typing import Any

import numpy as np

from mpsmagic import files, paulis
from mpsmagic.arguments import qubit_count
from mpsmagic.errors import InputError

KIND, VERSION = "mpsmagic-samples", 2


def write(
    path: files.PathLike, words: np.ndarray, num_qubits: int, metadata: dict[str, Any], twirls: np.ndarray | None
) -> None:
    packed = words.view(np.uint8)[:, :, : -(-num_qubits // 8)]
    arrays = {"z": packed[:, 0], "x": packed[:, 1]}
    if twirls is not None:
        labels, index = np.unique(twirls, return_inverse=True)
        arrays |= {"twirl_labels": labels, "twirl_index": index.astype(np.min_scalar_type(len(labels)))}
    # Every release opens untwirled shots. One that would ignore the twirls must refuse them.
    version = 1 if twirls is None else VERSION
    files.write_archive(
        path, {"format": KIND, "version": version, "num_qubits": num_qubits, "metadata": metadata}, arrays
    )


def parse(data: bytes) -> tuple[np.ndarray, int, dict[str, Any], np.ndarray | None]:
    """The packed shots, their number of qubits, their metadata and their twirls."""
    arrays = files.parse_archive(data)
    if not {"header", "z", "x"} <= arrays.keys():
        raise InputError(
            "This .npz file holds no mpsmagic samples. Save bare shots as one .npy array of shape (shots, 2N)."
        )
    header = files.parse_versioned_json(str(arrays["header"]), KIND, VERSION)
    num_qubits, z, x = qubit_count(header.get("num_qubits")), arrays["z"], arrays["x"]
    fits = z.shape == x.shape and z.shape[1:] == (-(-num_qubits // 8),) and z.dtype == x.dtype == np.uint8
    if not fits or not isinstance(header.get("metadata"), dict):
        raise InputError(f"The file is damaged: its arrays do not hold shots of {num_qubits} qubits.")
    words = paulis.bytes_to_words(np.stack([z, x], axis=1))
    if (words[..., -1] & ~paulis.pack(np.ones(num_qubits, bool))[-1]).any():
        raise InputError(f"The file is damaged: it has bits set beyond qubit {num_qubits - 1}.")
    return words, num_qubits, header["metadata"], None if header["version"] == 1 else _twirls(arrays, len(words))


def _twirls(arrays: dict[str, np.ndarray], shots: int) -> np.ndarray:
    labels, index = arrays.get("twirl_labels", np.empty(0)), arrays.get("twirl_index", np.empty(0))
    fits = labels.ndim == 1 and labels.dtype.kind == "i" and index.shape == (shots,) and index.dtype.kind == "u"
    if not fits or (index >= len(labels)).any():
        raise InputError("The file is damaged: it does not give each shot a twirl.")
    return labels[index]
