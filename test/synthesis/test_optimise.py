"""Whatever the solver does, nothing unchecked comes out."""

import cvxpy
import numpy as np
import pytest
from support.plants import euler_disc

import ddlpv
from ddlpv.errors import SolverError

solve = cvxpy.Problem.solve


class Panic(BaseException):
    """As pyo3 raises a Rust panic."""


@pytest.mark.parametrize(
    ("fault", "cause"), [(Panic, "panicked"), (cvxpy.SolverError, "failed"), (ValueError, "failed")]
)
def test_a_solver_that_raises_is_named(monkeypatch, fault, cause):
    def broken(self, **options):
        raise fault("deep inside")

    monkeypatch.setattr(cvxpy.Problem, "solve", broken)
    with pytest.raises(SolverError, match=f"the solver {cause}, so there is no controller"):
        ddlpv.synthesize(euler_disc(), method="paper")


@pytest.mark.parametrize("relaxation", ["bernstein", "full-block"])
@pytest.mark.parametrize("spoil", [lambda Y: 0 * Y, lambda Y: -Y, lambda Y: 1.2 * Y])
def test_a_wrong_answer_called_optimal_is_refused(monkeypatch, spoil, relaxation):
    def lying(self, **options):
        solve(self, **options)
        for variable in self.variables():
            if variable.ndim == 2 and not variable.attributes["symmetric"]:
                variable.value = spoil(variable.value)

    monkeypatch.setattr(cvxpy.Problem, "solve", lying)
    with pytest.raises(SolverError, match="failed the check"):
        ddlpv.synthesize(euler_disc(), method="paper", relaxation=relaxation)


def test_one_failed_solve_is_tried_again(monkeypatch):
    faults = [Panic]

    def once(self, **options):
        if faults:
            raise faults.pop()
        solve(self, **options)

    monkeypatch.setattr(cvxpy.Problem, "solve", once)
    bound = ddlpv.synthesize(euler_disc(), method="paper").certificate.bound
    assert bound == pytest.approx(1732.3, abs=0.5)


@pytest.mark.parametrize("q", [[1e-6, 1e-8], [1e6, 1e-3], [1e8, 1e8], [1, 0], [0, 1]])
@pytest.mark.parametrize("objective", ["quadratic", "l2"])
def test_weights_far_apart_are_solved(q, objective):
    controller = ddlpv.synthesize(euler_disc(), method="paper", objective=objective, q=q, ws=q)
    A, B = np.array([[1, 0.01], [1.273665, 0.975]]), np.array([[0], [0.275]])
    assert np.abs(np.linalg.eigvals(A + B @ controller.gain([1]))).max() < 1
