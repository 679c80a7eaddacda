"""The monthly chain in one call, for a replay. A live rebalance runs the same steps as tasks."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  # loads scipy's own BLAS, so that the controller finds it
from threadpoolctl import ThreadpoolController

from indexfund.portfolio.estimation.preselection import preprocess
from indexfund.portfolio.methods import relax, select
from indexfund.portfolio.rounding import round_to_lots
from indexfund.portfolio.stages import Problem, Target


def decide(problem: Problem) -> Target:
    with one_thread():
        return round_to_lots(relax(select(preprocess(problem))))


@contextmanager
def one_thread() -> Iterator[None]:
    """Matrix products round differently on more threads, and orders must not depend on the machine's cores."""
    with _controller().limit(limits=1):
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
