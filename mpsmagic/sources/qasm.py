"""Reading OpenQASM 2 and 3."""

import contextlib
import io
import math
import re
from pathlib import Path

from qiskit import QuantumCircuit, qasm2

from mpsmagic import files, limits, text
from mpsmagic.errors import InputError

_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_INCLUDE = re.compile(r'\binclude\s*"([^"\n]*)"\s*;')
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
_REGISTER = re.compile(r"\b(?:(qreg|creg)\s+\w+|(qubit|bit))\s*\[([^\]]*)\]")
_VERSION_3_WORDS = re.compile(r"\bOPENQASM\s+3|stdgates\.inc|^\s*qubit\b", re.MULTILINE)
_OVERLONG_INTEGER = re.compile(r"(?:\[\s*|OPENQASM\s+(?:[0-9]+\.)?)[0-9]{19}")
_BUILT_IN_FILES = ("qelib1.inc", "stdgates.inc")


def parse_qasm(source: str, folder: Path) -> QuantumCircuit:
    """The circuit of a program, whose own included files lie in `folder`."""
    program = _with_includes(source, folder, depth=0)
    _check_size(program)
    is_version_3 = _VERSION_3_WORDS.search(program) and not re.search(r"\bOPENQASM\s+2", program)
    return _parse_version_3(program) if is_version_3 else _parse_version_2(program)


def _with_includes(source: str, folder: Path, depth: int) -> str:
    """The program without comments, and with included files put in place. Line numbers are kept."""

    def included(match: re.Match[str]) -> str:
        if match[1] in _BUILT_IN_FILES:
            return match[0]
        limits.NESTING.check(depth + 1, "The nesting of included files")
        with files.naming(match[1]) if depth == 0 else contextlib.nullcontext():
            content = text.decode(files.read_bytes(folder / match[1])) or ""
            return _with_includes(content, folder, depth + 1).replace("\n", " ")

    bare = _COMMENT_OR_STRING.sub(lambda m: m[0] if m[0][0] == '"' else " " + "\n" * m[0].count("\n"), source)
    return _INCLUDE.sub(included, bare)


def _check_size(program: str) -> None:
    """Refuse from the text what the parsers would first try to allocate or expand."""
    qubits, widest = 0.0, 1.0
    for old_kind, new_kind, expression in _REGISTER.findall(program):
        size = math.prod(max(float(digits), 1) for digits in re.findall(r"[0-9]+", expression))
        if (old_kind or new_kind) in ("qreg", "qubit"):
            qubits, widest = qubits + size, max(widest, size)
        else:
            limits.GATES.check(size, "The size of a classical register")
    physical = max(map(float, re.findall(r"\$([0-9]+)", program)), default=0)
    limits.QUBITS.check(max(qubits, physical), "The number of qubits")
    if overlong := _OVERLONG_INTEGER.search(program):  # Qiskit's parser would panic
        line = program.count("\n", 0, overlong.end()) + 1
        raise InputError(f"line {line}: a number is too long. Correct this OpenQASM statement.")
    gates: dict[str, int] = {}
    nesting: dict[str, int] = {}
    for name, body in _DEFINITION.findall(program):
        called = [_callee(statement) for statement in body.split(";")[:-1]]
        gates[name] = 1 + sum(gates.get(callee, 1) for callee in called)
        nesting[name] = 1 + max((nesting.get(callee, 0) for callee in called), default=0)
        limits.NESTING.check(nesting[name], "The nesting of gate definitions")
        limits.GATES.check(gates[name], f"The number of gates that '{name}' expands to")
    statements = _DEFINITION.sub("", program).split(";")[:-1]
    total = sum(gates.get(_callee(each), 1) * (1 if "[" in each or "$" in each else widest) for each in statements)
    limits.GATES.check(total, "The number of gates")


def _callee(statement: str) -> str:
    name = re.search(r"\w+", statement.rpartition("@")[2])
    return name[0] if name else ""


def _parse_version_2(program: str) -> QuantumCircuit:
    # Qiskit would silently put its own gate in the place of one that the file defines.
    own = {name for name, _ in _DEFINITION.findall(program)} | set(re.findall(r"\b[qc]reg\s+(\w+)", program))
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    try:
        return qasm2.loads(program, custom_instructions=known, custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL)
    except (qasm2.QASM2Error, RecursionError) as error:
        raise _syntax_error(getattr(error, "message", str(error))) from None


def _parse_version_3(program: str) -> QuantumCircuit:
    import qiskit_qasm3_import

    complaints = io.StringIO()  # the lexer prints its errors instead of raising them
    try:
        with contextlib.redirect_stderr(complaints):
            return qiskit_qasm3_import.parse(program)
    except Exception as error:  # ANTLR, openqasm3 and the converter share no base class
        cause = error.__cause__.args[0] if error.__cause__ and error.__cause__.args else None
        token = getattr(cause, "offendingToken", None)
        located = f"{token.line},{token.column}: unexpected {token.text!r}" if token else ""
        raise _syntax_error(located or str(error) or complaints.getvalue()) from None


def _syntax_error(message: str) -> InputError:
    place = re.search(r"(?:L|line )?([0-9]+)[,:]C?[0-9]+:? *", message)
    if place is None:
        return InputError(f"This is not valid OpenQASM: {message}")
    return InputError(f"line {place[1]}: {message[place.end() :].strip()}. Correct this OpenQASM statement.")
