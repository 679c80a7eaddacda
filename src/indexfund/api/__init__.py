"""The Python API: frames in, a result out. It needs no home and no Prefect. docs/api.md is its manual."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike, fspath
from typing import Any

import numpy as np

from indexfund.api.frames import Frame, holdings_from, market_from
from indexfund.api.own import OwnMethod, View, adapted
from indexfund.api.results import Portfolio, Replay
from indexfund.fund import replay as replaying
from indexfund.fund.books.ledger import Ledger
from indexfund.fund.month import close_month, open_month
from indexfund.fund.problem import needed_history
from indexfund.fund.results import Result, findings_in, result_of
from indexfund.market.panel import Market
from indexfund.market.view import require_history
from indexfund.portfolio.chain import decide
from indexfund.research.progress import Progress
from indexfund.research.provenance import fingerprint_until, provenance
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.schemas.fund import Fund
from indexfund.schemas.fund_file import known_keys, load_fund, parse_fund
from indexfund.wording import some_of

__all__ = ["IndexFundError", "InputError", "Portfolio", "Replay", "View", "fit", "replay"]

Day = datetime.date | str
FundFile = str | PathLike[str]


def fit(
    prices: Frame,
    index: Frame,
    fund_file: FundFile | None = None,
    *,
    date: Day | None = None,
    holdings: Frame | None = None,
    cash: float | None = None,
    flows_only: bool = False,
    caps: Frame | None = None,
    members: Frame | None = None,
    sectors: Frame | None = None,
    actions: Frame | None = None,
    lots: Frame | None = None,
    securities: Frame | None = None,
    fx: Frame | None = None,
    bonds: Frame | None = None,
    currency: str | None = None,
    **settings: Any,
) -> Portfolio:
    """Choose the portfolio to hold from one day's close, and the orders that reach it.

    Args:
        prices: Closes, long (date, ticker, close) or wide (dates, and a column for each ticker).
        index: The index's level on each trading day.
        fund_file: A fund's TOML file. Without one, give `capital` and `max_stocks` as keywords.
        date: The last trading day up to this one is used, and nothing after it. By default the last with prices.
        holdings: The shares held now, as a dict or a frame of ticker and shares. `capital` is then not used.
        cash: The cash held now, negative to raise a withdrawal. By default `capital`, or 0 with `holdings`.
        flows_only: Only invest idle cash or raise a withdrawal, and sell what must go.
        caps, members, sectors, actions, lots, securities, fx, bonds: The market's optional tables.
        currency: The index's, where the securities are quoted in several.
        **settings: Any key of the fund file, with a section as a dict: `costs={"commission_bps": 5}`.
            `method` may also be a function from a `View` to weights, or an estimator in skfolio's manner.

    Raises:
        InputError: A table or a setting is at fault, or the fund's limits cannot all hold.
    """
    tables = {"caps": caps, "members": members, "sectors": sectors, "actions": actions, "lots": lots}
    tables |= {"securities": securities, "fx": fx, "bonds": bonds}
    market = market_from({"prices": prices, "index": index, **tables}, currency)
    day = min(market.day_on_or_before(_day("date", date, market.dates[-1])), int(market.last_quoted[-1].max()))
    if day < 0:
        raise InputError(f"date is {date}, before the index starts on {market.dates[0]}. Choose a later one.")
    own, settings = _own_method(settings)
    if holdings is None and cash is None:
        fund = _fund(fund_file, settings)
        ledger = Ledger(market, day, fund.starting_cash)
    else:
        ledger = _books(market, day, {} if holdings is None else holdings_from(holdings), cash or 0.0)
        fund = _fund(fund_file, settings | {"capital": ledger.today.nav})
    opening = open_month(ledger, fund, (), flows_only=flows_only, own_method=own)
    month = close_month(opening, decide(opening.problem))
    ledger.rebalance(month.decision.trades)
    return Portfolio(_credited(result_of(ledger, fund, [month], findings_in(ledger, fund), kind="fit"), own), month)


def replay(
    prices: Frame,
    index: Frame,
    fund_file: FundFile | None = None,
    *,
    start: Day | None = None,
    end: Day | None = None,
    progress: bool = False,
    caps: Frame | None = None,
    members: Frame | None = None,
    sectors: Frame | None = None,
    actions: Frame | None = None,
    lots: Frame | None = None,
    securities: Frame | None = None,
    fx: Frame | None = None,
    bonds: Frame | None = None,
    currency: str | None = None,
    **settings: Any,
) -> Replay:
    """Run a fund over history, exactly as `indexfund backfill` does. Tables, settings and errors are as for `fit`.

    Args:
        start: The first rebalance is the first month-end on or after it. By default, once `window` days are known.
        end: The last day replayed. By default the market's last.
        progress: Report progress on standard error.
    """
    own, settings = _own_method(settings)
    fund = _fund(fund_file, settings)
    tables = {"caps": caps, "members": members, "sectors": sectors, "actions": actions, "lots": lots}
    tables |= {"securities": securities, "fx": fx, "bonds": bonds}
    market = market_from({"prices": prices, "index": index, **tables}, currency)
    require_history(market, len(market.dates) - 1, needed := needed_history(market, fund))
    first_day, last_day = _day("start", start, market.dates[needed]), _day("end", end, market.dates[-1])
    days, last = replaying.replay_days(market, fund, first_day, last_day)
    bar = Progress(len(days), 0)
    on_month = (lambda month, *_: bar.advance(str(month.decision.date))) if progress else None
    result = replaying.replay(market, fund, first_day, last_day, on_month=on_month, own_method=own)
    bar.erase()
    origin = provenance(fund, first_day, last_day, fingerprint_until(market, last))
    return Replay(_credited(replace(result, summary=result.summary | origin), own))


def _own_method(settings: dict[str, Any]) -> tuple[OwnMethod | None, dict[str, Any]]:
    """Like `largest`, such a method hands the chain finished weights."""
    if isinstance(method := settings.get("method", ""), str):
        return None, settings
    return adapted(method), settings | {"method": "largest"}


def _credited(result: Result, own: OwnMethod | None) -> Result:
    """So that neither a reader nor a later backfill takes the result for a built-in method's."""
    if own is None:
        return result
    settings = result.summary["settings"] | {"method": f"own: {own.name}"}
    return replace(result, summary=result.summary | {"settings": settings})


