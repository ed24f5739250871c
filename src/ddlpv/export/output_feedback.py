"""What templates/output_feedback.c needs to be the twin of an OutputFeedback."""

from __future__ import annotations

from typing import Any

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.governor import Governor
from ddlpv.control.outputs.output_feedback import OutputFeedback
from ddlpv.control.outputs.term import ARGUMENT
from ddlpv.control.outputs.velocity_form import FilterBank
from ddlpv.export.c_syntax import Writer, entries


def values(law: OutputFeedback, c: Writer) -> dict[str, Any]:
    bank, plant = law.form.bank, law.form.bank.plant
    matrices, ny, nu, kept = law.law, len(plant.states), len(plant.inputs), bank.errors.start
    size, tracked = len(matrices.N), list(enumerate(plant.indices(plant.tracked)))
    z, filters = entries("z", size), [*range(kept), *range(bank.size, size)]
    step = np.concatenate([matrices.M, polynomial.constant(matrices.N, len(matrices.M))], axis=2)
    before = entries("last", size) + entries("du", nu) + entries("dy", ny)
    moves = [f"z[{i}] -= share * move[{j}];" for i, j in zip(*matrices.J.nonzero(), strict=True)]
    errors = [f"c->z[{kept + j}] = y[{i}] - c->set_point[{j}];" for j, i in tracked]
    return {
        "template": "output_feedback",
        "integrates": True,
        "history": max(bank.delays) + 2,
        "stride": bank.stride,
        "strides": bank.stride > 1,
        "filters": c.products([z[i] for i in filters], step[:, filters], before),
        "size": size,
        "rounding": c.numbers(law.rounding),
        "moves": "\n".join(moves),
        "errors": "\n".join(errors),
        "first_set_point": "\n".join(f"c->set_point[{j}] = y[{i}];" for j, i in tracked),
        "governor": _governor(law.governor, c),
        "scheduled_gains": matrices.K[1:].any(),
        "feedback": c.products(entries("change", nu), matrices.K, z),
    } | _terms(bank, c)


def _terms(bank: FilterBank, c: Writer) -> dict[str, Any]:
    after, before = (
        entries(f"c->outputs[{age}]", len(bank.plant.states))
        + [f"c->inputs[{age + delay}][{i}]" for i, delay in enumerate(bank.delays)]
        for age in (0, 1)
    )
    functions, slopes = [], []
    for j, (term, i) in enumerate(zip(bank.terms, bank.sources[len(after) :], strict=True)):
        formula = c.formula(term.function, {ARGUMENT: "x"})
        functions.append(f"static real term{j}(real x)\n{{\n    return {formula};\n}}")
        low, high = c.interval(term.low, term.high)
        slopes.append(f"p[{j}] = slope(term{j}, {before[i]}, {after[i]}, {low}, {high});")
    return {"terms": "\n\n".join(functions), "term_count": len(slopes), "slopes": "\n".join(slopes)}


def _governor(governor: Governor, c: Writer) -> str:
    rows = np.hstack([governor.from_input, governor.from_state])
    now = entries("u", governor.from_input.shape[1]) + entries("z", governor.from_state.shape[1])
    lines = []
    limits = np.column_stack([governor.low, governor.high, governor.least])
    for row, change, bounds in zip(rows, governor.from_move, limits, strict=True):
        lines += [
            c.products(["predicted"], row[None], now),
            c.products(["change"], change[None], entries("move", len(change))),
            f"share = within(share, predicted, change, {c.numbers(bounds)});\n",
        ]
    return "\n".join(lines)
