"""What needs a person."""

from dataclasses import replace

from indexfund.monitoring.health import Health
from indexfund.monitoring.problems import data, funds, operations
from indexfund.monitoring.problems.problem import DISMISSIBLE, KINDS, Kind, Problem

__all__ = ["KINDS", "Kind", "Problem", "find_problems"]


def find_problems(health: Health) -> list[Problem]:
    """One for each fault. A run that only waits on another problem, and the month that it leaves late, add none."""
    uncured = [failure for failure in health.failures if not failure.cured]
    failures = [failure for failure in uncured if not failure.waits_on]
    failed = {failure.cause for failure in failures}
    is_late = any(failure.kind == "prices_late" for failure in failures)
    problems = [
        *operations.disk(health),
        *map(operations.failed, failures),
        *(_unreadable(fund, cause) for fund, cause in health.unreadable if cause not in failed),
        *operations.rejected_files(health),
        *funds.concerns(health),
        *operations.stuck_inbox(health),
        *data.sources_down(health),
        *data.missing_or_stale(health, is_explained=is_late or bool(health.outages)),
        *operations.licence(health),
        *operations.service(health),
    ]
    kinds = {problem.kind for problem in problems}
    stopped = {
        failure.fund
        for failure in uncured
        if failure.job == "rebalance" and (failure in failures or kinds.intersection(failure.waits_on))
    }
    for fund in health.funds:
        problems += [] if fund.name in stopped else operations.overdue(health, fund)
        problems += funds.breaches(fund)
    return [_with_dismissal(problem) for problem in problems if problem.key not in health.dismissed]


def _unreadable(fund: str | None, cause: str) -> Problem:
    return Problem("unreadable", fund, "cannot be checked", cause, "Correct or restore the file named.", cause)


def _with_dismissal(problem: Problem) -> Problem:
    if problem.kind not in DISMISSIBLE:
        return problem
    return replace(
        problem, remedy=f"{problem.remedy} To do without, run `indexfund status --dismiss {problem.key}`.".lstrip()
    )
