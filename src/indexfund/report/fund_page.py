"""A fund's page: the headline figures, then its sections in order."""

import polars as pl

from indexfund.fund.results import Result
from indexfund.report.blocks import Flag, Page, Tile
from indexfund.report.formats import UNKNOWN, basis_points, brief_money, day, percent, period_name
from indexfund.report.sections.cautions import cautions, flags
from indexfund.report.sections.holdings import holdings, latest
from indexfund.report.sections.performance import difference_sources, keeps_dividends, performance
from indexfund.report.sections.provenance import SIMULATED, is_synthetic, provenance
from indexfund.report.sections.reasons import reasons
from indexfund.report.sections.returns import Returns
from indexfund.report.sections.tilts import drift_flags, tilts
from indexfund.report.sections.tracking import tracking
from indexfund.report.sections.trading import trading
from indexfund.wording import counted

KINDS = {"backfill": "Backfill report", "fit": "Portfolio report"}
SHORT_HISTORY_YEARS = 0.25


def fund_page(result: Result) -> Page:
    summary, returns = result.summary, Returns.of(result)
    kind, started = summary.get("kind", "backfill"), returns.table.height > 0
    span = f"{day(summary['start'])} to {day(summary['end'])}" if started else day(summary["start"])
    history = [performance(result, returns), tracking(result, returns)] if started else []
    return Page(
        kind=KINDS.get(kind, "Fund report"),
        title=summary["fund"],
        subtitle=f"{span} · {counted(summary['rebalances'], 'rebalance')} · method “{result.rebalances['method'][-1]}”",
        synthetic=is_synthetic(summary, latest(result.candidates, result)["ticker"]),
        lead=_lead(result, returns) + (f" {SIMULATED}" if kind == "backfill" else ""),
        tiles=[_error_tile(result), _difference_tile(result, returns), *_trading_tiles(result, returns)],
        flags=[*flags(result), *_open_orders(result), *drift_flags(result, returns), *_short_history(returns)],
        sections=[
            *history,
            *tilts(result, returns),
            holdings(result),
            trading(result),
            reasons(result),
            cautions(result),
            provenance([summary]),
        ],
        footer=f"Amounts are in {summary['currency'] or 'the currency of the index'}, and prices as quoted. "
        "Past tracking is no promise of future tracking.",
    )


def _lead(result: Result, returns: Returns) -> str:
    summary = result.summary
    if returns.table.is_empty():
        return "This is the fund's first portfolio. It has no returns yet, so its tracking error is a prediction."
    fund, index = (percent(summary[key], "+") for key in ("fund_return", "index_return"))
    stocks = counted(max(result.rebalances["stocks"]), "stock")
    return f"Holding up to {stocks}, the fund returned {fund} against the index's {index}."


def _error_tile(result: Result) -> Tile:
    summary = result.summary
    if summary["tracking_error"] is None:
        return Tile(
            "Predicted tracking error", percent(summary["predicted_tracking_error"]), "a year; not yet measured"
        )
    remark = f"a year; {percent(summary['predicted_tracking_error'])} was predicted"
    return Tile("Tracking error", percent(summary["tracking_error"]), remark)


def _difference_tile(result: Result, returns: Returns) -> Tile:
    """Less than a year's difference is not scaled up to one."""
    if returns.table.is_empty():
        return Tile("Tracking difference", UNKNOWN, "no returns yet")
    parts = list(difference_sources(result, returns, max(returns.years, 1)).values())
    remark = "a year" if returns.years >= 1 else "over the period"
    remark += f"; {percent(parts[0], '+')} is dividends" if keeps_dividends(result) else ", fund less index"
    return Tile("Tracking difference", percent(sum(parts), "+"), remark)


def _trading_tiles(result: Result, returns: Returns) -> list[Tile]:
    summary, traded_since = result.summary, result.rebalances.height > 1
    costs = "in all" if summary["costs"] else "none charged"
    if summary["costs"] and returns.years >= 1:
        yearly = returns.table.select(-pl.col("costs").sum()).item() / returns.years
        costs += f"; {basis_points(yearly)} a year after the first purchase"
    return [
        Tile("Turnover", percent(summary["turnover"]), "of the fund, each rebalance")
        if traded_since
        else Tile("Turnover", UNKNOWN, "none since the first purchase"),
        Tile("Trading costs", brief_money(summary["costs"]), costs),
        Tile(
            "Value",
            brief_money(summary["final_value"]),
            f"on {day(summary['end'])}; a unit is {summary['unit_price']:,.2f}",
        ),
    ]


def _open_orders(result: Result) -> list[Flag]:
    if not (count := result.orders.filter(pl.col("open") != 0).height):
        return []
    return [Flag("Open orders", f"{counted(count, 'order')} had yet to be filled. The holdings leave that part out.")]


def _short_history(returns: Returns) -> list[Flag]:
    if not 0 < returns.years < SHORT_HISTORY_YEARS:
        return []
    span = counted(returns.table.height, period_name(returns.per_year))
    return [Flag("Short history", f"With {span} of returns, the measured figures say little yet.")]
