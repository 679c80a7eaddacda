"""The daily health check."""

from typing import Any

from prefect import State, flow, get_run_logger
from prefect.states import Completed, Failed

from indexfund.monitoring.display import as_table
from indexfund.monitoring.health import check_health
from indexfund.monitoring.problems import find_problems
from indexfund.monitoring.runs import cure
from indexfund.orchestration.current_run import name_run
from indexfund.orchestration.supervision import alert, alert_crash, supervised
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import as_typed, publish
from indexfund.tasks.upkeep import prune_idle_runs, prune_versions
from indexfund.wording import counted, some_of, storable


@flow(name="health-check", on_completion=[alert], on_failure=[alert], on_crashed=[alert_crash("health check")])
def health_check(home: str) -> State[Any]:
    """Publish what `indexfund status` shows, and alert on what is new in it. The run fails while a problem lasts.

    It also removes the data versions that nothing needs, and the records of runs that had nothing to do.

    Args:
        home: The folder that holds the market and the funds.
    """
    place = Home.open(home)
    with supervised(place, "health check"):
        cure(place, "health check", None)
        health = check_health(place)
        problems = find_problems(health)
        verdict = counted(len(problems), "problem") if problems else "healthy"
        name_run(f"health {health.now:%Y-%m-%d}: {verdict}")
        publish("health", f"Health on {health.now:%Y-%m-%d}: {verdict}", as_typed(as_table(health, problems)))
        for problem in problems:
            get_run_logger().warning("%s", storable(f"{problem.subject}. {problem.cause} {problem.remedy}"))
        prune_versions(place)
        prune_idle_runs(home)
    if problems:
        return Failed(name="Unhealthy", message=f"{some_of([problem.subject for problem in problems], 5)}.")
    return Completed(message="Healthy.")
