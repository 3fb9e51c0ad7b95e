"""A program's gates by name: its own definitions, and the built-in ones of its dialect."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from qiskit.circuit.library import GlobalPhaseGate

from mpsmagic import limits
from mpsmagic.errors import InputError
from mpsmagic.sources.qasm import gate_sets
from mpsmagic.sources.qasm.version3 import syntax
from mpsmagic.sources.qasm.version3.assembly import Assembly
from mpsmagic.sources.qasm.version3.modifiers import Sized, modified
from mpsmagic.sources.qasm.version3.storage import Frame
from mpsmagic.sources.qasm.version3.values import mistake

_BRAKET_MARK = re.compile(r"pragma\s+braket\b|^bit\[[0-9]+\] b;$", re.MULTILINE)  # its SDK writes one or the other
_INCLUDE = re.compile(r"\binclude\s*[\"']")


class _Defined(NamedTuple):
    source: syntax.GateDefinition
    rank: int  # a definition sees only those before it
    size: int  # without its loops


class GateTable:
    def __init__(self, program: str, assembly: Assembly, run: Callable[[list[syntax.Statement], Frame], Any]) -> None:
        self._assembly, self._run = assembly, run
        self._known = gate_sets.STANDARD | gate_sets.EXTRA | {"gphase": gate_sets.KnownGate(1, 0, GlobalPhaseGate)}
        if is_braket := bool(_BRAKET_MARK.search(program)):
            self._known |= gate_sets.BRAKET_IONQ
        if is_braket or not _INCLUDE.search(program):
            self._known |= gate_sets.BRAKET
        self._defined: dict[str, _Defined] = {}
        self._built: dict[Any, Sized] = {}
        self._rank, self._is_modified = math.inf, False

    def define(self, source: syntax.GateDefinition) -> None:
        names = source.angles + source.qubits
        if source.name in self._defined or source.name in ("U", "gphase") or len(set(names)) < len(names):
            raise InputError(f"the gate '{source.name}', or one of its arguments, is declared twice. Rename one.")
        callees = [self._defined.get(each.name) for each in source.body if isinstance(each, syntax.GateCall)]
        size = 1 + sum(callee.size if callee else 1 for callee in callees)
        limits.GATES.check(size, f"The number of gates that '{source.name}' expands to")
        self._defined[source.name] = _Defined(source, len(self._defined), size)

    def build(self, name: str, angles: tuple[Any, ...], modifiers: tuple[tuple[str, Any], ...]) -> Sized:
        defined = self._defined.get(name)
        if defined is not None and defined.rank >= self._rank:
            defined = None
        is_modified = self._is_modified or bool(modifiers)
        key = (name, defined is None, is_modified, angles, modifiers)
        # Binding an input changes a gate in place, so such a gate is not shared. Nor is an `Angle` just its value.
        is_shared = all(type(angle) is float for angle in angles)
        if is_shared and (built := self._built.get(key)):
            return built
        built = self._expanded(defined, angles, is_modified) if defined else self._built_in(name, angles, is_modified)
        for keyword, argument in reversed(modifiers):
            built = modified(built, keyword, argument)
        if is_shared:
            self._built[key] = built
        return built

    def _built_in(self, name: str, angles: tuple[Any, ...], is_modified: bool) -> Sized:
        if name in gate_sets.BRAKET_IONQ and name not in self._known:
            raise InputError(
                f"the angles of '{name}' are radians for Braket and turns for IonQ. Define the gate, or for radians "
                "add the line '#pragma braket verbatim'."
            )
        if name not in self._known:
            raise InputError(f"the gate '{name}' is not defined. Define it before this line.")
        gate = gate_sets.UNDER_MODIFIERS.get(name, self._known[name]) if is_modified else self._known[name]
        _check_count(name, gate.num_angles, angles)
        return Sized(gate.build(*_plain(angles)))

    def _expanded(self, defined: _Defined, angles: tuple[Any, ...], is_modified: bool) -> Sized:
        source, outer = defined.source, (self._rank, self._is_modified)
        _check_count(source.name, len(source.angles), angles)
        self._rank, self._is_modified = defined.rank, is_modified
        with self._assembly.defining(len(source.qubits)) as definition:
            arguments = dict(zip(source.angles + source.qubits, [*angles, *definition.qubits], strict=True))
            self._run(source.body, Frame("gate", [arguments]))
            size = 1 + self._assembly.gates
        self._rank, self._is_modified = outer
        # Qiskit takes a gate for the standard one of its name when it adds controls, and for these two always.
        name = f"own_{source.name}" if is_modified or source.name in ("u", "store") else source.name
        return Sized(gate_sets.gate_of(name, definition, _plain(angles)), size)


def _plain(angles: tuple[Any, ...]) -> list[Any]:
    return [float(angle) if isinstance(angle, float) else angle for angle in angles]


def _check_count(name: str, expected: int, angles: tuple[Any, ...]) -> None:
    if len(angles) != expected:
        raise mistake(f"the gate '{name}' takes {expected} angles, but is given {len(angles)}")
