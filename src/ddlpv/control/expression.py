"""Arithmetic on signal names. The text is parsed into a tree of known operations, never run."""

from __future__ import annotations

import ast
import math
import operator
import reprlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ddlpv.errors import SettingError

MAX_LENGTH = 300  # also bounds the depth of the tree, well below Python's recursion limit

Values = Mapping[str, Any]


def sinc(x: Any) -> Any:
    """sin x / x, which is not numpy's sinc."""
    x = x + (x == 0) * 1e-20
    return np.sin(x) / x


# Each operation on arrays, and on numbers, where plain Python is several times faster.
Operation = tuple[Callable[..., Any], Callable[..., Any]]
FUNCTIONS: dict[str, Operation] = {
    "abs": (np.abs, abs),
    "atan": (np.arctan, math.atan),
    "cos": (np.cos, math.cos),
    "exp": (np.exp, math.exp),
    "log": (np.log, math.log),
    "sign": (np.sign, lambda x: float((x > 0) - (x < 0))),
    "sin": (np.sin, math.sin),
    "sinc": (sinc, lambda x: math.sin(x) / x if x else 1.0),
    "sqrt": (np.sqrt, math.sqrt),
    "tan": (np.tan, math.tan),
    "tanh": (np.tanh, math.tanh),
}
_OPERATORS: dict[type, Operation] = {
    ast.Add: (np.add, operator.add),
    ast.Sub: (np.subtract, operator.sub),
    ast.Mult: (np.multiply, operator.mul),
    ast.Div: (np.divide, operator.truediv),
    ast.Pow: (np.power, math.pow),
    ast.USub: (np.negative, operator.neg),
    ast.UAdd: (np.positive, operator.pos),
}
_ARRAYS, _NUMBERS = range(2)


class Expression:
    """A formula such as `sinc(theta)` or `x1^2 + 0.5*x2`, on numbers or arrays."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.names: list[str] = []
        if len(self.text) > MAX_LENGTH:
            raise self._refusal(f"is longer than {MAX_LENGTH} characters")
        if "#" in self.text or not self.text.isprintable():
            raise self._refusal("is not arithmetic")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(self.text.replace("^", "**"), mode="eval")
            self._on_arrays = self._build(tree.body, _ARRAYS)
            self._on_numbers = self._build(tree.body, _NUMBERS)
        except (SyntaxError, ValueError, OverflowError, MemoryError, RecursionError):
            raise self._refusal("is not arithmetic") from None

    def __call__(self, values: Values) -> Any:
        """The value, which is NaN or infinite where the formula has none."""
        with np.errstate(all="ignore"):
            return self._on_arrays(values)

    def at(self, values: Mapping[str, float]) -> float:
        """The same, for numbers only."""
        try:
            return self._on_numbers(values)
        except (ArithmeticError, ValueError):
            return float(self(values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Expression, (self.text,)

    def _build(self, node: ast.expr, kind: int) -> Callable[[Values], Any]:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(value)
                return lambda _: number
            case ast.Name(id="pi"):
                return lambda _: math.pi
            case ast.Name(id=name):
                if name not in self.names:
                    self.names.append(name)
                return operator.itemgetter(name)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                function = _OPERATORS[type(op)][kind]
                a, b = self._build(left, kind), self._build(right, kind)
                return lambda values: function(a(values), b(values))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                function, a = _OPERATORS[type(op)][kind], self._build(operand, kind)
                return lambda values: function(a(values))
            case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in FUNCTIONS:
                function, a = FUNCTIONS[name][kind], self._build(operand, kind)
                return lambda values: function(a(values))
        raise self._refusal(f"cannot hold {reprlib.repr(ast.unparse(node))}")

    def _refusal(self, cause: str) -> SettingError:
        return SettingError(
            f"the scheduling expression {reprlib.repr(self.text)} {cause}; use column names, "
            f"numbers, pi, + - * / ^ and the functions {', '.join(FUNCTIONS)}"
        )