def _fund(fund_file: FundFile | None, settings: Mapping[str, Any]) -> Fund:
    overrides: dict[str, object] = {}
    for name, given in settings.items():  # a section's keys one by one, so that the file's others stay
        inner = {f"{name}.{key}": value for key, value in given.items()} if isinstance(given, dict) else {name: given}
        overrides |= {key: _plain(value) for key, value in inner.items()}
    if isinstance(fund_file, str | PathLike):
        return load_fund(fspath(fund_file), overrides)
    if fund_file is not None:
        raise InputError(f"fund_file must be a path, not {type(fund_file).__name__}. Give settings as keywords.")
    missing = [key for key in ("capital", "max_stocks") if key not in overrides]
    if missing and overrides.keys() <= set(known_keys()):  # else the misspelt key is the better clue
        raise InputError(f"Give a fund file, or these as keywords: {', '.join(missing)}.")
    return parse_fund({"name": "fund"}, overrides, source="the keywords")


def _plain(value: Any) -> object:
    """A loop over a numpy array gives numpy's numbers."""
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _day(name: str, given: Day | None, default: datetime.date) -> datetime.date:
    try:
        return default if given is None else datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f"{name} is {given!r}. Give a date, or text like 2024-01-31.") from None


def _books(market: Market, day: int, shares: dict[str, int], cash: float) -> Ledger:
    held = {market.identify(ticker, day) or ticker: count for ticker, count in shares.items()}
    if len(held) < len(shares):
        raise InputError("holdings names one security twice, by a ticker and by another name. Give each one row.")
    if unpriced := [security for security in held if math.isnan(market.last_close(day, security))]:
        raise InputError(f"holdings names {some_of(unpriced)}, with no price by {market.dates[day]}. Add the prices.")
    if not isinstance(cash, Real) or not math.isfinite(cash):
        raise InputError(f"cash is {cash!r}. Give an amount of money.")
    ledger = Ledger(market, day, max(float(cash), 0))
    ledger.shares.update(held)
    ledger.paid.update({security: count * ledger.close_of(security) for security, count in held.items()})
    ledger.pay_in(min(float(cash), 0))
    if ledger.today.nav <= 0:
        raise InputError(f"The holdings and the cash are worth {ledger.today.nav:,.2f}. Give more cash.")
    return ledger
