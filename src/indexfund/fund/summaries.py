"""A rebalance, a booking and a whole result, each in a few lines of text."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from indexfund.fund.books.journal import Entry
from indexfund.fund.decision import Decision, Month
from indexfund.fund.evaluation import Outcome
from indexfund.fund.live import LiveFund
from indexfund.market.checks import Finding
from indexfund.market.faults import printable
from indexfund.market.panel import Market
from indexfund.schemas.fund import Fund
from indexfund.schemas.fund_file import dotted
from indexfund.storage.records import encode_record
from indexfund.wording import counted, percent, some_of


@dataclass(frozen=True)
class Rebalanced:
    decision: Decision
    orders: Path | None  # None for a dry run
    report: Path | None
    already_booked: bool = False
    last_month: Outcome | None = None
    last_predicted: float | None = None
    findings: tuple[Finding, ...] = ()
    involved: tuple[str, ...] = ()  # the securities that it holds or trades
    tickets: pl.DataFrame = field(default_factory=pl.DataFrame)
    cautions: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        live: LiveFund,
        market: Market,
        month: Month,
        last_month: Outcome | None,
        findings: tuple[Finding, ...],
        *,
        booked: bool,
    ) -> "Rebalanced":
        day, earlier = month.decision.date, live.decisions[: -1 if booked else None]
        details = json.loads(encode_record({"decision": month.decision.to_record()}))
        tickers = month.candidates.filter((pl.col("shares") > 0) | (pl.col("shares_before") > 0))["ticker"]
        return cls(
            month.decision,
            orders=live.orders_path(day) if booked else None,
            report=None,
            last_month=last_month,
            last_predicted=earlier[-1].predicted_tracking_error if earlier else None,
            findings=findings,
            involved=tuple(market.names.security(ticker, day) for ticker in tickers),
            tickets=live.tickets_of(live.rebalances[-1] if booked else live.as_if("rebalance", day, details), market),
            cautions=cautions(live, market, day, live.settings),
        )

    @classmethod
    def already(cls, live: LiveFund, market: Market, entry: Entry) -> "Rebalanced":
        return cls(
            Decision.from_record(entry.details["decision"]),
            orders=replace(live, entries=live.entries[: entry.number]).orders_path(entry.date),
            report=live.report_path if live.has_report_of(live.rebalances[-1]) else None,
            already_booked=True,
            tickets=live.tickets_of(entry, market),
            cautions=cautions(live, market, entry.date, entry.settings),
        )


def cautions(live: LiveFund, market: Market, day: date, settings: Fund) -> tuple[str, ...]:
    """Why orders that were decided on `day`, with those settings, may not be the ones to place now."""
    said, behind = [], int(market.last_quoted[-1].max()) - market.day_on_or_before(day)
    if behind > 0:
        said.append(
            f"These orders are made from the prices of {day}, which are {counted(behind, 'trading day')} older than "
            f"the store's latest. `indexfund rebalance --off-cycle` decides on the latest."
        )
    then, now = (
        dotted(fund.model_dump(mode="json", exclude={"alerts", "capital"})) for fund in (settings, live.settings)
    )
    if changed := [f"{key} = {json.dumps(then.get(key))}" for key in {**then, **now} if then.get(key) != now.get(key)]:
        said.append(
            f"{day} was booked with other settings than the file's: {some_of(changed, 6)}. The file's apply from the "
            "next rebalance. To decide this one again, run `indexfund undo` first."
        )
    return tuple(said)


def booking_line(entry: Entry) -> str:
    details = entry.details
    if entry.kind == "rebalance":
        way = ", flows only" if details["flows_only"] else ", off the cycle" if details["off_cycle"] else ""
        what = counted(len(details["decision"]["trades"]), "order") + way
    elif entry.kind == "fills":
        source = f" from {printable(details['file'])}" if details["file"] else ""
        what = counted(len(details["fills"]), "fill") + source + (", final" if details["final"] else "")
    elif entry.kind == "cash":
        what = f"{details['amount']:+,.2f} ({details['kind']})"
    elif entry.kind == "undo":
        what = f"takes back booking {details['booking']}"
    else:
        what = counted(len(details["shares"]), "holding") + (
            "" if details["cash"] is None else f", cash {details['cash']:,.2f}"
        )
    return f"{entry.number:>4}  {entry.date}  {entry.kind:<9}  {what}"


def decision_lines(decision: Decision, last_month: Outcome | None, predicted: float | None) -> list[str]:
    """`predicted` is what last month's fit expected of `last_month`."""
    buys, sales = ([t for t in decision.trades if t.shares * sign > 0] for sign in (1, -1))
    gap = "" if decision.gap is None else f", linear-model gap {decision.gap:.1%}"
    solver = "" if decision.solver == "none" else f" on {decision.solver}{gap}"
    rows = {
        "Orders": f"{counted(len(buys), 'purchase')} for {sum(t.value for t in buys):,.2f}, "
        f"{counted(len(sales), 'sale')} for {sum(-t.value for t in sales):,.2f}, costs {decision.costs:,.2f}",
        "Fund": f"{counted(decision.stocks, 'stock')}, value {decision.value_before - decision.costs:,.2f}, "
        f"cash {decision.cash_after:,.2f}",
        "Method": f"{decision.method}{solver}",
        "Next month": f"tracking error predicted at {decision.predicted_tracking_error:.2%} a year",
    }
    if last_month:
        rows["Orders"] += f", turnover {decision.turnover:.1%}"
        rows["Last month"] = (
            f"fund {last_month.fund_return:+.2%}, index {last_month.index_return:+.2%}, "
            f"tracking error {percent(last_month.tracking_error)} a year (predicted {percent(predicted)})"
        )
    if decision.flow:
        rows["Paid in" if decision.flow > 0 else "Paid out"] = f"{abs(decision.flow):,.2f} since the last rebalance"
    if decision.fee:
        rows["Fee"] = f"{decision.fee:,.2f} has accrued, and is paid out of the fund with these orders"
    breaches = [f"LIMIT NOT MET: {breach}" for breach in decision.breaches]
    return [*_aligned(rows), *breaches, *(f"Note: {note}" for note in decision.notes)]


