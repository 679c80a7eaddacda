"""Daily prices, dividends and splits from Yahoo Finance, through yfinance, put back as they were quoted and paid."""

import re
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from functools import partial

import polars as pl
import yfinance
from yfinance.exceptions import YFRateLimitError, YFTickerMissingError

from indexfund.schemas.errors import InputError
from indexfund.sources.config import Yahoo
from indexfund.sources.download import Download, UnavailableError
from indexfund.storage.frames import parquet_bytes
from indexfund.wording import some_of

CLOSE_SETTLES = timedelta(minutes=30)  # quotes are delayed, and the closing auction comes late
GIVEN_UP_AFTER = timedelta(days=30)  # a former member that has been silent for so long is asked for no more
MOST_SILENT = 0.2  # of the members. More is an outage, or a wrong suffix.
COLUMNS = {"open": "Open", "close": "Close", "volume": "Volume", "dividend": "Dividends", "split": "Stock Splits"}


def pull(source: Yahoo, download: Download) -> None:
    yfinance.config.debug.hide_exceptions = False  # or an outage would pass for a stock without quotes
    tables = {}
    if source.index:
        levels = _history(source, download, source.index).drop_nulls("close")
        if levels.is_empty():
            raise UnavailableError(
                f"Yahoo gave no level of the index {source.index}. Check the symbol, or fetch later."
            )
        tables["index"] = levels.select("date", level="close")
    if "actions" in source.tables:
        days = _stocks(source, download)
        tables["prices"] = days.drop_nulls("close").select("date", "ticker", "close", "open", "volume", "currency")
        actions = days.unpivot(["dividend", "split"], index=["date", "ticker"], variable_name="action").drop_nulls()
        tables["actions"] = actions.sort("date", "ticker")
        download.warnings += _odd_splits(actions)
    for table in source.tables:
        download.paths[table] = download.save(f"{table}.parquet", parquet_bytes(tables[table]))


def symbol_of(source: Yahoo, ticker: str) -> str:
    """Yahoo writes a share class with a dash."""
    return source.symbols.get(ticker) or re.sub(r"[ /]|\.(?=[ABC]$)", "-", ticker).removesuffix(".") + source.suffix


def _stocks(source: Yahoo, download: Download) -> pl.DataFrame:
    """A former member is followed while it is quoted, as a fund may still hold it."""
    wanted = sorted({*download.members, *source.tickers})
    if not wanted:
        raise InputError("It has no stocks to ask for. Fetch or ingest the members, or list them in tickers.")
    lately = str(date.fromisoformat(max(download.marks.values(), default=str(date.today()))) - GIVEN_UP_AFTER)
    former = [one for one in download.former_members if download.marks.get(symbol_of(source, one), lately) >= lately]
    histories, silent = [], []
    for ticker in dict.fromkeys([*wanted, *former]):
        history = _history(source, download, symbol_of(source, ticker))
        histories.append(history.with_columns(ticker=pl.lit(ticker)))
        if ticker in wanted and not history["close"].count():
            silent.append(symbol_of(source, ticker))
        if len(silent) > MOST_SILENT * len(wanted):
            raise UnavailableError(
                f"Yahoo has no quotes for over a fifth of the stocks, among them {some_of(silent, 6)}. "
                "Check suffix and symbols, or fetch later."
            )
    if silent:
        download.warnings.append(
            f"Yahoo has no quotes for {some_of(silent)}. If it spells one otherwise, add that to the source, as in "
            'symbols = { BRKB = "BRK-B" }. If one was renamed or taken over, ingest that action.'
        )
    return pl.concat(histories)


def _history(source: Yahoo, download: Download, symbol: str) -> pl.DataFrame:
    start = download.start(symbol)
    history = download.ask(partial(_as_quoted, source, symbol, start))
    if quoted := history.drop_nulls("close")["date"].to_list():
        download.marks[symbol] = str(max(quoted))
    else:
        download.marks.setdefault(symbol, str(start + timedelta(source.overlap_days)))
    return history


def _as_quoted(source: Yahoo, symbol: str, start: date) -> pl.DataFrame:
    """Yahoo divides prices and dividends by every later split. A reply runs to today, so it names all of those."""
    split = pl.col("split")
    later = split.fill_null(1).cum_prod(reverse=True) / split.fill_null(1)
    return _reply(source, symbol, start).with_columns(
        *(_unblurred(pl.col(name) * later).alias(name) for name in ("open", "close")),
        volume=(pl.col("volume") / later).round(),
        # A dividend on a split's day is paid on the shares before it.
        dividend=_as_paid(pl.col("dividend"), later * split.fill_null(1)),
    )


def _reply(source: Yahoo, symbol: str, start: date) -> pl.DataFrame:
    stock, schema = yfinance.Ticker(symbol), {"date": pl.Date} | dict.fromkeys(COLUMNS, pl.Float64)
    try:
        bars = stock.history(start=str(start), auto_adjust=False, timeout=source.timeout)
    except YFRateLimitError:
        raise UnavailableError("Yahoo answered that it has had too many requests. Lower requests_per_minute.") from None
    except YFTickerMissingError:
        bars = None
    finally:
        yfinance.data.YfData.cache_get.cache_clear()  # it would answer a retry with the failure
    if bars is None or bars.empty:
        return pl.DataFrame(schema=schema | {"currency": pl.String})
    about = stock.history_metadata
    cells = {name: bars[heading].astype(float).tolist() for name, heading in COLUMNS.items()}
    frame = pl.DataFrame({"date": list(bars.index.date), **cells}, schema).fill_nan(None)
    # Until the session has ended, its "close" is the latest trade.
    session = about["currentTradingPeriod"]["regular"]
    is_final = (pl.col("date") < session["start"].date()) | (datetime.now(UTC) >= session["end"] + CLOSE_SETTLES)
    return frame.with_columns(
        *(pl.when(pl.col(name) != 0).then(name) for name in ("open", "dividend", "split")),
        close=pl.when(is_final).then("close"),
        currency=pl.lit(about["currency"], pl.String),
    ).filter(pl.col("date") >= start)


def _unblurred(price: pl.Expr) -> pl.Expr:
    """Yahoo's prices are 32-bit floats: 164.66 comes as 164.66000366."""
    return pl.when(price >= 10_000).then(price.round(2)).otherwise(price.round_sig_figs(6))


def _as_paid(dividend: pl.Expr, ratio: pl.Expr) -> pl.Expr:
    """The shortest amount that gives Yahoo's, which has six decimals."""
    amounts = [(dividend * ratio).round(digits) for digits in range(2, 7)]
    return pl.coalesce(*(pl.when((one / ratio - dividend).abs() < 6e-7).then(one) for one in amounts), dividend * ratio)


def _odd_splits(actions: pl.DataFrame) -> list[str]:
    return [
        f"Yahoo gives {ticker} a split of {ratio:.6g} on {day}, which is how it also shows a spin-off. If it is one, "
        "withdraw that split and ingest the spinoff, or a fund books shares that it does not have."
        for day, ticker, _, ratio in actions.filter(action="split").iter_rows()
        if abs(Fraction(max(ratio, 1 / ratio)).limit_denominator(20) - max(ratio, 1 / ratio)) > 1e-6
    ]
