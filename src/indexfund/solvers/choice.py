"""Solve a program with the solver asked for, or with the one that the licence at hand allows."""

from typing import TYPE_CHECKING

from indexfund.arrays import Floats
from indexfund.schemas.errors import InputError
from indexfund.solvers import highs
from indexfund.solvers.licence import SIZE_LIMIT, gurobi_licence, why_no_licence
from indexfund.solvers.model import Effort, Program, Solution

if TYPE_CHECKING:  # the fund file's model brings pydantic, which `indexfund solve` has no time for
    from indexfund.schemas.fund import SolverName

DEFAULT_EFFORT = Effort()


def solve(
    program: Program, solver: "SolverName", *, effort: Effort = DEFAULT_EFFORT, start: Floats | None = None
) -> Solution:
    """Minimise on one thread, silently. `start` gives a MIP every variable's value; an infeasible one is dropped."""
    if solver_for(program, solver) == "highs":
        return highs.solve(program, effort, start)
    from indexfund.solvers import gurobi

    return gurobi.solve(program, effort, start)


def solver_for(program: Program, solver: "SolverName") -> "SolverName":
    """Settle `auto`, and refuse `gurobi` where its licence does not cover the program."""
    if solver == "highs":
        return solver
    refusal = _gurobi_refusal(program)
    if refusal and solver == "gurobi":
        raise InputError(refusal)
    return "highs" if refusal else "gurobi"


def _gurobi_refusal(program: Program) -> str | None:
    remedy = 'Set the solver to "highs" or "auto", or point GRB_LICENSE_FILE at a full Gurobi licence.'
    licence = gurobi_licence(to_solve=True)
    if licence is None:
        return f"Gurobi cannot start ({why_no_licence()}). {remedy}"
    from indexfund.solvers import gurobi

    variables, constraints = gurobi.size(program)
    if licence.allows(variables, constraints):
        return None
    return (
        f"The model has {variables:,} variables and {constraints:,} constraints, "
        f"and Gurobi's free licence stops at {SIZE_LIMIT:,} of either. {remedy}"
    )
