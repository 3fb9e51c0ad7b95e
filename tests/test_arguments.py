import numpy as np
import pytest

import mpsmagic as mm
from mpsmagic.arguments import qubit_set


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("7, 0-2", [7, 0, 1, 2]),
        (range(3, 0, -1), [3, 2, 1]),
        (np.array([4, 1], np.uint8), [4, 1]),
        (np.int64(5), [5]),
        ({8, 1}, [1, 8]),
    ],
)
def test_sets_of_qubits(given, expected):
    qubits = qubit_set(given, 9, "a")
    assert qubits == expected and {type(qubit) for qubit in qubits} == {int}


@pytest.mark.parametrize(
    "given",
    [[], "", [1, 1], "0-2,2", [9], [-1], [0.5], True, np.ones(2, bool), np.array(1), "3-1", "0-999999999", "a", None],
)
def test_bad_sets_of_qubits(given):
    with pytest.raises(mm.MpsMagicError, match="`a`"):
        qubit_set(given, 9, "a")
