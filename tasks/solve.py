"""Step 2: the goal-programming MIP picks the stocks."""

from prefect import get_run_logger, task

from indexfund.portfolio.chain import one_thread
from indexfund.portfolio.methods import select
from indexfund.portfolio.stages import Candidates, Selection


@task
def solve(candidates: Candidates) -> Selection:
    with one_thread():
        selection = select(candidates)
    gap = "none" if selection.gap is None else f"{selection.gap:.2%}"
    log = get_run_logger()
    log.info("Picked %d stocks. Solver: %s. Linear-model gap: %s.", selection.picked.sum(), selection.solver, gap)
    return selection
