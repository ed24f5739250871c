"""A design in plain words: its gains, what is guaranteed, and what was assumed."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ddlpv.control import polynomial
from ddlpv.control.design import Design
from ddlpv.control.evidence import ESTIMATED
from ddlpv.control.outputs import velocity_description
from ddlpv.control.plant import Plant
from ddlpv.control.states.swing_up import SwingUp

HEADLINES = ("Plant: ", "Speed: ", "Margins: ", "Region: ")  # the labels of what is printed first


def _numbers(values: Iterable[float]) -> str:
    return "[" + ", ".join(f"{value:.4g}" for value in values) + "]"


def _matrix(matrix: np.ndarray) -> str:
    rows = [_numbers(row) for row in matrix]
    return rows[0] if len(rows) == 1 else "[" + ", ".join(rows) + "]"


def _weight(matrix: np.ndarray) -> str:
    diagonal = np.diag(matrix)
    if len(matrix) == 1:
        return f"{diagonal[0]:.4g}"
    plain = np.array_equal(matrix, np.diag(diagonal))
    return f"diag({_numbers(diagonal)[1:-1]})" if plain else _matrix(matrix)


def printable(lines: Iterable[str]) -> list[str]:
    """Names come from users' files, and must not steer a terminal or end a comment."""
    return ["".join(c if c.isprintable() else "?" for c in line) for line in lines]


def no_tracking(plant: Plant) -> str:
    return (
        f"the data shows no steady input that sets {', '.join(plant.tracked)} over the whole "
        "scheduling range, so only the plain law is available; --tracked chooses other states"
    )


def describe(design: Design, law: str) -> list[str]:
    """One paragraph an item: the plant, the loop's speed and margins, and where it holds; then the
    gains, what else was found in the data, and the rest of the certificate.
    """
    findings, claims = design.evidence.findings, certificate(design, law)
    first = [text for label in HEADLINES for text in (*findings, *claims) if text.startswith(label)]
    found = [f"Found: {finding}" for finding in findings if finding not in first]
    form = design.velocity_form
    law_lines = velocity_description.law(design, form) if form else _gains(design)
    return printable(first + law_lines + found) + [text for text in claims if text not in first]


def _gains(design: Design) -> list[str]:
    plant, memory = design.plant, design.certificate.plants.memory
    z = [*plant.states, *(f"{u}[k-{j + 1}]" for j in range(memory) for u in plant.inputs)]
    lines = [f"Gains of u = K(p) z, with z = [{', '.join(z)}], every {design.sample_time:g} s:"]
    if not plant.scheduling:
        return [*lines, f"  K = {_matrix(design.gains[0])}"]
    if len(plant.scheduling) == 1:
        name = plant.scheduling[0].expression.text
        return lines + [
            f"  K = {_matrix(polynomial.at(design.gains, p))} at {name} = {p[0]:g}"
            for p in plant.box[::-1]
        ]
    lines.append(f"  K = {_matrix(design.gains[0])}")
    for variable, gain in zip(plant.scheduling, design.gains[1:], strict=True):
        lines.append(f"    + {_matrix(gain)} * ({variable.expression.text})")
    return lines


def certificate(design: Design, law: str) -> list[str]:
    """What is guaranteed, for which plants and where, and what is not."""
    if design.velocity_form:
        return printable(velocity_description.certificate(design, design.velocity_form))
    claim = design.certificate
    bound = "trace P" if claim.objective == "quadratic" else "gamma"
    return printable(
        [
            f"Certificate: {claim.kind}, {claim.objective}, {bound} = {claim.bound:.5g}; "
            "checked without the solver over the whole scheduling range.",
            f"Guaranteed: {_guarantee(design)}",
            f"Assumed: {_assumptions(design)}",
            f"Region: {_region(design)}",
            *_swing_up(design),
            f"Not guaranteed: {_exclusions(design, law)}",
        ]
    )


def _is_confidence_set(design: Design) -> bool:
    """Whether the plants are a confidence set. Otherwise a noise bound defines them."""
    return any(finding.startswith(ESTIMATED) for finding in design.evidence.findings)


