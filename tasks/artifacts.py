"""What a run leaves in Prefect's UI for people to read."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl
from prefect.artifacts import create_markdown_artifact

from indexfund.fund.books.orders import orders_table
from indexfund.fund.decision import Decision
from indexfund.fund.evaluation import Outcome
from indexfund.fund.summaries import decision_lines
from indexfund.market.checks import Finding, triage
from indexfund.storage.home import folder_name
from indexfund.wording import counted, percent, storable

ROWS_SHOWN = 500


@dataclass(frozen=True)
class Subject:
    """The rebalance that a run or an artifact is about."""

    fund: str
    day: date
    dry_run: bool = False
    late: bool = False
    off_cycle: bool = False
    flows_only: bool = False
    unattended: bool = False  # run by the service, with nobody looking

    @property
    def title(self) -> str:
        return (
            f"{self.fund} {self.day:{'%Y-%m-%d' if self.off_cycle else '%Y-%m'}}"
            + " (dry run)" * self.dry_run
            + " (late)" * self.late
        )

    def key(self, topic: str) -> str | None:
        """The versions of a key are a fund's months, so a dry run gets none."""
        return None if self.dry_run else f"{label(self.fund).replace('_', '-')}-{topic}"


def label(fund: str) -> str:
    """A fund's name in the characters that Prefect allows in names of its own."""
    return folder_name(fund).replace(".", "-")


def publish_findings(subject: Subject, findings: Sequence[Finding], held: Collection[str] = ()) -> None:
    *listed, others = triage(findings, held)
    worst_first = [f for group in listed for f in sorted(group, key=lambda f: (f.suspect_price, f.date), reverse=True)]
    rows = [(f.date, f.ticker or "all", "yes" if f.suspect_price else "no", f.message) for f in worst_first]
    body = table(("Date", "Stock", "Suspect price", "Finding"), rows) if rows else "Nothing found in the window."
    body += f"\n\nAnd {len(others):,} on stocks outside the index." if others else ""
    publish(subject.key("data-checks"), f"Data checks, {subject.title}: {counted(len(rows), 'open finding')}", body)


def publish_orders(subject: Subject, decision: Decision, tickets: pl.DataFrame | None = None) -> None:
    rows = [
        (ticker, side, f"{shares:,}", f"{price:,.10g}", f"{value:,.2f}")
        for ticker, side, shares, price, value, *_ in (
            orders_table(decision.trades) if tickets is None else tickets
        ).iter_rows()
    ]
    orders = table(("Stock", "Side", "Shares", "Price", "Value"), rows) if rows else "No trade is needed."
    summary = as_typed("\n".join(line.strip() for line in decision_lines(decision, None, None)))
    publish(subject.key("orders"), f"Orders, {subject.title}", f"{summary}\n\n{orders}")


def publish_tracking(subject: Subject, months: Sequence[Outcome], earlier: Sequence[Decision]) -> None:
    rows = [
        (
            f"{month.start} to {month.end}",
            percent(month.fund_return, "+"),
            percent(month.index_return, "+"),
            percent(month.tracking_error),
            percent(decision.predicted_tracking_error),
        )
        for month, decision in zip(months, earlier, strict=True)
    ]
    headings = ("Held", "Fund", "Index", "Tracking error a year", "Predicted by the fit")
    body = table(headings, rows[::-1]) if rows else "This is the first rebalance, so there is no month to judge."
    publish(subject.key("tracking"), f"Tracking against the forecast, {subject.title}", body)


def publish(key: str | None, title: str, markdown: str) -> None:
    create_markdown_artifact(markdown, key, description=escaped(title))


def table(headings: Sequence[str], rows: Sequence[Iterable[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *([escaped(str(cell)) for cell in row] for row in rows[:ROWS_SHOWN])]
    rest = f"\n\nAnd {len(rows) - ROWS_SHOWN:,} more." if len(rows) > ROWS_SHOWN else ""
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + rest


def as_typed(text: str) -> str:
    """A block in which nothing is markup."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall(r"`+", text))])
    return f"{fence}\n{storable(text)}\n{fence}"


def escaped(text: str) -> str:
    """Markdown that shows `text` as it is: no emphasis, table cell, tag, image or link."""
    markup = r"[\\`*_\[\]<>|&~#!$@]|:(?=//)|(?<=www)\."
    return re.sub(markup, r"\\\g<0>", " ".join(storable(text).split()), flags=re.IGNORECASE)
