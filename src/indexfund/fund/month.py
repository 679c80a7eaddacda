"""The two ends of a rebalance: from the books to a problem, and from a target to its record."""

import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import cash_after, trades_for
from indexfund.fund.decision import STALE_SALE, Decision, Month
from indexfund.fund.evaluation import outcomes
from indexfund.fund.problem import EXCLUDED, problem_on
from indexfund.market.panel import Market
from indexfund.market.size import require_size
from indexfund.market.view import STALE_DAYS
from indexfund.portfolio.chain import one_thread
from indexfund.portfolio.estimation.forecast import forecast
from indexfund.portfolio.stages import Problem, Target
from indexfund.schemas.fund import Fund
from indexfund.wording import some_of


@dataclass(frozen=True)
class Opening:
    """A problem, with the dates and names that the maths has no use for."""

    problem: Problem
    dates: tuple[date, ...]  # of the window
    left_out: dict[str, str]
    notes: tuple[str, ...]


def open_month(ledger: Ledger, fund: Fund, earlier: Sequence[Decision], *, sell_stale: bool = False) -> Opening:
    """The rebalance of the ledger's current day."""
    market, day = ledger.market, ledger.day
    require_size(market, day, fund.window)
    past_forecasts = [
        (decision.raw_forecast, outcome.tracking_error)
        for decision, outcome in zip(earlier, outcomes(ledger.days), strict=False)
        if outcome.tracking_error is not None
    ]
    flow = ledger.flow_since_rebalance
    problem, left_out = problem_on(
        market, day, fund, ledger.shares, ledger.cash, flow, past_forecasts, sell_stale=sell_stale
    )
    notes = (*_left_out_notes(left_out), *_holding_notes(market, day, problem), *_exclusion_notes(market, fund))
    return Opening(problem, market.dates[max(day - fund.window, 0) : day + 1], left_out, notes)


def close_month(opening: Opening, target: Target) -> Month:
    problem, relaxation = opening.problem, target.relaxation
    selection = relaxation.selection
    candidates = selection.candidates
    trades = trades_for(target)
    with one_thread():
        expected = forecast(target)
    notes = (*opening.notes, *candidates.notes, *candidates.region.notes, *selection.notes, *relaxation.notes)
    decision = Decision(
        date=opening.dates[-1],
        trades=trades,
        method=problem.fund.method,
        solver=selection.solver,
        objective=_finite(selection.objective),
        bound=_finite(selection.bound),
        gap=_finite(selection.gap),
        lp_objective=_finite(relaxation.objective),
        raw_forecast=float(expected.raw),
        predicted_tracking_error=float(expected.calibrated),
        predicted_before_rounding=float(expected.before_rounding),
        weights_inferred=bool(candidates.estimates.weights_inferred),
        value_before=problem.value,
        cash_after=cash_after(problem.cash, trades),
        flow=problem.flow,
        candidates=int(candidates.kept.sum()),
        stocks=int(np.count_nonzero(target.shares)),
        limit_prices={name: float(price) for name, price in relaxation.limit_prices.items()},
        notes=tuple(dict.fromkeys((*notes, *target.notes))),
        breaches=target.breaches,
    )
    days = opening.dates[len(opening.dates) - len(relaxation.day_prices) :]
    duals = pl.DataFrame(
        {"date": [decision.date] * len(days), "day": days, "dual_price": relaxation.day_prices},
        schema={"date": pl.Date, "day": pl.Date, "dual_price": pl.Float64},
    )
    return Month(decision, _stock_table(opening, target, problem.value - decision.costs), duals)


def _stock_table(opening: Opening, target: Target, value_after: float) -> pl.DataFrame:
    problem, relaxation = opening.problem, target.relaxation
    selection = relaxation.selection
    tickers = problem.tickers
    table = {
        "date": pl.Series([opening.dates[-1]] * len(tickers), dtype=pl.Date),
        "ticker": tickers,
        "sector": pl.Series([sector or None for sector in problem.sectors or [""] * len(tickers)], dtype=pl.String),
        "close": problem.closes,
        "lot_size": problem.lot_sizes,
        "index_weight": selection.candidates.estimates.index_weights,
        "member": problem.member,
        "left_out": pl.Series([opening.left_out.get(ticker) for ticker in tickers], dtype=pl.String),
        "frozen": problem.frozen,
        "candidate": selection.candidates.kept,
        "picked": selection.picked,
        "shares_before": problem.shares,
        "relaxed_weight": relaxation.weights,
        "relaxed_shares": relaxation.weights * problem.value / problem.closes,
        "shares": target.shares.astype(np.int64),
        "weight": target.shares * problem.closes / value_after,
        "bound_price": relaxation.bound_prices,
        "reduced_cost": relaxation.reduced_costs,
    }
    return pl.DataFrame(table, nan_to_null=True)


def _left_out_notes(left_out: dict[str, str]) -> list[str]:
    return [
        f"Left out, {reason}: {some_of([ticker for ticker, why in left_out.items() if why == reason])}."
        for reason in sorted(set(left_out.values()) - {EXCLUDED})
    ]


def _holding_notes(market: Market, day: int, problem: Problem) -> list[str]:
    notes = []
    for position in np.flatnonzero((problem.shares > 0) & ~problem.eligible):
        ticker = problem.tickers[position]
        last = int(market.last_quoted[day, market.columns[problem.securities[position]]])
        if problem.frozen[position]:
            notes.append(f"{ticker} has had no quote since {market.dates[last]}, so it is held as it is.")
        elif day - last >= STALE_DAYS:
            notes.append(f"{ticker} {STALE_SALE}: stale, with no quote since {market.dates[last]}.")
        elif not problem.member[position]:
            notes.append(f"{ticker} is sold: it is not in the index.")
    return notes


def _exclusion_notes(market: Market, fund: Fund) -> list[str]:
    """A misspelt exclusion would let the fund buy the very stock that it must avoid."""
    notes = []
    for ticker in fund.limits.exclude:
        if ticker not in market.columns:
            close = difflib.get_close_matches(ticker.upper(), market.tickers, n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            notes.append(f"limits.exclude names {ticker}, which is not in the market.{hint}")
    return notes


def _finite(figure: float | None) -> float | None:
    return float(figure) if figure is not None and math.isfinite(figure) else None
