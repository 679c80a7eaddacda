"""Doing without a cure: what `status --dismiss` and `--clear` do."""

from collections.abc import Sequence

from indexfund.monitoring.files import Dismissed, save
from indexfund.monitoring.health import Health
from indexfund.monitoring.inbox import dismiss
from indexfund.monitoring.problems import find_problems, operations
from indexfund.monitoring.problems.problem import DISMISSIBLE, Problem
from indexfund.monitoring.runs import cure
from indexfund.monitoring.service import forget_service
from indexfund.schemas.errors import InputError


def dismiss_problems(health: Health, keys: Sequence[str] | None) -> list[Problem]:
    """Those named, or with None all that can be. Returns them."""
    known = {problem.key: problem for problem in find_problems(health) if problem.kind in DISMISSIBLE}
    for key in set(keys or ()) - set(known):
        raise InputError(f"No problem that can be dismissed has the key {key!r}. `indexfund status` gives the keys.")
    home, chosen = health.home, [known[key] for key in keys or known]
    failures = {operations.failed(failure).key: failure for failure in health.failures}
    for problem in chosen:
        if failure := failures.get(problem.key):
            cure(home, failure.job, failure.fund)
        elif problem.kind == "file_rejected":
            for bad in (bad for bad in health.set_aside if bad.batch == problem.instance):
                dismiss(home, bad)
        elif problem.kind == "service_down":
            forget_service(home)
        else:  # it follows from the books and the market, so there is no record to put away
            health.dismissed.append(problem.key)
            save(Dismissed.path(home), Dismissed(keys=health.dismissed))
    return chosen
