"""The states that Qiskit Aer's `save_*` instructions put in a result."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import Clifford, DensityMatrix, StabilizerState, Statevector

from mpsmagic.errors import InputError
from mpsmagic.simulation.state import State
from mpsmagic.sources.arrays import from_tensors


def is_saved_mps(source: Any) -> bool:
    """Aer saves (Γ, λ): a pair of matrices for each qubit, and the Schmidt values of each bond."""
    if not isinstance(source, list | tuple) or len(source) != 2 or not all(isinstance(x, list) for x in source):
        return False
    pairs, bonds = source
    are_pairs = all(isinstance(pair, tuple) and len(pair) == 2 and np.ndim(pair[0]) == 2 for pair in pairs)
    return are_pairs and len(pairs) == len(bonds) + 1


def from_saved_mps(source: Any) -> State:
    pairs, bonds = source
    tensors = []
    for site, (pair, values) in enumerate(zip(pairs, [*bonds, [1.0]], strict=True)):
        if np.shape(pair[0]) != np.shape(pair[1]) or np.shape(values) != np.shape(pair[0])[1:]:
            raise InputError(f"The matrices and Schmidt values of qubit {site} differ in size. Pass Aer's MPS whole.")
        tensors.append(np.stack(pair, axis=1) * values)
    return from_tensors(tensors, "Aer MPS")


def saved_state(result: Any) -> Any:
    """The one state in a `Result`, or in the dictionary that its `data()` gives."""
    experiments = [result] if isinstance(result, Mapping) else map(result.data, range(len(result.results)))
    found = [
        (label, value)
        for data in experiments
        for label, value in data.items()
        if isinstance(value, Statevector | StabilizerState | Clifford | DensityMatrix) or is_saved_mps(value)
    ]
    if len(found) == 1:
        return found[0][1]
    if found:
        raise InputError(f"This holds {len(found)} saved states. Pass one, as in result.data(0)[{found[0][0]!r}].")
    raise InputError(
        f"This {type(result).__name__} holds no saved state. Pass a circuit, an MPS, a vector, a path or a spec. "
        "Counts go to mm.load_samples."
    )
