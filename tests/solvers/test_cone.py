import cvxpy
import numpy as np
import pytest

from jaxarray.solvers.cone import Program
from jaxarray.solvers.cone_blocks import DenseRows, Norm, Stored
from jaxarray.solvers.cone_runs import Task, solve_on_host

SOFT = np.arange(30) >= 3


def random_program(seed):
    """Complex rows, a quadratic limit and an equality; and the optimum by cvxpy."""
    random = np.random.default_rng(seed)
    rows, root = random.normal(size=(2, 30, 9)), random.normal(size=(5, 9))
    centre, radius = np.eye(9)[0], [0.6, 100.0][seed % 2]
    rows[:, :3] *= 1.2 / np.hypot(*rows[:, :3, :1])
    most = np.linalg.norm(root @ centre)
    x = cvxpy.Variable(9)
    sizes = cvxpy.abs((rows[0] + 1j * rows[1]) @ x)
    limits = [sizes[:3] <= 1, cvxpy.norm(root @ x) <= most, cvxpy.norm(x - centre) <= radius]
    best = cvxpy.Problem(cvxpy.Minimize(cvxpy.max(sizes[3:])), [*limits, x[0] == 1]).solve()
    blocks = (
        DenseRows(1.0 - SOFT, 1.0 * SOFT, rows),
        Norm(np.array([most]), np.zeros(1), Stored(root.T @ root)),
    )
    return Program(blocks, centre[None], centre, np.array(radius)), best


def task(program, tolerance=1e-5):
    return Task(program, program.centre, None, 0.5, tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_cvxpy_and_the_bound_always_holds(seed):
    program, best = random_program(seed)
    found = solve_on_host(task(program))
    assert found.value == pytest.approx(best, rel=1e-4)
    assert found.broken <= 1e-5
    assert np.linalg.norm(found.x - program.centre) <= program.radius
    for tolerance in (1e-5, 0.5):
        assert solve_on_host(task(program, tolerance)).lower_bound <= best + 1e-7


def test_rows_that_cannot_hold_are_reported_as_broken():
    rows = np.array([[[3.0, 1], [-3, 1], [0, 1]]])
    soft, centre = np.array([0.0, 0, 1]), np.array([1.0, 0])
    program = Program((DenseRows(1 - soft, soft, rows),), centre[None], centre, np.array(10.0))
    assert solve_on_host(task(program)).broken >= 2