def _guarantee(design: Design) -> str:
    claim = design.certificate
    Q, R = _weight(claim.state_weight), _weight(claim.input_weight)
    who = "the one plant that fits the data best"
    if claim.kind == "robust":
        bounded = "every plant that fits the data within the noise bound"
        who = "every plant in the confidence set" if _is_confidence_set(design) else bounded
    ranges = ", ".join(
        f"{v.expression.text} in [{v.low:g}, {v.high:g}]" for v in design.plant.scheduling
    )
    result = f"the sum of x'Qx + u'Ru from z stays below z'Pz (Q = {Q}, R = {R})"
    if claim.objective == "l2":
        result = (
            "the l2 gain from a disturbance of the state to the weighted state and input is "
            f"below gamma (W_S = {Q}, W_R = {R})"
        )
    however = ranges and f", with {ranges} changing at any rate"
    return f"for {who}{however}, u = K(p) z drives the state to zero, and {result}."


def _assumptions(design: Design) -> str:
    evidence, plants, plant = design.evidence, design.certificate.plants, design.plant
    if design.certificate.kind == "nominal":
        return (
            f"noise-free data ({evidence.transitions} transitions) from a plant that is affine "
            "in p. With noise, friction or delay in the data this guarantees nothing about the "
            "real plant; the robust method does."
        )
    bounds = ", ".join(f"{x} {v:.3g}" for x, v in zip(plant.states, evidence.noise, strict=True))
    averaged = f", averaged over {evidence.window} steps," * (evidence.window > 1)
    origin = "estimated as a multiple of the best fit's error, in every direction of the state"
    noise = (
        f"over the {evidence.transitions} recorded transitions the one-step error{averaged} is "
        f"within the noise bound: RMS {bounds} ({origin if evidence.estimated else 'as given'})"
    )
    if _is_confidence_set(design):
        noise = (
            f"the error of the fit to {evidence.transitions} recorded transitions is random noise "
            f"(RMS {bounds})"
        )
    parts = [
        noise,
        "the plant is affine in p, beyond the recorded range too",
        *(
            f"{v.expression.text} multiplies only {', '.join(v.multiplies)}"
            for v in plant.scheduling
            if v.multiplies
        ),
    ]
    if plant.angles:
        parts.append(f"{', '.join(plant.angles)} acts only through p")
    if any(plants.delays):
        low, high = min(plants.delays), max(plants.delays)
        late = f"{low}" if low == high else f"{low} to {high}"
        parts.append(f"the input comes {late} whole samples late")
    return "; ".join(parts) + "."


def _region(design: Design) -> str:
    plant, claim = design.plant, design.certificate
    level = claim.unsaturated_level(design.gains, plant.box, plant.reach)
    ranged = " So is one that takes p out of its range." * bool(plant.scheduling)
    if math.isinf(level):
        return (
            f"no input limit was given. A motion that saturates is outside the guarantee.{ranged}"
        )
    reach = np.sqrt(level / np.diag(claim.lyapunov))
    alone = ", or ".join(f"|{x}| <= {v:.3g}" for x, v in zip(plant.states, reach, strict=False))
    swing = ", as a swing-up does," if plant.angles else ""
    return (
        f"the input stays within its limit from any z with z'Pz <= {level:.4g}, such as {alone} "
        f"with the rest zero. A motion that saturates the input{swing} is outside the guarantee."
        + ranged
    )


def _swing_up(design: Design) -> list[str]:
    plant, swing = design.plant, SwingUp.of(design, design.plant.bounds)
    if swing is None:
        return []
    return [
        f"Swing-up: it takes |{plant.inputs[0]}| = {swing.level_input:.3g} to hold "
        f"{plant.angles[0]} level, and the limit is {plant.reach[0]:g}. So from below level, and "
        f"for a set-point within {swing.widest:.2f} rad of zero, the controller pumps energy in, "
        f"and hands over to u = K(p) z once z'Pz <= {swing.level:.4g}. What follows the hand-over "
        "is proved, for the set-point zero. That the pumping gets there is not."
    ]


def _exclusions(design: Design, law: str) -> str:
    text = (
        "dry friction, sensor noise and steady loads are bounded disturbances, so with them the "
        "state converges to a band around zero, not to zero itself. "
    )
    if law == "plain":
        return text + "The plain law leaves a steady error at other set-points."
    return text + (
        "The tracking law's feedforward and observer are outside the certificate; their linear "
        "loop was checked for the same plants at constant p."
    )
