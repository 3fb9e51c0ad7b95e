"""Tags, in which Tsim and Bloqade write non-Clifford gates that Stim itself would pass over."""

import math
import re

from mpsmagic.errors import InputError
from mpsmagic.sources.stim_format.instructions import Instruction
from mpsmagic.text import quoted

_T_GATES = {"S": "T", "S_DAG": "T_DAG", "SPP": "TPP", "SPP_DAG": "TPP_DAG"}
_ROTATIONS = {
    "I": {"R_X": ["theta"], "R_Y": ["theta"], "R_Z": ["theta"], "U3": ["theta", "phi", "lambda"]},
    "SPP": {"R_PAULI": ["theta"]},
    "SPP_DAG": {"R_PAULI": ["theta"]},
}
_HALF_TURNS = re.compile(r"\s*(\w+)=([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\*pi\s*")
# These do nothing in Stim, and are there to carry a tag that another tool acts on.
_PLACEHOLDERS = ("I", "II", "I_ERROR", "II_ERROR")
_LIKE_A_GATE = re.compile(
    r"""[(=*/]|[0-9]\.[0-9]|(?<![a-z])
    (?: c*t|tx|ty|tdg|tdag|tinv|tgate|tpp|dag|dagger|adjoint|inverse|sqrt|root|pow|r|r[xyz]+|u|c+[xyzsh]
      | toffoli|controlled|pi|theta|phi|angle|phase|rot|rotation|magic|nonclifford|non.clifford|leak\w*|loss
    )(?![a-z])""",
    re.VERBOSE | re.IGNORECASE,
)


def untagged(instruction: Instruction) -> Instruction:
    """The instruction that a tagged one stands for."""
    name, tag = instruction.name, instruction.tag
    if name in _T_GATES and tag.partition(":")[0] == "T":
        return instruction._replace(name=_T_GATES[name], native=None)
    call = re.fullmatch(r"(\w+)\((.*)\)", tag)
    if call and (keys := _ROTATIONS.get(name, {}).get(call[1])):
        matches = [_HALF_TURNS.fullmatch(each) for each in call[2].split(",")]
        angles = {match[1]: float(match[2]) for match in matches if match}
        if len(matches) == len(keys) and set(angles) == set(keys) and all(map(math.isfinite, angles.values())):
            sign = -1 if name == "SPP_DAG" else 1
            return instruction._replace(name=call[1], arguments=[sign * angles[key] for key in keys], native=None)
    check_is_label(name, tag)
    return instruction


def check_is_label(name: str, tag: str) -> None:
    in_words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tag)
    if tag and (name in _PLACEHOLDERS or _LIKE_A_GATE.search(f"{tag} {in_words}")):
        raise InputError(
            f"the tag {quoted(tag)} on {name} may stand for a gate or for noise, but is not one that is known, such as "
            "S[T] or I[R_Z(theta=0.25*pi)]. Write the gate itself, or remove the tag if it is only a label."
        )
