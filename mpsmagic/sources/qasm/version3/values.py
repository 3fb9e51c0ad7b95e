"""Classical values, and their conversion between types."""

import math
from typing import Any, NamedTuple, Self

from qiskit.circuit import ParameterExpression

from mpsmagic.errors import InputError


class Unknown(NamedTuple):
    """A value that may be passed around, as long as no gate depends on it."""

    complaint: str


MEASURED = Unknown(
    "this is classical control by a measured bit, so the circuit has no single output state. "
    "Use a controlled gate instead."
)
DURATION = Unknown("a duration is used as a number, but timing is not simulated. Write the number itself.")
UNSET = Unknown("a variable is used before it has a value. Give it one; of inputs, only angles may stay open.")


class Bits(int):
    width: int

    def __new__(cls, value: int, width: int) -> Self:
        bits = super().__new__(cls, value & (1 << width) - 1)
        bits.width = width
        return bits


class Unsigned(Bits):
    """A value of the type `uint[n]`. Shifts and the like act on its n bits, but it is a number to other types."""


class Truncated(int):
    """An integer that a division has rounded. It serves as an index, but nobody means 1/4*pi to be 0."""


class Angle(float):
    """A value of the type `angle`, which lies in [0, 2π) and has `width` bits, if that is given."""

    width: int | None
    has_wrapped: bool

    def __new__(cls, value: float, width: int | None, has_wrapped: bool = False) -> Self:
        if not math.isfinite(value):
            raise InputError("an angle is not finite. Correct this OpenQASM statement.")
        step = math.ldexp(math.tau, -width) if width and width < 53 else None
        rounded = value if step is None else round(value / step) * step
        angle = super().__new__(cls, rounded % math.tau)
        angle.width, angle.has_wrapped = width, has_wrapped or not 0 <= rounded < math.tau
        return angle


class Type(NamedTuple):
    kind: str
    size: int | None = None


def mistake(what: str) -> InputError:
    return InputError(f"{what}. Correct this OpenQASM statement.")


def known(value: Any) -> Any:
    """A number whose value is known here."""
    if isinstance(value, Unknown):
        raise InputError(value.complaint)
    if isinstance(value, ParameterExpression):
        raise InputError(f"the input {value} may be used only in the angles of gates. Make it a constant.")
    if not isinstance(value, int | float | complex):
        raise mistake("a single number is needed here")
    return value


def integer(value: Any) -> int:
    if isinstance(value, Angle):
        raise InputError("an angle is used as an integer or as bits, which is not supported. Use a uint instead.")
    if not isinstance(known(value), int):
        raise mistake(f"an integer is needed here, not {value}")
    return int(value)


def real(value: Any) -> Any:
    """A float, or an expression in the inputs."""
    if isinstance(value, float | ParameterExpression):
        return value
    if isinstance(known(value), Truncated):
        raise InputError(
            "one integer is divided by another, which OpenQASM 3 rounds (1/4 is 0), and the result is used as a real "
            "number. Write 1.0/4 for the fraction, or int(1/4) to round it."
        )
    if isinstance(value, complex):
        raise mistake(f"a real number is needed here, not {value}")
    try:
        return float(value)
    except OverflowError:
        raise mistake("a number is not finite in double precision") from None


def converted(value: Any, to: Type, *, is_cast: bool = False) -> Any:
    """`value` as it is stored in a variable of that type. Every float has double precision."""
    if to.kind in ("duration", "stretch"):
        return DURATION
    if isinstance(value, Unknown):
        return value
    if to.kind in ("int", "uint", "bit"):
        return _whole(known(value), to, is_cast)
    if to.kind == "bool":
        return bool(known(value))
    if to.kind == "complex":
        return value if isinstance(value, complex) else complex(known(real(value)))
    if to.kind == "qubit":
        raise mistake("a number is no qubit")
    if to.kind == "angle" and type(value) is Bits:
        if to.size != value.width:
            raise mistake(f"{value.width} bits make only an angle[{value.width}]")
        return Angle(math.tau * (value / 2**value.width), value.width)
    if isinstance(number := real(value), ParameterExpression):
        return number
    return Angle(number, to.size, getattr(number, "has_wrapped", False)) if to.kind == "angle" else float(number)


def _whole(value: Any, to: Type, is_cast: bool) -> int:
    if type(value) is float and math.isfinite(value) and (is_cast or value.is_integer()):
        value = int(value)
    width = to.size or (1 if to.kind == "bit" else 64)
    if type(value) is Bits and to.kind == "bit" and value.width != width:
        raise mistake(f"{value.width} bits are stored in {width}")
    number = integer(value)
    if type(value) is Bits and to.kind == "int" and value.width == to.size:
        number -= number >> width - 1 << width  # two's complement
    fits = (~number if number < 0 else number).bit_length() < width if to.kind == "int" else not number >> width
    if not fits:
        raise InputError(f"a value does not fit the type {to.kind}[{width}]. Use a wider type, or reduce the value.")
    if to.kind == "uint" and to.size:
        return Unsigned(number, width)
    return Bits(number, width) if to.kind == "bit" else number
