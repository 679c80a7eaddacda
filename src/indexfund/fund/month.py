"""The two ends of a rebalance: from the books to a problem, and from a target to its record."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import polars as pl

from indexfund.arrays import Floats
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.books.orders import cash_after, settled, trades_for
from indexfund.fund.decision import STALE_SALE, Decision, Month
from indexfund.fund.evaluation import outcomes
from indexfund.fund.problem import EXCLUDED, bearers, problem_on
from indexfund.market.panel import Market
from indexfund.market.size import require_size
from indexfund.market.view import STALE_DAYS
from indexfund.portfolio.chain import one_thread
from indexfund.portfolio.estimation.forecast import forecast
from indexfund.portfolio.estimation.tilts import tilts
from indexfund.portfolio.stages import Problem, Target
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import BASIS_POINTS, Fund
from indexfund.wording import some_of


@dataclass(frozen=True)
class Opening:
    """A problem, with the dates and names that the maths has no use for."""

    problem: Problem
    dates: tuple[date, ...]  # of the window
    left_out: dict[str, str]
    notes: tuple[str, ...]
    quotes: Floats | None = None  # today's closes in each security's own currency
    flow: float = 0.0  # since the last rebalance, invested or not
    fee: float = 0.0
    stale_sales: dict[str, str] = field(default_factory=dict)


def open_month(
    ledger: Ledger,
    fund: Fund,
    earlier: Sequence[Decision],
    *,
    sell_stale: bool = False,
    flows_only: bool = False,
    excluded_on: Mapping[str, int] = {},
    own_method: Callable[[Problem], Floats] | None = None,
) -> Opening:
    """The rebalance of the ledger's current day. It raises the fee that has accrued, and the withdrawals that wait."""
    market, day = ledger.market, ledger.day
    require_size(market, day, fund.window)
    past_forecasts = [
        (decision.raw_forecast, outcome.tracking_error)
        for decision, outcome in zip(earlier, outcomes(ledger.days), strict=False)
        if outcome.tracking_error is not None
    ]
    cash = settled(ledger.cash + sum(ledger.waiting) - ledger.fee_owed)
    flow = ledger.flow_since_rebalance + sum(ledger.waiting)
    idle = min(max(flow, min(cash, 0)), max(cash, 0))  # what trades by hand have not invested or raised already
    problem, left_out = problem_on(
        market, day, fund, ledger.shares, cash, idle, past_forecasts, sell_stale=sell_stale, excluded_on=excluded_on
    )
    problem = replace(problem, owed=ledger.owed, flows_only=flows_only, own_method=own_method)
    if problem.value <= 0:
        raise InputError(
            f"Fund {fund.name} is worth {problem.value:,.2f} on {market.dates[day]}, after what it owes. "
            "Check its bookings with `indexfund journal`."
        )
    holdings, stale_sales = _holding_notes(market, day, problem)
    notes = (*_left_out_notes(left_out), *holdings, *_exclusion_notes(market, day, fund, excluded_on))
    quotes = market.last_closes(day)[[market.columns[security] for security in problem.securities]]
    return Opening(problem, problem.dates, left_out, notes, quotes, flow, ledger.fee_owed, stale_sales)


def close_month(opening: Opening, target: Target) -> Month:
    problem, relaxation = opening.problem, target.relaxation
    selection = relaxation.selection
    candidates = selection.candidates
    trades = trades_for(target, opening.quotes)
    slippage = sum(abs(trade.value) for trade in trades) * problem.fund.execution.slippage_bps / BASIS_POINTS
    with one_thread():
        expected, leaning = forecast(target), tilts(target)
    notes = (*opening.notes, *candidates.notes, *candidates.region.notes, *selection.notes, *relaxation.notes)
    decision = Decision(
        date=opening.dates[-1],
        trades=trades,
        method=problem.method,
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
        cash_after=cash_after(problem.cash - slippage, trades),
        flow=opening.flow,
        candidates=int(candidates.kept.sum()),
        stocks=int(np.count_nonzero(target.shares)),
        limit_prices={name: float(price) for name, price in relaxation.limit_prices.items()},
        notes=tuple(dict.fromkeys((*notes, *target.notes))),
        breaches=target.breaches,
        fee=opening.fee,
        tilts=leaning,
        stale_sales=opening.stale_sales,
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
        "stale": [ticker in opening.stale_sales for ticker in tickers],
    }
    for name, labels in {"country": problem.countries, "currency": problem.currencies}.items():
        table |= {name: pl.Series([label or None for label in labels], dtype=pl.String)} if labels else {}
    if bonds := problem.bonds:
        table |= {"yield": bonds.yields, "duration": bonds.durations, "years": bonds.years}
    return pl.DataFrame(table, nan_to_null=True)


def _left_out_notes(left_out: dict[str, str]) -> list[str]:
    return [
        f"Left out, {reason}: {some_of([ticker for ticker, why in left_out.items() if why == reason])}."
        for reason in sorted(set(left_out.values()) - {EXCLUDED})
    ]


def _holding_notes(market: Market, day: int, problem: Problem) -> tuple[list[str], dict[str, str]]:
    """With those on stale sales by ticker."""
    notes, stale_sales, silent = [], {}, market.silent_days(day)
    for position in np.flatnonzero((problem.shares > 0) & ~problem.eligible):
        ticker, column = problem.tickers[position], market.columns[problem.securities[position]]
        since = market.dates[day - silent[column]]
        if problem.frozen[position] and market.on_holiday[day, column]:
            notes.append(f"{ticker} is held as it is: its exchange is shut today.")
        elif problem.frozen[position]:
            notes.append(f"{ticker} has had no quote since {since}, so it is held as it is.")
        elif silent[column] >= STALE_DAYS:
            notes.append(f"{ticker} {STALE_SALE}: stale, with no quote since {since}.")
            stale_sales[ticker] = notes[-1]
        elif not problem.member[position]:
            notes.append(f"{ticker} is sold: it is not in the index.")
    return notes, stale_sales


def _exclusion_notes(market: Market, day: int, fund: Fund, excluded_on: Mapping[str, int]) -> list[str]:
    """A misspelt exclusion would let the fund buy the very stock that it must avoid."""
    notes = []
    for name in fund.limits.exclude:
        today = [market.ticker(security, day) for security in bearers(market, name, excluded_on.get(name, day))]
        if not today:
            close = difflib.get_close_matches(name.upper(), market.tickers_on(day), n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            notes.append(f"limits.exclude names {name}, which is not in the market.{hint}")
        elif name in market.names.by_ticker and set(today) != {name}:
            notes.append(f"limits.exclude names {name}, which is taken to mean today's {some_of(sorted(set(today)))}.")
    return notes


def _finite(figure: float | None) -> float | None:
    return float(figure) if figure is not None and math.isfinite(figure) else None
