"""What templates/output_feedback.c needs to be the twin of an OutputFeedback."""

from __future__ import annotations

from typing import Any

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.outputs.output_feedback import OutputFeedback
from ddlpv.control.outputs.term import ARGUMENT
from ddlpv.control.outputs.velocity_form import NEWTON_STEPS, FilterBank
from ddlpv.export import scheduling
from ddlpv.export.c_syntax import Writer, entries


def values(law: OutputFeedback, c: Writer) -> dict[str, Any]:
    bank, plant = law.form.bank, law.form.bank.plant
    matrices, ny, nu, kept = law.law, len(plant.states), len(plant.inputs), bank.errors.start
    size = len(matrices.N)
    z, filters = entries("z", size), [*range(kept), *range(bank.size, size)]
    known = polynomial.constant(np.hstack([matrices.D, matrices.N]), len(matrices.M))
    step, nd = np.concatenate([matrices.M, known], axis=2), len(bank.disturbances)
    # A term with no disturbance in it takes nothing from outside.
    outside = [f"of_factor[{j}]" if term.times else "" for j, term in enumerate(bank.terms)]
    before = entries("last", size) + entries("du", nu + nd) + outside + entries("dy", ny)
    step[:, :, [not name for name in before]] = 0.0
    moves = [f"z[{i}] -= move[{j}];" for i, j in zip(*matrices.J.nonzero(), strict=True)]
    return (
        {
            "template": "output_feedback",
            "integrates": True,
            "history": max(bank.delays) + 2,
            "stride": bank.stride,
            "strides": bank.stride > 1,
            "filters": c.products([z[i] for i in filters], step[:, filters], before),
            "size": size,
            "errors": kept,
            "largest_change": c.limits(law.largest_change),
            "alone": c.products(entries("alone", nu), law.alone, entries("u", nu)),
            "moves": "\n".join(moves),
            "scheduled_gains": matrices.K[1:].any(),
            "feedback": c.products(entries("change", nu), matrices.K, z),
        }
        | _terms(bank, c)
        | scheduling.values(bank, c)
        | _rest(law, c)
    )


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
        slope = f"slope(term{j}, {before[i]}, {after[i]}, {low}, {high})"
        slopes.append(f"p[{j}] = {f'c->factors[0][{j}]' if term.times else slope};")
    return {"terms": "\n\n".join(functions), "term_count": len(slopes), "slopes": "\n".join(slopes)}


def _rest(law: OutputFeedback, c: Writer) -> dict[str, Any]:
    """The balance of VelocityForm.rest, in shares of the working range."""
    form, bank, plant = law.form, law.form.bank, law.form.bank.plant
    (low, high), ny, tracked = form.ranges, len(plant.states), plant.indices(plant.tracked)
    span, (linear, weights) = high - low, form.balance
    lowest, highest = law.certified_rests()
    return {
        "working_low": c.numbers(low),
        "working_high": c.numbers(high),
        "iterations": NEWTON_STEPS if bank.terms else 1,
        "rest_linear": c.table(linear * span / span[:ny, None]),
        "rest_offset": c.numbers((linear @ (low + high) / 2 + form.offset) / span[:ny]),
        "term_weights": c.table(weights.T / span[:ny]),
        "slope_ranges": c.table(bank.box.T),
        "term_sources": ", ".join(map(str, bank.sources[len(low) :])),
        "term_names": ", ".join(f"term{j}" for j in range(len(bank.terms))),
        "nudge": c.number(1e-3),  # of the span, for a slope: a float shows no finer one
        "spare_inputs": len(plant.inputs) > ny,
        "unknowns": ", ".join(str(i) for i in range(ny + len(plant.inputs)) if i not in tracked),
        "lowest_rest": c.limits(lowest),
        "highest_rest": c.limits(highest),
    }
