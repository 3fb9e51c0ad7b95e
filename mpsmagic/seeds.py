"""Seeds, and the independent random streams made from them. No global random state is used."""

import hashlib
import json
import secrets
from typing import Any

import numpy as np

from mpsmagic.arguments import whole

_SEED_BITS = 53  # what every JSON reader keeps exact


def resolve(seed: Any) -> int:
    """The caller's seed, or a fresh one that can be recorded."""
    return secrets.randbits(_SEED_BITS) if seed is None else whole(seed, "seed", minimum=0)


def fingerprint(*parts: Any) -> str:
    """A hash of JSON values that is the same on every machine."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def derive(seed: int, *labels: Any) -> int:
    """A seed for the purpose that `labels` name, independent of every other purpose's."""
    return int(fingerprint(seed, *labels), 16) % 2**_SEED_BITS


def generator(seed: Any, *labels: Any) -> np.random.Generator:
    """The random stream of one purpose."""
    return np.random.Generator(np.random.SFC64(int(fingerprint(resolve(seed), *labels), 16)))
