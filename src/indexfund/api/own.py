"""A researcher's function or estimator, as a method of the chain. It is handed copies of the past, and nothing else."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl

from indexfund.arrays import Floats
from indexfund.portfolio.estimation.returns import complete_history, estimate
from indexfund.portfolio.stages import Problem
from indexfund.schemas.errors import InputError
from indexfund.wording import counted, some_of

FORMS = "a dict or a pandas Series by ticker, a frame of ticker and weight, or a number for each of view.tickers"


class View:
    """The market as known at one day's close. Its pandas objects cover `tickers`, the stocks that can be bought.

    Attributes:
        date: The day of the decision.
        max_stocks: The places to fill: the fund's, less those of holdings that cannot be traded today.
        prices: The window's adjusted closes in the index's currency, NaN before a listing.
        returns: From those closes. A stock follows the index before its listing.
        index, index_returns: The same for the index.
        held: The fund's weights now.
        sectors, countries, durations, yields: By ticker, or None if the market has none.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, days = problem, pd.DatetimeIndex(problem.dates, name="date")
        self.date: date = problem.dates[-1]
        self.tickers: list[str] = np.array(problem.tickers)[problem.eligible].tolist()
        self.max_stocks = max(problem.fund.max_stocks - int(problem.frozen.sum()), 0)
        self.prices = pd.DataFrame(problem.history[:, problem.eligible], days, self.tickers)
        complete = complete_history(problem)[:, problem.eligible]
        self.returns = pd.DataFrame(complete[1:] / complete[:-1] - 1, days[1:], self.tickers)
        self.index = pd.Series(problem.index.copy(), days, name="index")
        self.index_returns = self.index.pct_change().iloc[1:]
        self.held = self._by_ticker(problem.held_weights)
        self.sectors, self.countries = self._by_ticker(problem.sectors), self._by_ticker(problem.countries)
        self.durations = self._by_ticker(problem.bonds and problem.bonds.durations)
        self.yields = self._by_ticker(problem.bonds and problem.bonds.yields)

    @property
    def index_weights(self) -> Any:
        """From the caps, or inferred where there are none."""
        return self._by_ticker(estimate(self._problem)[0].index_weights)

    def _by_ticker(self, values: Any) -> Any:
        return None if values is None else pd.Series(np.asarray(values)[self._problem.eligible], self.tickers)


@dataclass(frozen=True)
class OwnMethod:
    """What `Problem.own_method` calls."""

    name: str
    weigh: Callable[[View], Any]

    def __call__(self, problem: Problem) -> Floats:
        view = View(problem)
        tickers = list(view.tickers)  # the method may change its view
        try:
            answer = self.weigh(view)
        except Exception as error:  # the researcher needs their own traceback
            error.add_note(f"This was in the method {self.name}, deciding on {problem.dates[-1]}.")
            raise
        return _spread(answer, tickers, problem)


def adapted(method: Any) -> OwnMethod:
    """A function from a `View` to weights, or an estimator with `fit(X, y)` and `weights_`."""
    if isinstance(method, type):
        raise InputError(f"method is the class {method.__name__}. Give an instance of it: {method.__name__}().")
    if hasattr(method, "fit"):
        return OwnMethod(type(method).__name__, partial(_fitted, method))
    if callable(method):
        return OwnMethod(getattr(method, "__name__", type(method).__name__), method)
    raise InputError(f"method is {method!r}. Give a method's name, a function of a view, or an estimator.")


def _fitted(template: Any, view: View) -> Any:
    """Each month fits a fresh copy. In a pipeline, the last step has the weights, for the stocks that reached it."""
    estimator = last = deepcopy(template)
    if hasattr(estimator, "steps"):
        last = estimator.set_output(transform="pandas").steps[-1][1]  # so that the tickers reach it
    if hasattr(last, "previous_weights") and view.held.any():
        last.previous_weights = view.held[view.held > 0].to_dict()
    estimator.fit(view.returns, view.index_returns)
    if (weights := getattr(last, "weights_", None)) is None:
        raise InputError(f"{type(last).__name__} has no weights_ after its fit. Give an estimator that sets them.")
    names = getattr(last, "feature_names_in_", None)
    return weights if names is None or np.shape(weights) != np.shape(names) else dict(zip(names, weights, strict=True))


def _spread(answer: Any, tickers: list[str], problem: Problem) -> Floats:
    """The answer as a weight for each of the problem's stocks."""
    whose = f"On {problem.dates[-1]} the method"
    if isinstance(answer, pl.DataFrame | pd.DataFrame) and {"ticker", "weight"} <= set(answer.columns):
        names, values = list(answer["ticker"]), answer["weight"]
    elif isinstance(answer, Mapping) or (isinstance(answer, pd.Series) and not isinstance(answer.index, pd.RangeIndex)):
        names, values = list(answer.keys()), [weight for _, weight in answer.items()]
    else:
        names, values = tickers, answer
    try:
        weights = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        weights = None
    if weights is None or weights.ndim != 1:
        raise InputError(f"{whose} returns {type(answer).__name__}, which holds no list of weights. Return {FORMS}.")
    if len(weights) != len(names):
        raise InputError(f"{whose} returns {counted(len(weights), 'weight')} for {len(names)} stocks. Return {FORMS}.")
    positions = {ticker: position for position, ticker in enumerate(problem.tickers)}
    if unknown := [repr(name) for name in names if name not in positions]:
        raise InputError(f"{whose} names {some_of(unknown, 5)}, not in the index that day. Choose from view.tickers.")
    if len(set(names)) < len(names):
        raise InputError(f"{whose} names {next(n for n in names if names.count(n) > 1)} twice. Name each stock once.")
    spread = np.zeros(len(positions))
    spread[[positions[name] for name in names]] = weights
    return spread
