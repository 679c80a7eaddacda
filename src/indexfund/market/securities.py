"""Securities, apart from tickers. A ticker is a security's name for a time, and is resolved here, once, by date.

A security is identified by its first ticker, numbered where that had been used before. The identifier depends on the
data, so it is never stored: the journal and the results hold the ticker of the day.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from indexfund.arrays import Floats

STALE_DAYS = 20  # trading days without a quote, after which a stock is taken to be gone


@dataclass(frozen=True)
class Spell:
    """A time for which a security bore a ticker."""

    ticker: str
    security: str
    start: date = date.min
    end: date = date.max  # exclusive


@dataclass(frozen=True, eq=False)
class Names:
    """Only the tickers that changed hands or ended have spells. Any other is its own security."""

    spells: tuple[Spell, ...] = ()  # by start

    @cached_property
    def by_ticker(self) -> dict[str, list[Spell]]:
        return self._grouped("ticker")

    @cached_property
    def by_security(self) -> dict[str, list[Spell]]:
        return self._grouped("security")

    def ticker(self, security: str, day: date) -> str:
        spells = self.by_security.get(security)
        return next((s.ticker for s in spells[::-1] if s.start <= day), spells[0].ticker) if spells else security

    def security(self, ticker: str, day: date) -> str:
        """Who bears the ticker that day; else who will next; else who did last. Feeds run early and late."""
        spells = self.by_ticker.get(ticker)
        return next((s.security for s in spells if day < s.end), spells[-1].security) if spells else ticker

    def _grouped(self, key: str) -> dict[str, list[Spell]]:
        groups: dict[str, list[Spell]] = {}
        for spell in self.spells:
            groups.setdefault(getattr(spell, key), []).append(spell)
        return groups


class Resolution:
    """Walks through the actions in date order, and follows each ticker from one bearer to the next."""

    def __init__(self, dates: Sequence[date], tickers: Sequence[str], closes: Floats, actions: pl.DataFrame) -> None:
        self._dates, self._closes = dates, closes
        self._columns = {ticker: column for column, ticker in enumerate(tickers)}
        self._ended: list[Spell] = []
        self._current: dict[str, Spell] = {}
        self._bearers: dict[str, int] = {}
        self._aliases: dict[str, str] = {}  # vendors list a company's earlier actions under its later ticker
        rows: list[dict[str, Any]] = []
        for (day,), due in actions.sort("date", maintain_order=True).group_by("date", maintain_order=True):
            rows += self._morning(day, due.to_dicts())
        resolved = pl.DataFrame(rows, schema=actions.schema).with_columns(pl.col("ticker").replace(self._aliases))
        self.actions = resolved.unique(maintain_order=True)  # of securities, and without the renames
        handed_out = set(self.actions["new_ticker"].drop_nulls())
        spells = [*self._ended, *self._current.values()]
        real = {spell.security for spell in spells if len(self._quoted_rows(spell))} | handed_out
        self._spells = sorted((s for s in spells if s.security in real), key=lambda s: (s.start, s.end, s.ticker))
        self.securities = tuple(sorted(real | (set(tickers) - set(self._bearers))))
        self.names = Names(tuple(self._spells))

    def by_security(self, quotes: Floats) -> Floats:
        """From a column for each ticker to a column for each security."""
        if self.securities == tuple(self._columns) and all(s.ticker == s.security for s in self._spells):
            return quotes
        columns = {security: column for column, security in enumerate(self.securities)}
        moved = np.full((len(quotes), len(columns)), np.nan)
        plain = [ticker for ticker in self._columns if ticker not in self._bearers]
        moved[:, [columns[ticker] for ticker in plain]] = quotes[:, [self._columns[ticker] for ticker in plain]]
        for spell in self._spells:
            if len(rows := self._quoted_rows(spell, before_start=True)):
                moved[rows, columns[spell.security]] = quotes[rows, self._columns[spell.ticker]]
        return moved

    def _morning(self, day: date, due: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """All of a day's actions name the tickers of the evening before, so that two can swap."""
        endings = {row["ticker"]: row for row in due if row["action"] in ("convert", "delist")}
        before = {ticker: self._spell(ticker) for ticker in endings}
        for ticker in endings:
            self._end(ticker, day)
        renames = [row for row in endings.values() if self._renamed(day, row, before[row["ticker"]])]
        rows = []
        for row in (row for row in due if row not in renames):
            ticker, heir = row["ticker"], row["new_ticker"]
            if heir and row["action"] == "spinoff" and self._silence(heir, day) >= STALE_DAYS:
                self._vacate(heir, day)
            rows.append(
                row
                | {"ticker": before[ticker].security if ticker in before else self._bearer(ticker)}
                | {"new_ticker": heir and self._spell(heir).security}
                | ({"action": "proceeds"} if row["action"] == "dividend" and ticker in endings else {})
            )
        return rows

    def _renamed(self, day: date, row: Mapping[str, Any], old: Spell) -> bool:
        """One for one into a company that trades is a merger, unless its history is a vendor's copy of the old."""
        if row["action"] != "convert" or row["value"] != 1 or row.get("price"):
            return False
        ticker = row["new_ticker"]
        if (new := self._spell(ticker)).security in {spell.security for spell in self._ended} and new.start == day:
            return False  # another company took the name this morning
        if not self._is_copy(old, new, day):
            if self._silence(ticker, day) < STALE_DAYS:
                return False
            self._vacate(ticker, day)
        self._aliases[self._current[ticker].security] = old.security
        self._current[ticker] = Spell(ticker, old.security, day)
        return True

    def _is_copy(self, old: Spell, new: Spell, day: date) -> bool:
        recent = self._quoted_rows(replace(old, end=day))[-STALE_DAYS:]
        if not len(recent) or new.ticker not in self._columns:
            return False
        own, theirs = (self._closes[recent, self._columns[spell.ticker]] for spell in (old, new))
        return bool(np.allclose(own, theirs, rtol=1e-4) and np.ptp(own) > 0)

    def _vacate(self, ticker: str, day: date) -> None:
        """A company that fell silent loses its ticker. A fund may still hold it, so it needs another."""
        old = self._spell(ticker)
        if old.security not in (ticker, f"{ticker} ({self._bearers[ticker]})") or self._silence(ticker, day) < np.inf:
            self._end(ticker, day)
            self._ended.append(Spell(f"{ticker} (until {day})", old.security, day))

    def _end(self, ticker: str, day: date) -> None:
        self._ended.append(replace(self._current.pop(ticker), end=day))
        self._bearers[ticker] += 1
        self._current[ticker] = Spell(ticker, f"{ticker} ({self._bearers[ticker]})", day)

    def _spell(self, ticker: str) -> Spell:
        self._bearers.setdefault(ticker, 1)
        return self._current.setdefault(ticker, Spell(ticker, ticker))

    def _bearer(self, ticker: str) -> str:
        """A feed may go on listing a renamed company's actions under its old ticker."""
        if (spell := self._current.get(ticker)) is None:
            return ticker
        earlier = [old.security for old in self._ended if old.ticker == ticker]
        is_vacant = not any(len(self._quoted_rows(s)) for s in (spell, *self._ended) if s.security == spell.security)
        return earlier[-1] if earlier and is_vacant else spell.security

    def _silence(self, ticker: str, day: date) -> float:
        """Trading days since the last quote, before `day`, of the ticker's present bearer."""
        rows = self._quoted_rows(replace(self._spell(ticker), end=day))
        return bisect_left(self._dates, day) - int(rows[-1]) if len(rows) else np.inf

    def _quoted_rows(self, spell: Spell, *, before_start: bool = False) -> np.ndarray:
        """With `before_start`, also a history that was copied to the ticker before it came into use."""
        if (column := self._columns.get(spell.ticker)) is None:
            return np.arange(0)
        is_first = before_start and not any(s.ticker == spell.ticker and s.end <= spell.start for s in self._ended)
        first, stop = (
            bisect_left(self._dates, date.min if is_first else spell.start),
            bisect_left(self._dates, spell.end),
        )
        return first + np.flatnonzero(~np.isnan(self._closes[first:stop, column]))


