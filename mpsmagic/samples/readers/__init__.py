"""Other tools' results, as files and as objects: one reader for each tool, none of which needs its SDK."""

from typing import Any

import numpy as np

from mpsmagic.samples.hints import Hints
from mpsmagic.samples.readers.documents import read_object
from mpsmagic.samples.wires import to_words

__all__ = ["Hints", "read_words"]


def read_words(result: Any, hints: Hints) -> tuple[np.ndarray, int, dict[str, Any]]:
    """The packed shots of a document or a result object, their number of qubits and their metadata, unchecked."""
    return to_words(read_object(result, hints), hints)
