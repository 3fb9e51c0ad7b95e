"""Spec strings such as "clifford-magic:n=50,magic=3,depth=4,seed=1"."""

import inspect
import math
import re
from collections.abc import Callable
from typing import Any

from mpsmagic.arguments import parse_number
from mpsmagic.errors import InputError
from mpsmagic.spins import chains
from mpsmagic.states import families
from mpsmagic.text import quoted

FAMILIES: dict[str, Callable[..., Any]] = {
    "clifford-magic": families.clifford_magic,
    "ansatz": families.ansatz,
    "t-doped": families.t_doped,
    "uniform-clifford": families.uniform_clifford,
    "clifford-t": families.clifford_t,
    "product": families.product,
    "maximal": families.maximal,
    "ghz": families.ghz,
    "w": families.w,
    "haar": families.haar,
    "ising": chains.ising,
    "xxz": chains.xxz,
    "ising-quench": chains.ising_quench,
}
_MULTIPLE_OF_PI = re.compile(r"(-?)(?:([0-9]{1,9}(?:\.[0-9]+)?)\*?)?(?:pi|π)(?:/([1-9][0-9]{0,8}))?")


def family_of(spec: str) -> str | None:
    name = spec.partition(":")[0].strip().lower().replace("_", "-")
    return name if name in FAMILIES else None


def parse_spec(spec: str) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function that a spec names, and its arguments."""
    family = family_of(spec)
    if family is None:
        raise InputError(
            f"{quoted(spec)} is neither a file nor a spec such as ghz:n=10. The families are {', '.join(FAMILIES)}."
        )
    return FAMILIES[family], arguments_of(spec, FAMILIES[family])


def arguments_of(spec: str, build: Callable[..., Any], **settled: Any) -> dict[str, Any]:
    """The arguments for `build` that a spec gives, beside those that are `settled`, which it may not give."""
    family, parameters = family_of(spec), inspect.signature(build).parameters
    keys = {"n" if name == "num_qubits" else name: name for name in parameters if name not in ("angles", *settled)}
    arguments: dict[str, Any] = {}
    for item in filter(str.strip, spec.partition(":")[2].split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        name = keys.get(key.lower().replace("-", "_"))
        if key in settled:
            raise InputError(f"'{key}' is set by another option here. Leave it out of the spec.")
        if name is None or not equals:
            raise InputError(f"'{family}' takes key=value with the keys {', '.join(keys)}; got {quoted(item)}.")
        if name in arguments:
            raise InputError(f"The spec gives '{key}' twice.")
        arguments[name] = _value(value)
    required = [key for key, name in keys.items() if parameters[name].default is inspect.Parameter.empty]
    if missing := [key for key in required if keys[key] not in arguments]:
        example = ",".join(f"{key}=..." for key in required)
        raise InputError(f"'{family}' needs {' and '.join(missing)}, as in {family}:{example}")
    if "seed" in keys:
        arguments.setdefault("seed", 0)  # one spec is one state, so that a command can be run again
    return arguments | settled


def _value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if match := _MULTIPLE_OF_PI.fullmatch(text):
        return float(match[1] + (match[2] or "1")) * math.pi / int(match[3] or 1)
    try:
        return parse_number(text)
    except InputError:
        return text
