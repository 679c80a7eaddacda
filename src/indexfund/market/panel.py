"""The market's tables laid out as arrays: a row for each trading day and a column for each security."""

import hashlib
import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from indexfund.arrays import Floats, Ints, Mask
from indexfund.market.actions import Action as Action
from indexfund.market.actions import CarriedCloses, actions_in
from indexfund.market.currencies import Currencies
from indexfund.market.keys import ranked_tickers
from indexfund.market.securities import Names, Resolution, of_securities
from indexfund.schemas.errors import InputError

if TYPE_CHECKING:
    from indexfund.market.bonds import Bond

LONGEST_HOLIDAY = 9  # trading days. An exchange that is silent for longer has a feed that stopped
STRAY_QUOTES = 0.1  # of an exchange's stocks may be quoted on its holiday, from a second listing
CREDIBLE_OPEN = 3  # an open that is further from its close than by this factor is in another unit


@dataclass(frozen=True, eq=False)
class Market:
    """All of the stored history. A decision never sees this, only a view of it as of one day."""

    dates: tuple[date, ...]
    index: Floats
    securities: tuple[str, ...]  # their identifiers, sorted
    closes: Floats  # as quoted, in each security's own currency, a bond's with accrued interest; NaN without a quote
    tables: Mapping[str, pl.DataFrame]  # the optional tables that are present, whose `ticker` is an identifier
    version: int | None = None  # of the store, if the market came from one
    names: Names = field(default_factory=Names)
    opens: Floats | None = None
    volumes: Floats | None = None

    @classmethod
    def from_tables(cls, tables: Mapping[str, pl.DataFrame], version: int | None = None) -> "Market":
        """Lay out validated tables. The index's dates are the trading days; quotes on other days are left out."""
        for required in ("prices", "index"):
            if required not in tables:
                raise InputError(f"The market has no {required} yet. Run `indexfund ingest --{required} FILE`.")
        index, names = tables["index"].sort("date"), Names()
        dates = tuple(index["date"])
        securities, quotes = _spread(tables["prices"], index["date"])
        optional = {name: table for name, table in tables.items() if name not in ("prices", "index") and table.height}
        if "actions" in optional and not optional["actions"]["action"].is_in(["dividend", "split", "rights"]).all():
            resolved = Resolution(dates, securities, quotes["close"], optional.pop("actions"))
            securities, names = resolved.securities, resolved.names
            quotes = {name: resolved.by_security(columns) for name, columns in quotes.items()}
            optional = {name: of_securities(name, table, names) for name, table in optional.items()}
            optional["actions"] = resolved.actions
        ordered = {name: table.sort(table.columns) for name, table in sorted(optional.items())}
        closes, opens, volumes = quotes["close"], quotes.get("open"), quotes.get("volume")
        market = cls(dates, index["level"].to_numpy(), securities, closes, ordered, version, names, opens, volumes)
        return _with_interest(market) if market.bonds else market

    def __getstate__(self) -> dict[str, Any]:
        """A worker derives the rest for itself."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @cached_property
    def columns(self) -> dict[str, int]:
        return {security: column for column, security in enumerate(self.securities)}

    @cached_property
    def tickers(self) -> tuple[str, ...]:
        """Each security's latest."""
        return self.tickers_on(len(self.dates) - 1)

    def ticker(self, security: str, day: int) -> str:
        return self.names.ticker(security, self.dates[day])

    def tickers_on(self, day: int) -> tuple[str, ...]:
        return tuple(self.ticker(security, day) for security in self.securities)

    def identify(self, name: str, day: int) -> str | None:
        """The security that a ticker of that day, an ISIN or a broker's symbol names."""
        security = self.names.security(name, self.dates[day])
        if security in self.columns:
            return security
        for column in ("isin", "broker_symbol"):
            found = [key for key, value in self.stated("securities", column).items() if value == name]
            if len(found) == 1 and found[0] in self.columns:
                return found[0]
        return None

    def stated(self, table: str, column: str) -> dict[str, Any]:
        """One column of a table that has a row for each security, without its empty cells."""
        rows = self.tables.get(table)
        return (
            {} if rows is None or column not in rows else dict(rows.select("ticker", column).drop_nulls().iter_rows())
        )

    @cached_property
    def lot_sizes(self) -> dict[str, int]:
        return self.stated("lots", "lot_size")

    @cached_property
    def actions(self) -> tuple[Action, ...]:
        return actions_in(self.tables["actions"], self.dates) if "actions" in self.tables else ()

    @cached_property
    def actions_by_ticker(self) -> dict[str, list[Action]]:
        grouped: dict[str, list[Action]] = {}
        for action in self.actions:
            if action.ticker in self.columns:
                grouped.setdefault(action.ticker, []).append(action)
        return grouped

    def actions_of(self, ticker: str, since: int, day: int) -> list[Action]:
        """A security's, after the close of row `since`, up to row `day`."""
        actions, by_day = self.actions_by_ticker.get(ticker, []), attrgetter("day")
        return actions[bisect_right(actions, since, key=by_day) : bisect_right(actions, day, key=by_day)]

    def split_ratio(self, ticker: str, since: int, day: int) -> float:
        """The shares on `day` that one share held at the close of `since` has become."""
        return math.prod(action.value for action in self.actions_of(ticker, since, day) if action.kind == "split")

    @cached_property
    def last_quoted(self) -> NDArray[np.int32]:
        """For each day and stock, the row of its latest quote so far; -1 before its first."""
        rows = np.where(np.isnan(self.closes), np.int32(-1), np.arange(len(self.dates), dtype=np.int32)[:, None])
        return np.maximum.accumulate(rows, axis=0, out=rows)

    @cached_property
    def _carried(self) -> CarriedCloses:
        return CarriedCloses(self)

    def last_close(self, day: int, ticker: str) -> float:
        """The close that values a security on `day`: its latest, carried through any action since. NaN before that."""
        return self._carried.close(day, ticker) if ticker in self.columns else np.nan

    def last_closes(self, day: int) -> Floats:
        quoted = self.last_quoted[day]
        closes = np.where(quoted < 0, np.nan, self.closes[quoted, np.arange(len(quoted))])
        for security in self._carried.closes:
            closes[self.columns[security]] = self._carried.close(day, security)
        return closes

    def silent_days(self, day: int) -> Ints:
        """Since each security's last quote, or since the eve of the day on which it was handed out without one."""
        priced = self.last_quoted[day].astype(np.int64)
        for security, handed_out in self._carried.handed_out.items():
            if handed_out <= day:
                priced[self.columns[security]] = max(priced[self.columns[security]], handed_out - 1)
        silent: Ints = day - priced
        return silent

    @cached_property
    def currencies(self) -> Currencies:
        stated = self.stated("securities", "currency")
        return Currencies.of(self.dates, [stated.get(key, "") for key in self.securities], self.tables.get("fx"))

    def rates_on(self, day: int) -> Floats:
        """What one unit of each security's currency is worth in the index's. NaN where there is no rate yet."""
        rates: Floats = self.currencies.rates[day, self.currencies.columns]
        return rates

    def rate(self, day: int, security: str) -> float:
        return float(self.currencies.rates[day, self.currencies.columns[self.columns[security]]])

    @cached_property
    def on_holiday(self) -> Mask:
        """For each day and security, whether its whole exchange was shut while another traded."""
        exchange, country = (self.stated("securities", column) for column in ("exchange", "country"))
        places = [
            exchange.get(key) or country.get(key) or currency
            for key, currency in zip(self.securities, self.currencies.codes, strict=True)
        ]
        shut, rows = np.zeros(self.closes.shape, dtype=bool), np.arange(len(self.dates))
        if len(set(places)) > 1:
            quoted = ~np.isnan(self.closes)
            for place in set(places) - {""}:
                listed = np.array(places) == place
                counts = quoted[:, listed].sum(axis=1)
                usual = sliding_window_view(np.pad(counts, (LONGEST_HOLIDAY + 1, 0)), LONGEST_HOLIDAY + 2).max(axis=1)
                last = np.maximum.accumulate(np.where(counts > STRAY_QUOTES * usual, rows, -1))
                closed = (last >= 0) & (last < rows) & (rows - last <= LONGEST_HOLIDAY) & quoted[:, ~listed].any(axis=1)
                # A stock that was not trading on the exchange's last day is halted, holiday or not.
                shut[np.ix_(closed, listed)] = quoted[np.ix_(last[closed], listed)] & ~quoted[np.ix_(closed, listed)]
        return shut

    @cached_property
    def bonds(self) -> Mapping[str, "Bond"]:
        if "bonds" not in self.tables:
            return {}
        from indexfund.market.bonds import bonds_in  # an optional extra

        return bonds_in(self.tables["bonds"], self.dates)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal data, however it was ordered or stored."""
        digest = hashlib.sha256(repr((self.tickers, [day.toordinal() for day in self.dates])).encode())
        for figures in (self.index, self.closes, self.opens, self.volumes):
            if figures is not None:
                digest.update(np.ascontiguousarray(figures).data)
        for name, table in self.tables.items():
            digest.update(name.encode() + table.write_csv().encode())
        return digest.hexdigest()[:16]

    def day_on_or_before(self, when: date) -> int:
        """The row of the last trading day up to `when`; -1 before the first."""
        return bisect_right(self.dates, when) - 1


def periods_per_year(first: date, last: date, count: int) -> int:
    """Daily, weekly or monthly, judged by the mean spacing of `count` dates."""
    spacing = (last - first).days / max(count - 1, 1)
    return 252 if spacing < 4 else 52 if spacing < 15 else 12


def _spread(prices: pl.DataFrame, dates: pl.Series) -> tuple[tuple[str, ...], dict[str, Floats]]:
    """The tickers, and their closes, opens and volumes as far as there are any."""
    # Where a close was turned back from an adjusted one, its open and volume follow.
    factor = (pl.col("close") / pl.col("given")).fill_null(1) if "given" in prices else pl.lit(1.0)
    is_credible = (pl.col("open") * factor / pl.col("close")).is_between(1 / CREDIBLE_OPEN, CREDIBLE_OPEN)
    rules = {
        "close": pl.col("close"),
        "open": pl.when(is_credible).then(pl.col("open") * factor),
        "volume": pl.col("volume") / factor,
    }
    figures = prices.select(rule.alias(name) for name, rule in rules.items() if name in prices)
    trading = dates.to_physical().to_numpy()
    spare = len(trading)  # one extra row takes the quotes of closed days
    row_of = np.full(trading[-1] - trading[0] + 3, spare, dtype=np.int64)
    row_of[trading - trading[0] + 1] = np.arange(spare)
    tickers, pieces = ranked_tickers(prices)
    quotes = {name: np.full((spare + 1, len(tickers)), np.nan) for name in figures.columns}
    for run, days, columns in pieces:
        cells = row_of.take(days - (trading[0] - 1), mode="clip") * len(tickers) + columns
        for name, spread in quotes.items():
            spread.put(cells, figures[name][run].to_numpy())
    return tuple(tickers), {name: spread[:spare] for name, spread in quotes.items()}


def _with_interest(clean: Market) -> Market:
    """Bonds at their dirty prices, with their coupons and redemptions among the actions."""
    from indexfund.market.bonds import LOOKED_AHEAD, accrued_interest

    accrued = accrued_interest(clean.bonds, clean.dates, clean.securities, clean.closes)
    rows = [
        row for bond in clean.bonds.values() for row in bond.actions(clean.dates[0], clean.dates[-1] + LOOKED_AHEAD)
    ]
    schema = {"date": pl.Date, "ticker": str, "action": str, "value": float, "new_ticker": str, "pay_date": pl.Date}
    actions = pl.DataFrame(rows, schema=schema)
    if (given := clean.tables.get("actions")) is not None:
        is_coupon = (pl.col("action") == "dividend") & pl.col("ticker").is_in(list(clean.bonds))
        actions = pl.concat([given.filter(~is_coupon), actions], how="diagonal")
    tables = {**clean.tables, "actions": actions.sort(actions.columns)}
    opens = None if clean.opens is None else clean.opens + accrued
    return replace(clean, closes=clean.closes + accrued, opens=opens, tables=tables)
