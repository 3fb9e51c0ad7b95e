"""quimb, imported at its first use because that takes seconds, and the arrays of its MPS."""

import os
from importlib import import_module
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

from mpsmagic.errors import InputError


def quimb_tensor() -> ModuleType:
    try:
        return import_module("quimb.tensor")
    except RuntimeError:
        # Its import fails if numba has nowhere to cache, as in a read-only container.
        os.environ["QUIMB_NUMBA_CACHE"] = "False"
        return import_module("quimb.tensor")


def quimb_arrays(mps: Any) -> list[np.ndarray]:
    """The (left, physical, right) arrays of a quimb MPS. A cyclic one is opened."""
    if mps.num_tensors != mps.L:
        raise InputError(f"The MPS has {mps.num_tensors} tensors on {mps.L} sites. Contract it to one a site.")
    tensors = [mps[site] for site in range(mps.L)]
    shared = [[i for i in a.inds if i in b.inds] for a, b in pairwise(tensors)]
    closing = [i for i in tensors[0].inds if i in tensors[-1].inds] if mps.L > 2 else []
    arrays = []
    for tensor, left, right in zip(tensors, [closing, *shared], [*shared, closing], strict=True):
        physical = [index for index in tensor.inds if index not in left + right]
        shape = [int(np.prod([tensor.ind_size(i) for i in group])) for group in (left, physical, right)]
        arrays.append(np.asarray(tensor.transpose(*left, *physical, *right).data).reshape(shape))
    ring = np.eye(len(arrays[0]))
    if len(ring) > 1:
        # The closing bond is carried along the chain beside each other bond.
        arrays = [np.einsum("ab,lsr->alsbr", ring, a).reshape(len(ring) * len(a), a.shape[1], -1) for a in arrays]
        arrays[0] = np.tensordot(ring.ravel(), arrays[0], 1)[None]
        arrays[-1] = (arrays[-1] @ ring.ravel())[:, :, None]
    return arrays
