"""A notebook's polars or pandas frames, long or wide, as a validated market."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import polars as pl
import polars.selectors as cs

from indexfund.market.currencies import currencies_of, currencies_without_rates, own_rate
from indexfund.market.ingest import MAX_CELLS
from indexfund.market.ingest.gaps import index_gaps
from indexfund.market.ingest.spelling import spelling_warnings
from indexfund.market.ingest.validation import validated
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError
from indexfund.schemas.tables import TABLES
from indexfund.wording import counted, some_of

Frame = Any  # a polars or pandas frame, a pandas Series, or for a value of each ticker a dict

COLUMNS = {kind: tuple(table.types) for kind, table in TABLES.items()} | {"holdings": ("ticker", "shares")}
SERIES_KINDS = ("prices", "caps", "index")
CALLERS_FRAME = 4  # for a warning to point at the notebook's line


def market_from(frames: Mapping[str, Frame], currency: str | None = None) -> Market:
    """Tables that are None are left out. `currency` is the index's."""
    given = {kind: _tidy(kind, frame) for kind, frame in frames.items() if frame is not None}
    tables = {kind: validated(kind, rows) for kind, rows in given.items()}
    if "prices" not in tables or "index" not in tables:
        raise InputError("Give both prices and index.")
    tables |= _currency_tables(tables, given["prices"], currency)
    prices, days = tables["prices"], tables["index"].height
    if (stocks := prices["ticker"].n_unique()) * days > MAX_CELLS:
        raise InputError(
            f"{stocks:,} stocks over {days:,} days are more than the limit of {MAX_CELLS:,} cells. Give fewer years."
        )
    if "caps" in tables and "shares" in tables["caps"]:
        priced = tables["caps"].join_asof(prices, on="date", by="ticker", check_sortedness=False)
        tables["caps"] = priced.select("date", "ticker", market_cap=pl.col("shares") * pl.col("close")).drop_nulls()
    market = Market.from_tables(tables)
    if market.last_quoted[-1].max() < 0:
        raise InputError("No price falls on a date of the index. Give both for the same trading days.")
    _warn_of_mismatches(tables)
    return market


def _currency_tables(tables: Mapping[str, pl.DataFrame], prices: pl.DataFrame, own: str | None) -> dict[str, Any]:
    """The securities and the rates, with what the prices' currency column and the index's currency add to them."""
    securities, fx = tables.get("securities"), tables.get("fx")
    if "currency" in prices and prices["currency"].count():
        stated = [currencies_of(prices).cast(pl.String).select("ticker", "currency")]
        if securities is not None and "currency" in securities:
            stated.append(securities.select("ticker", "currency").drop_nulls())
        quoted_in = validated("securities", pl.concat(stated).with_row_index("line", offset=1))
        others = quoted_in.select("ticker") if securities is None else securities.drop("currency", strict=False)
        securities = others.join(quoted_in, on="ticker", how="full", coalesce=True)
    if own is not None:
        if not isinstance(own, str) or len(own) != 3 or not own.isalpha():
            raise InputError(f"currency is {own!r}. Give the code of the index's currency, such as EUR.")
        if fx is not None and (fx.filter(currency=own.upper())["rate"] != 1).any():
            raise InputError(f"currency is {own}, so its rate is 1, and fx gives another. Give rates in {own} a unit.")
        par = own_rate(own).select("date", "currency", "rate")
        fx = par if fx is None else pl.concat([par, fx])
    if securities is not None and (lacking := currencies_without_rates(securities, fx)):
        raise InputError(
            f"There is no exchange rate for {some_of(lacking)}. Name the index's own with currency=, and give the "
            "others' rates as fx=."
        )
    return {kind: table for kind, table in (("securities", securities), ("fx", fx)) if table is not None}


def holdings_from(frame: Frame) -> dict[str, int]:
    table = _tidy("holdings", frame)
    if not {"ticker", "shares"} <= set(table.columns):
        raise InputError(f"holdings needs the columns ticker and shares, and has {some_of(table.columns) or 'none'}.")
    shares: dict[str, int] = {}
    for ticker, count in table.select("ticker", "shares").iter_rows():
        if not isinstance(ticker, str) or ticker in shares:
            raise InputError(f"holdings must name each ticker once, as text. Correct {ticker!r}.")
        if type(count) not in (int, float) or not 0 <= count < 2**53 or count % 1:
            raise InputError(f"holdings gives {count!r} shares of {ticker}. Give a whole number, 0 or more.")
        shares[ticker] = int(count)
    return {ticker: count for ticker, count in shares.items() if count}


