"""quimb, imported at its first use because that takes seconds."""

import os
from importlib import import_module
from types import ModuleType


def quimb_tensor() -> ModuleType:
    try:
        return import_module("quimb.tensor")
    except RuntimeError:
        # Its import fails if numba has nowhere to cache, as in a read-only container.
        os.environ["QUIMB_NUMBA_CACHE"] = "False"
        return import_module("quimb.tensor")
