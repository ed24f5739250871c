"""The proof of definiteness covers the whole box."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plants import seeded

from ddlpv.control import polynomial


def bowl(centre, depth):
    """|p − centre|² + depth, as a 1 × 1 matrix."""
    factor = np.column_stack([-np.array(centre), np.eye(len(centre))])
    quadratic = (factor.T @ factor)[:, :, None, None]
    quadratic[0, 0] += depth
    return quadratic


@seeded(25)
@given(st.lists(st.floats(-1, 1), min_size=1, max_size=3))
def test_a_dip_too_narrow_for_any_grid_is_found(centre):
    assert polynomial.find_violation(bowl(centre, 1e-7)) is None
    np.testing.assert_allclose(polynomial.find_violation(bowl(centre, -1e-8)), centre, atol=1e-3)


@seeded(60)
@given(seed=st.integers(0, 9999), variables=st.integers(0, 2), lift=st.floats(-0.5, 0.5))
def test_the_verdict_agrees_with_a_fine_grid(seed, variables, lift):
    M = np.random.default_rng(seed).normal(size=(variables + 1, variables + 1, 3, 3))
    M += M.swapaxes(2, 3)

    def lowest(points):
        pi = np.insert(points, 0, 1, axis=1)
        return np.linalg.eigvalsh(np.einsum("ci,cj,ijab->cab", pi, pi, M)).min()

    M[0, 0] += (lift - lowest(polynomial.grid(variables, 61))) * np.eye(3)
    point = polynomial.find_violation(M)
    if point is None:
        assert lift > 0
    else:
        assert lowest(point[None]) < 1e-6


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_is_not_proved(value):
    assert polynomial.find_violation(bowl([0.0], value)) is not None


@seeded(30)
@given(seed=st.integers(0, 9999))
def test_scaling_the_box_keeps_the_matrix(seed):
    random = np.random.default_rng(seed)
    affine, box = random.normal(size=(3, 2, 2)), np.sort(random.normal(size=(2, 2)), axis=0)
    unit = polynomial.to_unit_box(affine, box)
    corner = polynomial.at(affine, [box[0, 0], box[1, 1]])
    np.testing.assert_allclose(polynomial.at(unit, [-1, 1]), corner, atol=1e-9)
    np.testing.assert_allclose(polynomial.from_unit_box(unit, box), affine, atol=1e-6)