def _tidy(kind: str, frame: Frame) -> pl.DataFrame:
    wanted, table = COLUMNS[kind], _as_polars(kind, frame)
    is_wide = kind in SERIES_KINDS and "ticker" not in map(str.lower, table.columns)
    types = TABLES[kind].all_types if kind in TABLES else {}
    known = {*wanted, *types, "shares", "currency"} if kind == "index" or not is_wide else {"date"}
    for name in table.columns:
        if name.lower() in known and name.lower() not in table:
            table = table.rename({name: name.lower()})
    if "date" in wanted and "date" not in table and len(dated := table.select(cs.date(), cs.datetime()).columns) == 1:
        table = table.rename({dated[0]: "date"})
    if kind == "index" and table.width == 2 and "date" in table:  # the other column may bear the index's name
        table = table.rename({name: "level" for name in table.columns if name != "date"})
    dated = [name for name, dtype in types.items() if dtype == pl.Date and name in table]
    table = table.with_columns(_dates(kind, table[name]) for name in dated)
    if is_wide and kind != "index":
        return _unpivoted(kind, table)
    table = table.drop("source", "line", strict=False).with_row_index("line", offset=1)
    return table.drop_nulls(wanted[-1]) if kind in SERIES_KINDS and wanted[-1] in table else table


def _as_polars(kind: str, frame: Frame) -> pl.DataFrame:
    pandas = sys.modules.get("pandas")
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            return frame.lazy().collect()
        if pandas and isinstance(frame, pandas.DataFrame | pandas.Series):
            return _from_pandas(kind, frame.to_frame(COLUMNS[kind][-1]) if frame.ndim == 1 else frame)
        if isinstance(frame, Mapping) and COLUMNS[kind][0] == "ticker" and len(COLUMNS[kind]) == 2:
            values = pl.Series(list(frame.values()), strict=False)
            return pl.DataFrame({"ticker": list(frame), COLUMNS[kind][1]: values})
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise InputError(f"Cannot read {kind} as a table: {error}") from None
    raise InputError(f"{kind} must be a polars or pandas frame, not {type(frame).__name__}.")


def _from_pandas(kind: str, frame: Any) -> pl.DataFrame:
    if frame.columns.nlevels > 1:
        raise InputError(f'{kind} has more than one level of column names. Choose one field, as in frame["Close"].')
    frame, key = frame.rename(columns=str), COLUMNS[kind][0]
    present = {name.lower() for name in frame.columns}
    if frame.index.nlevels > 1 or str(frame.index.name).lower() in set(COLUMNS[kind]) - present:
        frame = frame.reset_index()
    elif key not in present and frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(names=key)
    return pl.from_pandas(frame.reset_index(drop=True))


def _dates(kind: str, column: pl.Series) -> pl.Series:
    """Text is read only as 2024-01-31: any other order of day and month would be a guess."""
    if column.dtype != pl.String:
        return column
    text = column.replace("", None)
    dates = text.str.extract(r"^(\d{4}-\d\d-\d\d)(?:[ T].*)?$").str.to_date("%Y-%m-%d", strict=False)
    if len(unread := text.filter(dates.is_null()).drop_nulls()):
        raise InputError(f"In {kind}, {column.name} holds {unread[0]!r}. Give dates, or text like 2024-01-31.")
    return dates


def _unpivoted(kind: str, table: pl.DataFrame) -> pl.DataFrame:
    """An empty cell or a NaN is a day without a quote."""
    stocks, value = table.drop("date", strict=False), COLUMNS[kind][-1]
    if "date" not in table or not stocks.width or stocks.select(~(cs.numeric() | cs.by_dtype(pl.Null))).width:
        raise InputError(
            f"{kind} must have the columns {', '.join(COLUMNS[kind])}, or dates and a column of numbers for each "
            f"ticker. It has {some_of(table.columns, 6) or 'no column'}."
        )
    dates = table.select("date").with_row_index("line", offset=1)
    return pl.concat(
        dates.with_columns(column.cast(pl.Float64).fill_nan(None).alias(value), ticker=pl.lit(column.name))
        for column in stocks
    ).drop_nulls(value)


def _warn_of_mismatches(tables: Mapping[str, pl.DataFrame]) -> None:
    found, quoted = [], tables["prices"]["ticker"].unique().sort().to_list()
    if gaps := index_gaps(tables["index"], tables["prices"]):
        found.append(f"The index has {counted(len(gaps), 'gap')}, whose days are left out: {gaps[0].problem}.")
    for kind in ("caps", "members", "sectors", "lots", "securities", "bonds"):
        if kind in tables:
            found += spelling_warnings(kind, tables[kind]["ticker"].unique().to_list(), "prices", quoted)
    for message in found:
        warnings.warn(message, stacklevel=CALLERS_FRAME)
