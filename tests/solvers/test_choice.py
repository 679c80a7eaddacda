"""Both back ends, behind `solve`."""

import itertools
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest

from indexfund.schemas.errors import InputError
from indexfund.solvers.choice import solve
from indexfund.solvers.licence import SIZE_LIMIT, Licence, gurobi_licence
from indexfund.solvers.model import Builder, Effort
from tests.solvers.back_ends import each_solver, needs_free_licence


def random_lp(seed):
    """Feasible and bounded, with rows of every kind: equal, at least, at most, ranged and free."""
    rng = np.random.default_rng(seed)
    model = Builder()
    model.offset = 3.0
    x = model.variables(12, cost=rng.normal(size=12), lower=-1, upper=2)
    for below, above in [(0, 0), (0.2, np.inf), (np.inf, 0.2), (0.1, 0.1), (np.inf, np.inf)]:
        matrix = rng.normal(size=(2, 12))
        model.rows((matrix, x), lower=matrix.sum(axis=1) - below, upper=matrix.sum(axis=1) + above)
    return model.build()


def knapsack(seed, items, rows):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 1000, size=(rows, items))
    model = Builder()
    x = model.variables(items, cost=-sizes.mean(axis=0) - 100 * rng.random(items), upper=1, integer=True)
    model.rows((sizes, x), upper=sizes.sum(axis=1) // 2)
    return model.build()


def wide(variables):
    model = Builder()
    model.rows((np.ones(variables), model.variables(variables, cost=1)), lower=1)
    return model.build()


@each_solver
@pytest.mark.parametrize("seed", range(5))
def test_duals_prove_the_optimum_and_match_highs(solver, seed):
    lp = random_lp(seed)
    answer = solve(lp, solver, effort=Effort(presolve=seed % 2 == 0))
    y, z = answer.row_duals, answer.reduced_costs
    active = np.abs(y) > 1e-9
    dual = y[active] @ np.where(y > 0, lp.row_lower, lp.row_upper)[active] + z @ np.where(z > 0, lp.lower, lp.upper)
    assert (answer.status, answer.solver, answer.gap) == ("optimal", solver, 0)
    assert dual + lp.offset == pytest.approx(answer.objective)
    assert z == pytest.approx(lp.cost - lp.matrix.T @ y, abs=1e-8)
    assert y == pytest.approx(solve(lp, "highs").row_duals, abs=1e-7)


@each_solver
def test_a_mip_equals_brute_force(solver):
    mip = knapsack(0, items=10, rows=2)
    points = np.array(list(itertools.product((0, 1), repeat=10)))
    best = (points[(points @ mip.matrix.T <= mip.row_upper).all(axis=1)] @ mip.cost).min()
    answer = solve(mip, solver, effort=Effort(relative_gap=0))
    assert answer.status == "optimal"
    assert (answer.objective, answer.bound) == pytest.approx((best, best))
    assert answer.row_duals.size == 0


@each_solver
def test_a_node_limit_repeats_exactly_from_any_thread(solver):
    mip, effort = knapsack(1, items=60, rows=8), Effort(nodes=5, heuristics=False)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: solve(mip, solver, effort=effort, start=np.zeros(60)), range(4)))
    assert {answer.status for answer in answers} == {"stopped"}
    assert answers[0].bound < answers[0].objective
    assert len({(answer.values.tobytes(), answer.bound) for answer in answers}) == 1


@each_solver
def test_a_start_is_kept_until_beaten(solver):
    mip, root = knapsack(2, items=30, rows=4), Effort(nodes=1, heuristics=False)
    best = solve(mip, "highs")
    assert solve(mip, solver, effort=root).objective > best.objective + 1
    assert solve(mip, solver, effort=root, start=best.values).objective == pytest.approx(best.objective)


@each_solver
@pytest.mark.parametrize("integer", [False, True])
def test_an_infeasible_program_has_no_values(solver, integer):
    model = Builder()
    model.rows(([1, 1], model.variables(2, upper=1, integer=integer)), lower=3)
    answer = solve(model.build(), solver)
    assert (answer.status, answer.found, answer.values.size, answer.gap) == ("infeasible", False, 0, np.inf)


@needs_free_licence
def test_auto_uses_gurobi_up_to_the_licence_limit():
    assert gurobi_licence().expires >= date.today()
    assert solve(wide(SIZE_LIMIT), "auto").solver == "gurobi"
    assert solve(wide(SIZE_LIMIT + 1), "auto").solver == "highs"


@needs_free_licence
def test_gurobi_by_name_gives_the_size_the_limit_and_the_remedy():
    with pytest.raises(InputError, match=r'2,001 variables and 1 constraints.*stops at 2,000.*"highs"'):
        solve(wide(SIZE_LIMIT + 1), "gurobi")


def test_a_full_licence_has_no_limit():
    assert Licence(expires=None, size_limited=False).allows(10**6, 10**6)


SOLVE_WITH_AUTO_THEN_GUROBI = """
from indexfund.solvers.choice import InputError, solve
from indexfund.solvers.model import Builder
model = Builder()
model.rows(([1], model.variables(1, cost=1)), lower=1)
print(solve(model.build(), "auto").solver)
try:
    solve(model.build(), "gurobi")
except InputError as error:
    print(error)
"""


def printed(script, **environment):
    command = [sys.executable, "-c", script]
    done = subprocess.run(
        command, capture_output=True, text=True, check=True, timeout=120, env=os.environ | environment
    )
    return done.stdout + done.stderr


@needs_free_licence
def test_gurobi_prints_no_banner():
    assert printed(SOLVE_WITH_AUTO_THEN_GUROBI) == "gurobi\n"


def test_without_gurobipy_auto_uses_highs():
    output = printed("import sys; sys.modules['gurobipy'] = None" + SOLVE_WITH_AUTO_THEN_GUROBI)
    assert output.startswith("highs\nGurobi cannot start (gurobipy cannot be imported")


def test_with_a_broken_licence_auto_uses_highs(tmp_path):
    licence = tmp_path / "gurobi.lic"
    licence.write_text("TYPE=NODE\nEXPIRATION=2020-01-01\n")
    output = printed(SOLVE_WITH_AUTO_THEN_GUROBI, GRB_LICENSE_FILE=str(licence))
    assert output.startswith("highs\nGurobi cannot start (")


def test_a_token_server_that_never_answers_is_given_up_on(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        (licence := tmp_path / "gurobi.lic").write_text(f"TOKENSERVER=127.0.0.1\nPORT={deaf.getsockname()[1]}\n")
        impatient = "from indexfund.solvers import licence; licence.START_SECONDS = 1"
        output = printed(impatient + SOLVE_WITH_AUTO_THEN_GUROBI, GRB_LICENSE_FILE=str(licence))
    assert output.startswith("highs\nGurobi cannot start (its licence server gave no answer in 1 seconds)")


@needs_free_licence
def test_a_failure_is_soon_forgotten_and_one_environment_then_serves_every_model(tmp_path):
    (licence := tmp_path / "gurobi.lic").write_text("TYPE=NODE\nEXPIRATION=2020-01-01\n")
    script = """
import os, gurobipy
from indexfund.solvers import licence
licence.RETRY_SECONDS, started, Env = 0, [], gurobipy.Env
print(licence.gurobi_licence())
del os.environ["GRB_LICENSE_FILE"]
gurobipy.Env = lambda **options: started.append(1) or Env(**options)
"""
    output = printed(f"{script}{SOLVE_WITH_AUTO_THEN_GUROBI}print(len(started))", GRB_LICENSE_FILE=str(licence))
    assert output == "None\ngurobi\n1\n"
