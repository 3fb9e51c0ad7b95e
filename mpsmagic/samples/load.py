"""`load_samples`: recognise a file of shots and hand it to its reader."""

import re
from pathlib import Path

import numpy as np

from mpsmagic import files, text
from mpsmagic.errors import InputError
from mpsmagic.samples import documents, native, tables
from mpsmagic.samples.bell_samples import BellSamples
from mpsmagic.samples.wires import Hints, Outcomes, as_bits, to_words

_COMMENT_LINE = re.compile(r'^[ "]*(?:#|//|```).*', re.MULTILINE)
_FOREIGN_MARKS = {
    b"\x1f\x8b\x08": "compressed with gzip. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x80\x04\x95": "a pickle, which is never loaded. Save the counts as JSON",
    b"\x80\x05\x95": "a pickle, which is never loaded. Save the counts as JSON",
}


def load_samples(
    path: files.PathLike,
    *,
    format: str | None = None,
    layout: str = "blocks",
    num_qubits: int | None = None,
    shots: int | None = None,
    first_wire: str | None = None,
) -> BellSamples:
    """Read Bell shots from our own format or from another tool's.

    Args:
        path: the file.
        format: "mpsmagic", "qiskit", "ionq-v1", "ionq-v2", "braket", "01", "b8", "npy" or "csv".
            By default it is recognised from the content.
        layout: "blocks" has copy A on wires 0..N−1 and copy B after it; "pairs" interleaves them.
        num_qubits: N, the qubits of one copy. Needed where the file does not show its width.
        shots: needed where the file holds probabilities, and otherwise checked.
        first_wire: "left" or "right", the side of a written shot that wire 0 is on. The lowest bit
            of an integer is on the right. Each format has its own default.
    """
    hints = Hints(format, layout, num_qubits, shots, first_wire)
    with files.naming(path):
        data = files.read_bytes(path)
        if format is None and data.startswith(files.ZIP_MARK):
            hints.format = "mpsmagic"
        elif format is None and data.startswith(files.NPY_MARK):
            hints.format = "npy"
        elif format is None and Path(path).suffix.lower() == ".b8":
            hints.format = "b8"  # raw bytes can happen to be valid text
        if hints.format == "mpsmagic":
            return _load_native(data, hints)
        return BellSamples(*to_words(_read_foreign(data, hints), hints)).with_metadata(file=Path(path).name)


def _load_native(data: bytes, hints: Hints) -> BellSamples:
    if hints.layout != "blocks" or hints.first_wire is not None:
        raise InputError("Our own format has no wires to reorder. Leave out --layout and --first-wire.")
    words, num_qubits, metadata, twirls = native.parse(data)
    samples = BellSamples(words, num_qubits, metadata, twirls=twirls)
    hints.check_size(samples.num_qubits, samples.shots)
    return samples


def _read_foreign(data: bytes, hints: Hints) -> Outcomes:
    if hints.format == "npy":
        return Outcomes("npy", as_bits(files.parse_array(data), "The array", "2N"))
    if hints.format == "b8":
        return _read_b8(data, hints)
    for mark, kind in _FOREIGN_MARKS.items():
        if data.startswith(mark):
            raise InputError(f"This file is {kind}.")
    content = text.decode(data)
    if content is None and hints.format is None:
        return _read_b8(data, hints)
    if content is None:
        raise InputError(f"This is a binary file, not {hints.format}. Leave out --format.")
    content = _COMMENT_LINE.sub("", content) if any(mark in content for mark in "#/`") else content
    if documents.looks_like_document(content):
        return documents.read_object(documents.parse_document(content), hints)
    if hints.format in ("ionq-v1", "ionq-v2", "braket"):
        raise InputError(f"This is not JSON, so not {hints.format}. Leave out --format.")
    return tables.read_lines(content, hints)


def _read_b8(data: bytes, hints: Hints) -> Outcomes:
    width = hints.needed_width("Binary shots (Stim's b8)")
    size = -(-width // 8)
    if len(data) % size:
        raise InputError(
            f"{len(data)} bytes are no whole number of b8 shots of {size} bytes. "
            "The file is cut off, or --qubits is wrong."
        )
    bits = np.unpackbits(np.frombuffer(data, np.uint8).reshape(-1, size), axis=1, bitorder="little")
    if bits[:, width:].any():
        raise InputError(f"Read as b8, the shots have bits set beyond wire {width - 1}. Check --qubits.")
    return Outcomes("b8", bits[:, :width])
