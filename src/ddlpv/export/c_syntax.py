"""Numbers, matrices, formulas and comments as C.

Text from a controller file reaches the output only through `comment`. A formula is built anew from
its parsed tree, with array entries in the place of its names.
"""

from __future__ import annotations

import ast
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ddlpv.control.controller import LARGEST
from ddlpv.control.description import printable
from ddlpv.control.expression import Expression
from ddlpv.errors import SettingError

WIDTH = 92  # of a statement, before it is indented
LARGEST_FLOAT = 1e18  # the product of two such numbers is still a float
OWN_FUNCTIONS = ("sinc", "sign")  # the rest of a formula's functions are libm's
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.USub: "-", ast.UAdd: "+"}
# Between the characters of */, of /*, and of the ?? that begins a trigraph.
_IN_A_TOKEN = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")


def comment(paragraphs: Iterable[str]) -> str:
    """The inside of a block comment, which no text can end, nest or continue."""
    lines = []
    for paragraph in printable(paragraphs):
        harmless = _IN_A_TOKEN.sub(" ", paragraph.replace("\\", "/"))
        lines += textwrap.wrap(harmless, 97, subsequent_indent="    ") or [""]
    return "\n".join(f" * {line}".rstrip() for line in lines)


def entries(array: str, count: int) -> list[str]:
    return [f"{array}[{i}]" for i in range(count)]


class Writer:
    """Writes in one precision, and notes which of our own functions the formulas call."""

    def __init__(self, single: bool) -> None:
        self.real, self.suffix = ("float", "f") if single else ("double", "")
        self._type = np.float32 if single else np.float64
        self.largest = LARGEST_FLOAT if single else LARGEST
        self.called: set[str] = set()

    def rounded(self, values: np.ndarray | float) -> np.ndarray:
        """The values that the compiled code will hold."""
        with np.errstate(over="ignore"):
            result = np.asarray(values, dtype=self._type)
        if not np.isfinite(result).all():
            raise SettingError(
                f"the controller holds the number {np.abs(values).max():.3g}, which is too large "
                f"for a {self.real}; choose other units for its signals"
            )
        return result.astype(float)

    def number(self, value: float) -> str:
        """The shortest literal that gives the rounded value."""
        return str(self._type(self.rounded(value))) + self.suffix

    def numbers(self, values: Iterable[float]) -> str:
        return ", ".join(map(self.number, values))

    def limits(self, values: np.ndarray) -> str:
        """The largest number that the law computes with stands for no limit."""
        return self.numbers(np.clip(values, -self.largest, self.largest))

    def table(self, array: np.ndarray) -> str:
        """The inside of the initialiser of an array with two axes or more."""
        if array.ndim == 2:
            return "\n".join(_wrapped(f"{{{self.numbers(row)}}},") for row in array)
        blocks = (textwrap.indent(self.table(block), "    ") for block in array)
        return "\n".join(f"{{\n{block}\n}}," for block in blocks)

    def interval(self, low: float, high: float) -> tuple[str, str]:
        """Rounded inwards, so that what is clipped to it is within the true interval."""
        first, last = self._type(self.rounded(low)), self._type(self.rounded(high))
        if float(first) < low:
            first = np.nextafter(first, last)
        if float(last) > high:
            last = np.nextafter(last, first)
        return self.number(float(first)), self.number(float(last))

    def products(
        self, targets: Sequence[str], matrix: np.ndarray, vector: Sequence[str], p: str = "p"
    ) -> str:
        """Statements for targets = matrix·vector. The matrix may be affine in the array `p`.

        Written out, the zeros cost nothing, and on an AVR the numbers stay out of its small RAM.
        """
        affine = self.rounded(matrix if matrix.ndim == 3 else matrix[None])
        pi = ["", *entries(p, len(affine) - 1)]
        statements = []
        for target, row in zip(targets, affine.transpose(1, 2, 0), strict=True):
            terms = []
            for entry, name in zip(row, vector, strict=True):
                if entry[1:].any():
                    factor = _sum([self._term(*pair) for pair in zip(entry, pi, strict=True)])
                    terms.append(f"+~({factor})" + (name and f"~*~{name}"))
                else:
                    terms.append(self._term(entry[0], name))
            statements.append(_wrapped(f"{target}~=~{_sum(terms)};"))
        return "\n".join(statements)

    def _term(self, factor: float, name: str) -> str:
        """A signed term, with ~ for a space at which the line is not to break."""
        if not factor:
            return ""
        parts = [name] if name and abs(factor) == 1 else [self.number(abs(factor)), name]
        return ("-~" if factor < 0 else "+~") + "~*~".join(filter(None, parts))

    def formula(self, expression: Expression, names: Mapping[str, str]) -> str:
        """`names` gives the C for each name in the expression."""
        return self._node(ast.parse(expression.text.replace("^", "**"), mode="eval").body, names)

    def _node(self, node: ast.expr, names: Mapping[str, str]) -> str:
        def operand(inner: ast.expr) -> str:
            text = self._node(inner, names)
            return f"({text})" if isinstance(inner, ast.BinOp | ast.UnaryOp) else text

        match node:
            case ast.Constant(value=int() | float() as value):
                return self.number(float(value))
            case ast.Name(id=name):
                return self.number(math.pi) if name == "pi" else names[name]
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return f"pow{self.suffix}({self._node(left, names)}, {self._node(right, names)})"
            case ast.BinOp(left=left, op=op, right=right):
                return f"{operand(left)} {_OPERATORS[type(op)]} {operand(right)}"
            case ast.UnaryOp(op=op, operand=inner):
                return _OPERATORS[type(op)] + operand(inner)
            case ast.Call(func=ast.Name(id=name), args=[inner]):  # Expression knows the name
                self.called.add(name)
                libm = ("fabs" if name == "abs" else name) + self.suffix
                return f"{name if name in OWN_FUNCTIONS else libm}({self._node(inner, names)})"
        raise SettingError(f"{ast.unparse(node)} cannot be written as C")


def _sum(terms: Iterable[str]) -> str:
    text = " ".join(filter(None, terms)) or "+~0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def _wrapped(statement: str) -> str:
    lines = textwrap.wrap(
        statement, WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("~", " ")
