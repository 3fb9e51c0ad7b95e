"""The states that Qiskit Aer's `save_*` instructions put in a result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import Clifford, DensityMatrix, StabilizerState, Statevector

from mpsmagic.errors import InputError
from mpsmagic.simulation.state import State
from mpsmagic.sources.arrays import from_tensors

_DEFAULT_THRESHOLD = 1e-16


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
    if isinstance(result, Mapping):
        experiments = [(result, dict[str, Any]())]
    else:
        experiments = [(result.data(k), getattr(each, "metadata", {})) for k, each in enumerate(result.results)]
    found = [
        (label, value, settings)
        for data, settings in experiments
        for label, value in data.items()
        if isinstance(value, Statevector | StabilizerState | Clifford | DensityMatrix) or is_saved_mps(value)
    ]
    if len(found) == 1:
        _check_untruncated(*found[0])
        return found[0][1]
    if found:
        raise InputError(f"This holds {len(found)} saved states. Pass one, as in result.data(0)[{found[0][0]!r}].")
    raise InputError(
        f"This {type(result).__name__} holds no saved state. Pass a circuit, an MPS, a vector, a path or a spec. "
        "Counts go to mm.load_samples."
    )


def _check_untruncated(label: str, state: Any, settings: Mapping[str, Any]) -> None:
    """Aer renormalises after truncating, and records only what it was allowed to drop."""
    cap = settings.get("matrix_product_state_max_bond_dimension", math.inf)
    if is_saved_mps(state):
        size, has_reached_cap = len(state[0]), any(len(values) >= cap for values in state[1])
    else:
        size, has_reached_cap = state.num_qubits, True
    is_coarse = settings.get("matrix_product_state_truncation_threshold", 0) > _DEFAULT_THRESHOLD
    if is_coarse or (has_reached_cap and cap < 2 ** (size // 2)):
        raise InputError(
            "Aer may have truncated this state, and what it lost is unknown. Pass the circuit, with max_bond if need "
            f"be, or pass result.data(0)[{label!r}] to take that as the exact state."
        )
