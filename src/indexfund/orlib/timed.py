"""The best answer by a deadline: this process searches, while a second one proves a bound or searches too.

A solver is slow to import and may overrun its time limit. In a process of its own, it cannot make the caller late.
"""

import math
import multiprocessing
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from indexfund.arrays import Floats
from indexfund.orlib.instance import Answer, Instance
from indexfund.orlib.whole_lots import search_whole_lots
from indexfund.portfolio.methods.published.search import search
from indexfund.schemas.errors import IndexFundError

if TYPE_CHECKING:
    from indexfund.schemas.fund import SolverName

_HOPELESS = 1e15  # with more choices of stocks than this, branching never lifts a bound of zero
_START_SHARE, _LONGEST_START = 0.15, 2.0  # of the time, and in seconds: the search for the MIP's start
_SOLVER_SHARE, _LONGEST_OVERRUN = 0.85, 2.0  # the rest is for the solver to notice its limit and report


def solve_by(deadline: float, instance: Instance, solver: "SolverName") -> Answer:
    """Return at `deadline`, on the clock of `time.monotonic`, or as soon as the optimum is proven."""
    # A fork starts at once, but is safe only on Linux.
    context = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
    inbox, outbox = context.Pipe(duplex=False)
    second = context.Process(target=_second_core, args=(outbox, inbox, deadline, instance, solver), daemon=True)
    with inbox, outbox, threadpool_limits(1):
        second.start()
        try:
            best = _nothing(instance)
            for found in _until(deadline, _answers(instance, seed=0)):
                best = best.merged(found)
                while inbox.poll():
                    if isinstance(message := inbox.recv(), IndexFundError):
                        raise message
                    best = best.merged(message)
                if best.optimal:
                    break
            return best
        finally:
            second.kill()
            second.join()


def _second_core(
    outbox: Connection, inbox: Connection, deadline: float, instance: Instance, solver: "SolverName"
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process handles it
    inbox.close()  # so that sending fails, not blocks, if the first process is gone
    with threadpool_limits(1), suppress(BrokenPipeError):
        try:
            for answer in _findings(deadline, instance, solver):
                outbox.send(answer)
        except IndexFundError as error:
            outbox.send(error)


def _findings(deadline: float, instance: Instance, solver: "SolverName") -> Iterator[Answer]:
    from indexfund.orlib import proof

    best = proof.relax(instance, solver, _nothing(instance), deadline - time.monotonic())
    yield best
    stocks = len(best.weights)
    branching = best.bound > 0 or math.comb(stocks, min(instance.max_stocks, stocks)) < _HOPELESS
    now = time.monotonic()
    search_ends = now + min(_START_SHARE * (deadline - now), _LONGEST_START) if branching else deadline
    tries = stocks**2 if branching else None  # a small market needs little search
    for found in islice(_until(search_ends, _answers(instance, seed=1)), tries):
        if found.error < best.error:
            yield (best := best.merged(found))
    if branching:
        left = deadline - time.monotonic()
        yield proof.branch(instance, solver, best, max(_SOLVER_SHARE * left, left - _LONGEST_OVERRUN))


def _until(deadline: float, answers: Iterator[Answer]) -> Iterator[Answer]:
    """At least one answer, and then more while even the slowest so far would come in time."""
    before, slowest = time.monotonic(), 0.0
    for answer in answers:
        yield answer
        now = time.monotonic()
        before, slowest = now, max(slowest, now - before)
        if now + slowest >= deadline:
            return


def _answers(instance: Instance, seed: int) -> Iterator[Answer]:
    lots = instance.lot_weights
    for weights in _fractional(instance, seed) if lots is None else search_whole_lots(instance, lots, seed):
        yield Answer(weights, instance.error(weights))


def _fractional(instance: Instance, seed: int) -> Iterator[Floats]:
    for fit in search(instance.prices, instance.index, instance.max_stocks, seed):
        weights = np.zeros(instance.prices.shape[1])
        weights[fit.stocks] = fit.weights
        yield weights


def _nothing(instance: Instance) -> Answer:
    weights = np.zeros(instance.prices.shape[1])
    return Answer(weights, instance.error(weights))
