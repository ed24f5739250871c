"""Arithmetic on signal names. The text is parsed into a tree of known operations, never run."""

from __future__ import annotations

import ast
import math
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


FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "abs": np.abs,
    "atan": np.arctan,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "sign": np.sign,
    "sin": np.sin,
    "sinc": sinc,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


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
            self._evaluate = self._build(tree.body)
        except (SyntaxError, ValueError, OverflowError, MemoryError, RecursionError):
            raise self._refusal("is not arithmetic") from None

    def __call__(self, values: Values) -> Any:
        """The value, which is NaN or infinite where the formula has none."""
        with np.errstate(all="ignore"):
            return self._evaluate(values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Expression, (self.text,)

    def _build(self, node: ast.expr) -> Callable[[Values], Any]:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(value)
                return lambda _: number
            case ast.Name(id="pi"):
                return lambda _: math.pi
            case ast.Name(id=name):
                if name not in self.names:
                    self.names.append(name)
                return lambda values: values[name]
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                function, a, b = _OPERATORS[type(op)], self._build(left), self._build(right)
                return lambda values: function(a(values), b(values))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                function, a = _OPERATORS[type(op)], self._build(operand)
                return lambda values: function(a(values))
            case ast.Call(func=ast.Name(id=name), args=[operand], keywords=[]) if name in FUNCTIONS:
                function, a = FUNCTIONS[name], self._build(operand)
                return lambda values: function(a(values))
        raise self._refusal(f"cannot hold {reprlib.repr(ast.unparse(node))}")

    def _refusal(self, cause: str) -> SettingError:
        return SettingError(
            f"the scheduling expression {reprlib.repr(self.text)} {cause}; use column names, "
            f"numbers, pi, + - * / ^ and the functions {', '.join(FUNCTIONS)}"
        )
