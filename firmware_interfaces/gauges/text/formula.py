"""A gauge's characteristic, as its manual prints it. The text is parsed, and never executed."""

import ast
import math
import operator
from collections.abc import Callable

from ....dsp import InputError

_LONGEST = 200
_VOLTS = ("v", "u")
_SIGNS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"})
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "ln": math.log,
    "log10": math.log10,
    "sqrt": math.sqrt,
}
_CURE = (
    f"use V, numbers with a decimal point, + - * / ^, brackets and {', '.join(_FUNCTIONS)}, "
    'as in "10^(1.667*V - 11.33)"'
)


class Formula:
    def __init__(self, text: str) -> None:
        if len(text) > _LONGEST:
            raise InputError(f"the formula is longer than {_LONGEST} characters")
        try:
            self._tree = ast.parse(text.translate(_SIGNS).strip().lower(), mode="eval").body
        except (SyntaxError, ValueError, MemoryError):  # the last is for too many brackets
            raise InputError(f"{text!r} is not a formula: {_CURE}") from None
        self(1.0)  # every part is visited, so this refuses what does not belong
        if not any(isinstance(n, ast.Name) and n.id in _VOLTS for n in ast.walk(self._tree)):
            raise InputError(f"{text!r} does not depend on the volts: {_CURE}")

    def __call__(self, volts: float) -> float:
        """NaN where the formula has no value."""
        return _value(self._tree, volts)


def _value(node: ast.expr, volts: float) -> float:
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(id=name) if name in _VOLTS:
            return volts
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return _apply(_OPERATORS[type(sign)], volts, operand)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _apply(_OPERATORS[type(sign)], volts, left, right)
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            return _apply(_FUNCTIONS[name], volts, argument)
    raise InputError(f"a formula cannot hold {ast.unparse(node)!r}: {_CURE}")


def _apply(function: Callable[..., float], volts: float, *operands: ast.expr) -> float:
    values = [_value(operand, volts) for operand in operands]
    try:
        return function(*values)
    except (ArithmeticError, ValueError):
        return math.nan
