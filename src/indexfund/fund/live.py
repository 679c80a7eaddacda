"""A live fund: its journal in the home, and which month is to be booked next."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.fund.books.journal import Entry, Kind, append_entry, read_journal
from indexfund.fund.books.orders import orders_table
from indexfund.fund.books.rebuild import Books, books_on
from indexfund.fund.decision import Decision, Month
from indexfund.market.calendar import month_ends, month_number
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.atomic import locked, remove_partial_writes, write_file
from indexfund.storage.frames import spreadsheet_csv
from indexfund.storage.home import Home
from indexfund.storage.records import Record

JOURNAL = "journal"


@dataclass
class LiveFund:
    folder: Path
    settings: Fund
    entries: tuple[Entry, ...]

    @classmethod
    def open(cls, home: Home, settings: Fund) -> "LiveFund":
        """For reading. A fund that has never been run has no entries."""
        folder = home.fund(settings.name)
        entries = read_journal(folder / JOURNAL)
        started = next((entry.settings for entry in entries if entry.kind == "rebalance"), settings)
        if started.capital != settings.capital:
            raise InputError(
                f"Fund {settings.name} started with capital = {started.capital:,.2f}, but its file now says "
                f"{settings.capital:,.2f}. Put it back, and record money paid in or out with `indexfund cash`; "
                "or give a new fund a new name."
            )
        return cls(folder, settings, entries)

    @classmethod
    @contextmanager
    def for_booking(cls, home: Home, settings: Fund) -> Iterator["LiveFund"]:
        """No other process can book to this fund meanwhile."""
        with locked(home.fund(settings.name)):
            yield cls.open(home, settings)

    @classmethod
    def at(cls, folder: Path) -> "LiveFund | None":
        """The fund in one of `home.funds`' folders, with the settings of its latest booking."""
        entries = read_journal(folder / JOURNAL)
        return cls(folder, entries[-1].settings, entries) if entries else None

    @property
    def home(self) -> Home:
        return Home(self.folder.parents[1])

    @property
    def rebalances(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind == "rebalance"]

    @property
    def decisions(self) -> list[Decision]:
        return [Decision.from_record(entry.details["decision"]) for entry in self.rebalances]

    @property
    def last_traded(self) -> Entry | None:
        """The latest booking that set the shares. Nothing can be booked on an earlier day."""
        return next((entry for entry in reversed(self.entries) if entry.kind != "cash"), None)

    @property
    def next_month(self) -> int | None:
        """The `month_number` of the next rebalance; None for a fund that has yet to start."""
        return month_number(self.rebalances[-1].date) + self.settings.rebalance_every if self.rebalances else None

    @property
    def report_path(self) -> Path:
        return self.folder / "report.html"

    def orders_path(self, day: date) -> Path:
        return self.folder / "orders" / f"{day}.csv"

    def months(self) -> list[Month]:
        return [
            Month(decision, entry.table("candidates"), entry.table("duals"))
            for decision, entry in zip(self.decisions, self.rebalances, strict=True)
        ]

    def books(self, market: Market, day: int | None = None) -> Books:
        """At the close of row `day`, by default the market's last."""
        return books_on(self.entries, market, len(market.dates) - 1 if day is None else day, self.settings.capital)

    def due_dates(self, market: Market) -> list[date]:
        """The month-ends in the market that await booking, oldest first. A new fund starts with the latest."""
        ends = [market.dates[day] for day in month_ends(market.dates, self.settings.calendar)]
        if (next_month := self.next_month) is None:
            return ends[-1:]
        return [day for day in ends if month_number(day) >= next_month][:: self.settings.rebalance_every]

    def book(
        self, kind: Kind, day: date, data_version: int | None, details: Record, tables: Mapping[str, pl.DataFrame] = {}
    ) -> None:
        self.entries += (append_entry(self.folder / JOURNAL, kind, day, self.settings, data_version, details, tables),)

    def book_rebalance(self, month: Month, data_version: int | None, *, late: bool = False) -> None:
        details = {"decision": month.decision.to_record(), "late": late}
        tables = {"candidates": month.candidates, "duals": month.duals}
        self.book("rebalance", month.decision.date, data_version, details, tables)

    def write_orders(self) -> None:
        """Orders are written after their booking, so that no order exists which the books lack."""
        remove_partial_writes(self.folder / "orders")
        for decision in self.decisions:
            path, content = self.orders_path(decision.date), spreadsheet_csv(orders_table(decision.trades))
            if not path.is_file() or path.read_bytes() != content:
                write_file(path, content)
