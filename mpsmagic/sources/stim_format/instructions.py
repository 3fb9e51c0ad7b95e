"""A Stim program, from its text or its object, as a list of instructions and repeated blocks."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import stim

from mpsmagic import limits
from mpsmagic.errors import InputError, MpsMagicError
from mpsmagic.text import quoted

_PIECE = re.compile(r"\s*(?:#.*|(\})|([A-Za-z]\w*)(?:\[([^\]]*)\])?(?:\(([^)]*)\))?([^#{}]*)(\{)?|(\S))", re.ASCII)


class Extension(NamedTuple):
    """The form of an instruction that Stim itself lacks."""

    num_arguments: int
    num_qubits: int | None  # None for products of Paulis


EXTENSIONS = {
    **dict.fromkeys(("T", "T_DAG"), Extension(0, 1)),
    **dict.fromkeys(("TPP", "TPP_DAG", "EXP_VAL"), Extension(0, None)),
    **dict.fromkeys(("R_X", "R_Y", "R_Z"), Extension(1, 1)),
    **dict.fromkeys(("R_XX", "R_YY", "R_ZZ"), Extension(1, 2)),
    **dict.fromkeys(("U3", "U"), Extension(3, 1)),
    **dict.fromkeys(("CCX", "CCZ"), Extension(0, 3)),
    "R_PAULI": Extension(1, None),
    "CH": Extension(0, 2),
    "DEPOLARIZE3": Extension(1, 3),
    "PAULI_CHANNEL_3": Extension(63, 3),
}


class Instruction(NamedTuple):
    place: str  # for messages
    name: str
    tag: str
    arguments: list[float]
    groups: list[list[stim.GateTarget]]  # the targets of each application
    native: stim.CircuitInstruction | None = None


class Repeat(NamedTuple):
    place: str
    tag: str
    times: int
    body: "list[Instruction | Repeat]"


@contextmanager
def naming(place: str) -> Iterator[None]:
    try:
        yield
    except MpsMagicError as error:
        raise type(error)(f"{place}: {error}") from None


def is_instruction(word: str) -> bool:
    try:
        return word.upper() in EXTENSIONS or bool(stim.gate_data(word))
    except IndexError:
        return False


def from_object(program: stim.Circuit, depth: int = 0) -> list[Instruction | Repeat]:
    limits.NESTING.check(depth, "The nesting of REPEAT blocks")
    return [
        Repeat("A REPEAT block", item.tag, item.repeat_count, from_object(item.body_copy(), depth + 1))
        if isinstance(item, stim.CircuitRepeatBlock)
        else _native(f"Instruction {number}{' of a REPEAT block' if depth else ''}", item)
        for number, item in enumerate(program, 1)
    ]


def from_text(source: str) -> list[Instruction | Repeat]:
    program: list[Instruction | Repeat] = []
    open_blocks: list[Repeat] = []
    for number, line in enumerate(source.encode("ascii", "replace").decode().split("\n"), 1):
        with naming(place := f"line {number}"):
            for closing, name, tag, arguments, targets, opening, stray in _PIECE.findall(line):
                body = open_blocks[-1].body if open_blocks else program
                if stray or (closing and not open_blocks):
                    raise _invalid(f"unexpected {stray or closing!r}")
                if closing:
                    open_blocks.pop()
                elif opening or name.upper() == "REPEAT":
                    if not (
                        opening and name.upper() == "REPEAT" and re.fullmatch(r"\s+0*[1-9][0-9]{0,18}\s*", targets)
                    ):
                        raise _invalid("a block opens as in REPEAT 3 {")
                    open_blocks.append(Repeat(place, tag, int(targets), []))
                    body.append(open_blocks[-1])
                    limits.NESTING.check(len(open_blocks), "The nesting of REPEAT blocks")
                elif name:
                    body.append(_instruction(place, name.upper(), tag, arguments, targets))
    if open_blocks:
        raise InputError(f"{open_blocks[-1].place}: the REPEAT block is never closed. Add its '}}'.")
    return program


def _instruction(place: str, name: str, tag: str, arguments: str, targets: str) -> Instruction:
    if name in ("RX", "RY", "RZ") and arguments:
        raise _invalid(f"{name} is a reset, and the rotation is R_{name[1]}, with its angle in half turns")
    if name not in EXTENSIONS:
        head = name + (f"[{tag}]" if tag else "") + (f"({arguments})" if arguments else "")
        return _native(place, _parsed(head + targets))
    num_arguments, width = EXTENSIONS[name]
    try:
        values = [float(each) for each in arguments.split(",")] if arguments else []
    except ValueError:
        values = [math.nan]
    if len(values) != num_arguments or not all(map(math.isfinite, values)):
        raise _invalid(
            f"{name} takes {num_arguments} plain numbers, with angles in half turns; got {quoted(arguments)}"
        )
    # Stim reads the targets, as those of a gate of its own.
    groups = _parsed(("SPP" if width is None else "I") + targets).target_groups()
    if width is not None and width > 1:
        groups = [[target for (target,) in groups[start : start + width]] for start in range(0, len(groups), width)]
        if any(len({target.value for target in group}) < width for group in groups):
            raise _invalid(f"{name} acts on groups of {width} different qubits")
    return Instruction(place, name, tag, values, groups)


def _native(place: str, instruction: Any) -> Instruction:
    arguments, groups = instruction.gate_args_copy(), instruction.target_groups()
    return Instruction(place, instruction.name, instruction.tag, arguments, groups, instruction)


def _parsed(text: str) -> Any:
    try:
        return stim.Circuit(text + "\n")[0]
    except (ValueError, IndexError) as error:
        raise _invalid(str(error).strip().rstrip(".")) from None


def _invalid(cause: str) -> InputError:
    return InputError(f"{cause}. Correct this Stim instruction.")
