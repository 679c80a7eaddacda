"""Step 1: the stocks that the fit may choose from."""

from prefect import get_run_logger, task

from indexfund.portfolio.chain import one_thread
from indexfund.portfolio.estimation import preselection as step
from indexfund.portfolio.stages import Candidates, Problem


@task
def preprocess(problem: Problem) -> Candidates:
    with one_thread():
        candidates = step.preprocess(problem)
    get_run_logger().info(
        "Kept %d of %d eligible stocks. Index weights are %s.",
        candidates.kept.sum(),
        problem.eligible.sum(),
        "inferred" if candidates.estimates.weights_inferred else "the caps'",
    )
    return candidates
