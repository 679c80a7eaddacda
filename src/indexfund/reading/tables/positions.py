"""Lists of positions, from an ETF or a custodian: cash, rows that are not stocks, and weights rounded to nothing."""

import polars as pl

from indexfund.reading.reading import Job, lines_named, listed

CASH = "CASH"
TOTALS = ["Total", "total", "Totals", "Grand Total", "Grand total", "Summe", "Gesamt", "合計", "合计", "總計", "总计"]
CASH_WORDS = (
    r"(?i)^(cash|cash (&|and) .*|cash balance.*|cash[_ ][A-Z]{3}|[A-Z]{3} cash|\$cash|us dollar|barmittel"
    r"|liquidit[éä].*|現金|现金)$"
)
NOT_EQUITY = (
    r"(?i)cash|money market|future|forward|^fx|swap|option|derivat|bond|fixed income|geldmarkt|barmittel|anleihe"
    r"|liquidit|obligation|現金|现金|期貨|期货|債|债"
)


def _matches(frame: pl.DataFrame, role: str, pattern: str) -> pl.Expr:
    if role not in frame.columns:
        return pl.lit(False)
    return pl.col(role).cast(pl.String).str.strip_chars().str.contains(pattern).fill_null(False)


def stocks_only(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """The rows of an ETF's holdings that are stocks. CASH alone is a bank's ticker."""
    cash = _matches(frame, "ticker", CASH_WORDS) & ((pl.col("ticker") != CASH) | _matches(frame, "name", CASH_WORDS))
    other = _matches(frame, "asset_class", NOT_EQUITY) | cash | _matches(frame, "name", CASH_WORDS)
    return _without(frame, other, "as not stocks", job.notes)


def without_totals(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """A total with a date of its own looks like any other row. TOTAL in capitals is a stock."""
    return _without(frame, pl.col("ticker").is_in(TOTALS).fill_null(False), "as totals", job.notes)


def with_tickers(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    return _without(frame, pl.col("ticker").is_null(), "for want of a ticker", job.warnings)


def with_cash_row(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """A custodian's cash becomes the ticker CASH, with its amount for shares."""
    cash = (
        _matches(frame, "ticker", CASH_WORDS)
        | _matches(frame, "asset_class", r"(?i)^(cash|cash and money market|barmittel|現金|现金)$")
        | (_matches(frame, "name", CASH_WORDS) & pl.col("ticker").is_null())
        | (_matches(frame, "name", "(?i)money market") & pl.col("figure").is_null())
    )
    value = pl.col("market_value") if "market_value" in frame.columns else pl.lit(None)
    amount = pl.coalesce(pl.when(pl.col("ticker") == CASH).then("figure"), value, "figure")  # CASH may be the bank
    rows = frame.filter(cash)
    if rows.is_empty():
        return frame
    job.notes.append(f"Taken as cash: {lines_named(rows['line'].to_list())}.")
    total = pl.when(amount.is_not_null().all()).then(amount.sum())
    return pl.concat([frame.filter(~cash), rows.with_columns(ticker=pl.lit(CASH), figure=total).head(1)]).sort("line")


def with_small_weights(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """A weight printed as 0.00 is worked out from the market value, or else left out."""
    zero = pl.col("figure") == 0
    if "market_value" in frame.columns and frame.select(zero.any()).item():
        day = "date" if "date" in frame.columns else pl.lit(0)
        scale = (pl.col("figure").max() / pl.col("market_value").max()).over(day)
        frame = frame.with_columns(
            figure=pl.when(zero).then((pl.col("market_value") * scale).fill_null(0)).otherwise("figure")
        )
        job.notes.append("Weights printed as zero are worked out from their market values.")
    return _without(frame, zero.fill_null(False), "with a weight of zero", job.warnings)


def _without(frame: pl.DataFrame, unwanted: pl.Expr, why: str, record: list[str]) -> pl.DataFrame:
    rows = frame.filter(unwanted)
    if rows.is_empty():
        return frame
    tickers = rows["ticker"].drop_nulls().unique(maintain_order=True).to_list()
    lines = rows["line"].unique(maintain_order=True).to_list()
    record.append(f"Left out {why}: {lines_named(lines)}{f' ({listed(tickers)})' if tickers else ''}.")
    return frame.filter(~unwanted)
