"""A live fund: its journal in the home, and which month is to be booked next."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl

from indexfund.fund.books.blotter import Books
from indexfund.fund.books.journal import Entry, Kind, append_entry, in_force, read_journal
from indexfund.fund.books.positions import Holdings, holdings_of
from indexfund.fund.books.rebuild import STARTS, books_on
from indexfund.fund.books.tickets import tickets
from indexfund.fund.decision import Decision, Month
from indexfund.fund.month import Opening, open_month
from indexfund.market.calendar import calendar_notes, extended, month_ends, month_number, next_trading_day
from indexfund.market.panel import Market
from indexfund.market.store import load_market
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.atomic import locked, remove_partial_writes, write_file
from indexfund.storage.frames import spreadsheet_csv
from indexfund.storage.home import Home
from indexfund.storage.records import Record
from indexfund.wording import some_of

JOURNAL = "journal"


@dataclass
class LiveFund:
    folder: Path
    settings: Fund
    entries: tuple[Entry, ...]  # all of the journal, with what was undone

    @classmethod
    def open(cls, home: Home, settings: Fund) -> "LiveFund":
        """For reading. A fund that has never been run has no entries."""
        live = cls(home.fund(settings.name), settings, read_journal(home.fund(settings.name) / JOURNAL))
        if live.start and live.start.kind != "open" and settings.capital not in (None, live.start.settings.capital):
            raise InputError(
                f"Fund {settings.name} started with capital = {live.start.settings.capital:,.2f}, but its file now "
                f"says {settings.capital:,.2f}. Put it back, and record money paid in or out with `indexfund cash`; "
                "or give a new fund a new name."
            )
        return live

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
    def in_force(self) -> list[Entry]:
        return in_force(self.entries)

    @property
    def start(self) -> Entry | None:
        """The booking with which the books begin: a statement, or the first rebalance."""
        return next((entry for entry in self.in_force if entry.kind in STARTS), None)

    @property
    def rebalances(self) -> list[Entry]:
        return [entry for entry in self.in_force if entry.kind == "rebalance"]

    @property
    def monthly(self) -> list[Entry]:
        return [entry for entry in self.rebalances if not entry.details["off_cycle"]]

    @property
    def decisions(self) -> list[Decision]:
        return [Decision.from_record(entry.details["decision"]) for entry in self.rebalances]

    @property
    def last_traded(self) -> Entry | None:
        """The latest booking that decided on the shares or set them. No such booking can come on an earlier day."""
        return next((entry for entry in reversed(self.in_force) if entry.kind not in ("cash", "fills")), None)

    @property
    def next_month(self) -> int | None:
        """The `month_number` of the next rebalance; None for a fund that has yet to start."""
        if self.monthly:
            return month_number(self.monthly[-1].date) + self.settings.rebalance_every
        return month_number(self.start.date) if self.start else None

    @property
    def report_path(self) -> Path:
        return self.folder / "report.html"

    def orders_path(self, day: date) -> Path:
        """Of the latest rebalance on that day. A second one is numbered."""
        count = sum(entry.date == day for entry in self.rebalances)
        return self.folder / "orders" / (f"{day}-{count}.csv" if count > 1 else f"{day}.csv")

    def months(self) -> list[Month]:
        return [
            Month(decision, entry.table("candidates"), entry.table("duals"))
            for decision, entry in zip(self.decisions, self.rebalances, strict=True)
        ]

    def before(self, entry: Entry) -> "LiveFund":
        """The fund as it was when that booking was made."""
        return replace(self, settings=entry.settings, entries=self.entries[: entry.number - 1])

    def books(self, market: Market, day: int | None = None) -> Books:
        """At the close of row `day`, by default the market's last."""
        capital = self.start.settings.capital if self.start else self.settings.starting_cash
        return books_on(self.entries, market, len(market.dates) - 1 if day is None else day, capital)

    def books_ahead(self, market: Market, until: date = date.min) -> Books:
        """With the next trading day's actions, and every reported fill, though their prices have yet to come."""
        filled = [entry.date for entry in self.in_force if entry.kind == "fills"]
        return self.books(extended(market, max([until, self.next_session(market), *filled])))

    def holdings(self, market: Market, when: date | None = None) -> Holdings:
        """At the close of a day, by default the latest with prices."""
        if self.start is None:
            raise InputError(
                f"Fund {self.settings.name} has no books yet. Run `indexfund rebalance` or `indexfund open` first."
            )
        if when and when < self.start.date:
            raise InputError(f"Fund {self.settings.name} started on {self.start.date}. Give a later --date.")
        day = market.day_on_or_before(when) if when else int(market.last_quoted[-1].max())
        earlier = [entry for entry in self.rebalances if entry.date <= market.dates[day]]
        return holdings_of(self.books(market, day).ledger, earlier[-1].table("candidates") if earlier else None)

    def next_session(self, market: Market) -> date:
        """The first day on which an order that is placed now can fill."""
        return next_trading_day(market, market.dates[int(market.last_quoted[-1].max())], self.settings.calendar)

    def opening(self, books: Books, *, flows_only: bool = False) -> Opening:
        """The rebalance of the books' day."""
        excluded_on = {
            name: books.ledger.market.day_on_or_before(entry.date)
            for entry in self.rebalances[::-1]
            for name in entry.settings.limits.exclude
        }
        opening = open_month(
            books.ledger, self.settings, self.decisions, flows_only=flows_only, excluded_on=excluded_on
        )
        notes = calendar_notes(self.settings.calendar, opening.dates[-1])
        if replaced := [order.trade.ticker for order in books.open_orders]:
            notes.append(f"These orders replace those still open for {some_of(replaced)}. Cancel those at the broker.")
        return replace(opening, notes=(*opening.notes, *notes))

    def reopen(self, entry: Entry, market: Market) -> Opening:
        """A booked rebalance, as it would be opened on another state of the market."""
        then = self.before(entry)
        return then.opening(
            then.books(market, market.day_on_or_before(entry.date)), flows_only=entry.details["flows_only"]
        )

    def due_dates(self, market: Market) -> list[date]:
        """The month-ends in the market that await booking, oldest first. A new fund starts with the latest."""
        ends = [market.dates[day] for day in month_ends(market.dates, self.settings.calendar)]
        if (next_month := self.next_month) is None or self.start is None:
            return ends[-1:]
        since = self.rebalances[-1].date if self.rebalances else self.start.date
        due = [day for day in ends if month_number(day) >= next_month and day >= since]
        if not self.monthly and due[1:] and due[0] == self.start.date:  # it need not trade on the day that it opens
            del due[0]
        return due[:: self.settings.rebalance_every]

    def as_if(self, kind: Kind, day: date, details: Record) -> Entry:
        """The next booking, which is not written."""
        return Entry(
            Path(f"{len(self.entries) + 1:06d}"), kind, day, datetime.now(UTC), self.settings, None, details, {}
        )

    def book(
        self, kind: Kind, day: date, data_version: int | None, details: Record, tables: Mapping[str, pl.DataFrame] = {}
    ) -> None:
        self.entries += (append_entry(self.folder / JOURNAL, kind, day, self.settings, data_version, details, tables),)

    def book_rebalance(
        self,
        month: Month,
        data_version: int | None,
        *,
        late: bool = False,
        off_cycle: bool = False,
        flows_only: bool = False,
    ) -> None:
        details = {
            "decision": month.decision.to_record(),
            "late": late,
            "off_cycle": off_cycle,
            "flows_only": flows_only,
        }
        tables = {"candidates": month.candidates, "duals": month.duals}
        self.book("rebalance", month.decision.date, data_version, details, tables)

    def undo(self) -> Entry:
        """Take back the latest booking that is still in force, and return it."""
        if not self.in_force:
            raise InputError(f"Fund {self.settings.name} has no booking to take back in {self.home.root}.")
        last = self.in_force[-1]
        # Its orders go first: a kill must not leave a file that could be placed, and the journal can make it again.
        for derived in (self.orders_path(last.date), self.report_path) if last.kind == "rebalance" else ():
            derived.unlink(missing_ok=True)
        self.book("undo", last.date, None, {"booking": last.number})
        return last

    def tickets_of(self, entry: Entry, market: Market) -> pl.DataFrame:
        """A rebalance's orders as they stand on the next trading day, after that morning's actions."""
        morning = next_trading_day(market, entry.date, entry.settings.calendar)
        ahead, then = extended(market, morning), replace(self, entries=(*self.entries[: entry.number - 1], entry))
        return tickets(then.books(ahead, ahead.day_on_or_before(morning)).latest, ahead, morning)

    def write_orders(self, market: Market | None = None) -> None:
        """Orders are written after their booking, so that no order exists which the books lack.

        The latest are brought up to date with the market, and earlier ones are written only if they are lost.
        """
        remove_partial_writes(self.folder / "orders")
        for entry in (booked := self.rebalances):
            path = replace(self, entries=self.entries[: entry.number]).orders_path(entry.date)
            if not path.is_file() or (market and entry is booked[-1]):
                content = spreadsheet_csv(self.tickets_of(entry, market or load_market(self.home)))
                if not path.is_file() or path.read_bytes() != content:
                    write_file(path, content)

    def has_report_of(self, entry: Entry) -> bool:
        return self.report_path.is_file() and self.report_path.stat().st_mtime >= entry.folder.stat().st_mtime

    def namesakes(self) -> list[str]:
        """A warning if a slip of the shift key is about to start a second fund."""
        name, warnings = self.settings.name, []
        for folder in () if self.in_force else sorted(self.home.funds.glob("*/")):
            with suppress(IndexFundError):
                if (
                    (other := self.at(folder))
                    and name != other.settings.name
                    and name.casefold() == other.settings.name.casefold()
                ):
                    warnings.append(
                        f"This home has a fund named {other.settings.name}, which differs from {name} only by case. "
                        "They are two funds with books of their own. If one is meant, correct the name in its file."
                    )
        return warnings