def result_lines(summary: Mapping[str, Any]) -> list[str]:
    rows = {
        "Tracking error": f"{_yearly(summary['tracking_error'])} (predicted {summary['predicted_tracking_error']:.2%})",
        "Tracking difference": _yearly(summary["tracking_difference"], "+"),
        "Turnover": f"{summary['turnover']:.2%} a rebalance",
        "Costs": f"{summary['costs']:,.2f}",
        **{
            name.capitalize(): f"{summary[name]:,.2f}" for name in ("slippage", "fees", "withheld") if summary.get(name)
        },
        "Final value": f"{summary['final_value']:,.2f}",
    }
    if (date.fromisoformat(summary["end"]) - date.fromisoformat(summary["start"])).days < 365:  # too short to scale
        rows["Tracking difference"] = f"{summary['fund_return'] - summary['index_return']:+.2%} over the period"
    elif summary["dividends"] and (share := summary["tracking_difference_from_dividends"]) is not None:
        rows["Tracking difference"] += f", of which {share:+.2%} is dividends that the price index leaves out"
    if summary["weights_inferred"]:
        rows["Index weights"] = "inferred from the index's returns, where caps were absent or did not explain them"
    if summary["limit_breaches"]:
        rows["LIMITS NOT MET"] = f"{counted(summary['limit_breaches'], 'time')}: see notes.parquet or the report"
    if summary["data_warnings"]:
        rows["Data warnings"] = f"{summary['data_warnings']:,}: see notes.parquet or the report"
    title = f"{summary['fund']}: {counted(summary['rebalances'], 'rebalance')}, {summary['start']} to {summary['end']}"
    return [title, *_aligned(rows)]


def _yearly(fraction: float | None, sign: str = "") -> str:
    return percent(fraction, sign) + ("" if fraction is None else " a year")


def _aligned(rows: Mapping[str, str]) -> list[str]:
    width = max(map(len, rows))
    return [f"  {label:<{width}}  {text}" for label, text in rows.items()]
