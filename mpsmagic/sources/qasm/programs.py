"""What the two versions of OpenQASM share: comments and included files."""

import contextlib
import re
from pathlib import Path

from qiskit import QuantumCircuit

from mpsmagic import files, limits, text
from mpsmagic.sources.qasm.version2 import parse_version_2
from mpsmagic.sources.qasm.version3.interpreter import parse_version_3

_COMMENT_OR_STRING = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*(["'])([^"'\n]*)\1\s*;""")
_VERSION_3_WORDS = re.compile(r"\bOPENQASM\s+3|stdgates\.inc|^[ \t]*(?:qubit|const|input)\b", re.MULTILINE)
_BUILT_IN_FILES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc")


def parse_qasm(source: str, folder: Path) -> QuantumCircuit:
    """The circuit of a program, whose own included files lie in `folder`."""
    program = _with_includes(source, folder, depth=0)
    is_version_3 = _VERSION_3_WORDS.search(program) and not re.search(r"\bOPENQASM\s+2", program)
    return parse_version_3(program) if is_version_3 else parse_version_2(program)


def _with_includes(source: str, folder: Path, depth: int) -> str:
    """The program without comments, and with included files put in place. Line numbers are kept."""

    def included(match: re.Match[str]) -> str:
        if match[2] in _BUILT_IN_FILES:
            return match[0]
        limits.NESTING.check(depth + 1, "The nesting of included files")
        with files.naming(match[2]) if depth == 0 else contextlib.nullcontext():
            content = text.decode(files.read_bytes(folder / match[2])) or ""
            # A carriage return ends a pragma, but is not counted as a line.
            return "\r" + _with_includes(content, folder, depth + 1).replace("\n", "\r") + "\r"

    bare = _COMMENT_OR_STRING.sub(lambda m: m[0] if m[0][0] == '"' else " " + "\n" * m[0].count("\n"), source)
    return _INCLUDE.sub(included, bare)
