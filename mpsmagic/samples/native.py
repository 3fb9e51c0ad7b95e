"""Our own sample file: an .npz archive that NumPy alone can read (docs/formats.md)."""

from typing import Any

import numpy as np

from mpsmagic import files, paulis
from mpsmagic.arguments import qubit_count
from mpsmagic.errors import InputError

KIND, VERSION = "mpsmagic-samples", 1


def write(path: files.PathLike, words: np.ndarray, num_qubits: int, metadata: dict[str, Any]) -> None:
    packed = words.view(np.uint8)[:, :, : -(-num_qubits // 8)]
    header = {"format": KIND, "version": VERSION, "num_qubits": num_qubits, "metadata": metadata}
    files.write_archive(path, header, {"z": packed[:, 0], "x": packed[:, 1]})


def parse(data: bytes) -> tuple[np.ndarray, int, dict[str, Any]]:
    """The packed shots, their number of qubits and their metadata."""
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
    return words, num_qubits, header["metadata"]