def of_securities(kind: str, table: pl.DataFrame, names: Names) -> pl.DataFrame:
    """A table of tickers as a table of securities."""
    if "ticker" not in table or all(spell.ticker == spell.security for spell in names.spells):
        return table
    table = table.cast({"ticker": pl.String})
    touched = pl.col("ticker").is_in(list(names.by_ticker))
    rows, others = table.filter(touched), table.filter(~touched)
    if when := next((name for name in ("date", "start") if name in table), None):
        found = [names.security(ticker, day or date.min) for ticker, day in rows.select("ticker", when).iter_rows()]
        rows = rows.with_columns(ticker=pl.Series(found, dtype=pl.String))
        rows = (
            _one_spell_at_a_time(rows)
            if kind == "members"
            else rows.unique(["date", "ticker"], keep="last", maintain_order=True)
        )
    else:
        rows = pl.DataFrame(_undated({row["ticker"]: row for row in rows.to_dicts()}, names), schema=table.schema)
    return pl.concat([others, rows])


def _one_spell_at_a_time(members: pl.DataFrame) -> pl.DataFrame:
    """A spell left open under an old ticker gives way to the one under the new."""
    following = pl.col("start").shift(-1).over("ticker")
    return members.sort("ticker", "start", "end").with_columns(end=pl.min_horizontal("end", following))


def _undated(rows: Mapping[str, dict[str, Any]], names: Names) -> list[dict[str, Any]]:
    """A row belongs to its ticker's first bearer, and to a later one only if that has no row of its own."""
    found = []
    for security, spells in names.by_security.items():
        known = [spell.ticker for spell in spells if spell.ticker in rows]
        own = [ticker for ticker in known if names.by_ticker[ticker][0].security == security]
        if stated := [{key: cell for key, cell in rows[ticker].items() if cell is not None} for ticker in own or known]:
            found.append({key: cell for row in stated for key, cell in row.items()} | {"ticker": security})
    return found
