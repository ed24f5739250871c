"""The scheduling expression is arithmetic, and nothing else."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import seeded

import ddlpv
from ddlpv.control.expression import FUNCTIONS, Expression
from ddlpv.control.scheduling import Variable


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sinc(x)", math.sin(2) / 2),
        ("sinc(x - 2)", 1),
        ("-x^2 + 3*y", 5),
        ("2*x^y", 16),
        ("x**-1", 0.5),
        ("cos(pi) / 1e-1", -10),
    ],
)
def test_it_computes_as_on_paper(text, value):
    assert Expression(text)({"x": 2.0, "y": 3.0}) == pytest.approx(value)
    assert Expression(text).at({"x": 2.0, "y": 3.0}) == pytest.approx(value)
    columns = {"x": np.full(3, 2.0), "y": np.full(3, 3.0)}
    np.testing.assert_allclose(Expression(text)(columns), value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "x[0]",
        "exec(x)",
        "sin(x, x)",
        "sin(x=1)",
        "[x]",
        "'x'",
        "x if x else 1",
        "x # and more",
        "1j",
        "True",
        "",
        "x\0",
        "(" * 5000 + "x" + ")" * 5000,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ddlpv.Error, match="scheduling expression"):
        Expression(text)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("x", [-0.7, 0.0, 2.0, 1e3])
def test_numbers_and_arrays_give_one_answer(name, x):
    expression = Expression(f"{name}(x)")
    np.testing.assert_allclose(expression.at({"x": x}), expression({"x": np.array([x])}))


def test_a_huge_power_is_only_infinite():
    assert Expression("9^9^9^9").at({}) == math.inf


TOKENS = [*FUNCTIONS, *"xy()+-*/^.,:01 e_'[]", "1e999", "pi", "lambda", "**", "\n"]


@seeded(600)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(TOKENS)).map("".join)))
def test_any_text_is_a_variable_or_a_refusal(text):
    for whole in (text, f"{text}:-1:1"):
        try:
            variable = Variable.parse(whole)
        except ddlpv.Error:
            continue
        values = dict.fromkeys(variable.expression.names, 0.5)
        np.testing.assert_allclose(variable.expression.at(values), variable.expression(values))
        assert Variable.parse(variable.text) == variable
