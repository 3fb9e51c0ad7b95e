"""Pragmas and annotations. Most are advice, but Braket writes gates and noise as pragmas."""

import re
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from qiskit.circuit import Instruction
from qiskit.circuit.library import UnitaryGate

from mpsmagic.circuits.channels import PauliChannel
from mpsmagic.errors import InputError
from mpsmagic.sources.qasm.version3 import syntax
from mpsmagic.sources.qasm.version3.evaluation import Evaluator
from mpsmagic.sources.qasm.version3.expression_parser import ExpressionParser
from mpsmagic.sources.qasm.version3.storage import Names
from mpsmagic.sources.qasm.version3.tokens import END
from mpsmagic.sources.qasm.version3.values import known, mistake, real
from mpsmagic.text import quoted

_ADVICE = re.compile(r"#?pragma\s+braket\s+(?:result\b|verbatim$)")
_OPERATION = re.compile(r"#?pragma\s+braket\s+(?:noise\s+)?(\w+)\s*\((.*)\)([^()]*)")
_TELLING_WORDS = re.compile(r"noise|unitary|kraus|braket|\$[0-9]", re.IGNORECASE)
# The errors that share the channel's one probability.
_EVEN_CHANNELS = {
    "bit_flip": ["X"],
    "phase_flip": ["Z"],
    "depolarizing": ["X", "Y", "Z"],
    "two_qubit_dephasing": ["IZ", "ZI", "ZZ"],
    "two_qubit_depolarizing": ["".join(pair) for pair in product("IXYZ", repeat=2)][1:],
}


def operation_of(pragma: syntax.Pragma, names: Names, evaluator: Evaluator) -> tuple[Instruction, list[Any]] | None:
    """The operation that a pragma stands for, with its operands, or None if it leaves the state alone."""
    if _ADVICE.match(pragma.text):
        return None
    match = _OPERATION.fullmatch(pragma.text)
    if match and match[1] in ("unitary", "pauli_channel", *_EVEN_CHANNELS):
        arguments = _listed(match[2].replace("[", "{").replace("]", "}"), evaluator.value)
        operands = _listed(match[3], evaluator.place)
        if match[1] == "unitary":
            return _unitary(arguments, len(operands)), operands[::-1]
        return _channel(match[1], [known(real(each)) for each in arguments]), operands
    if _TELLING_WORDS.search(pragma.text) or any(map(names.holds_qubits, re.findall(r"\w+", pragma.text))):
        raise InputError(
            f"{quoted(pragma.text)} may change the state, and is neither a unitary nor Pauli noise in Braket's form. "
            "Remove it, or write it as gates."
        )
    return None


def _listed(text: str, evaluate: Callable[[syntax.Expression], Any]) -> list[Any]:
    parser = ExpressionParser(f"{text};")
    try:
        items = parser.separated(parser.expression, ";")
    except InputError:
        items = []
    if not items or parser.next != END:
        raise mistake(f"{quoted(text.strip())} is no list of values or qubits")
    return [evaluate(item) for item in items]


def _unitary(arguments: list[Any], num_qubits: int) -> UnitaryGate:
    size, rows = 2**num_qubits, arguments[0]
    is_square = isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    if len(arguments) == 1 and is_square and len(rows) == size:
        matrix = np.array([[each if isinstance(each, complex) else known(real(each)) for each in row] for row in rows])
        if np.abs(matrix).max() < 2 and np.allclose(matrix @ matrix.conj().T, np.eye(size), rtol=0, atol=1e-6):
            return UnitaryGate(matrix, check_input=False)
    raise mistake(f"the pragma needs one unitary matrix of size {size}")


def _channel(name: str, chances: list[float]) -> PauliChannel:
    if len(chances) != (3 if name == "pauli_channel" else 1):
        raise mistake(f"'{name}' is given {len(chances)} probabilities")
    if name == "pauli_channel":
        return PauliChannel(dict(zip("XYZ", chances, strict=True)))
    return PauliChannel(dict.fromkeys(_EVEN_CHANNELS[name], chances[0] / len(_EVEN_CHANNELS[name])))
