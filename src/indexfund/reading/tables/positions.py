"""Lists of positions, from a fund house or a broker: what is cash, what is no stock, and weights rounded to nothing."""

import polars as pl

from indexfund.reading.reading import Job, lines_named, listed
from indexfund.reading.tables.leaving import matches, without
from indexfund.reading.values.currencies import CODES

CASH = "CASH"
TOTALS = ["Total", "total", "Totals", "Grand Total", "Grand total", "Summe", "Gesamt", "合計", "合计", "總計", "总计"]
_CODE = "|".join(sorted(CODES))
CASH_WORDS = (
    rf"(?i)^\W*(cash|cash ?(&|and |/).*|cash[_ -]*\(?({_CODE})\)?|({_CODE})[ _-]cash.*|(.* )?(other|net) ?[/&] ?cash"
    r"|(net|total|free|ending|settled|available|uninvested|foreign) cash( balance)?"
    r"|cash[ _](balance|account|collateral|equivalent|component|sweep|at bank|offset).*|pending activity"
    r"|(net )?other assets.*|net current assets|u\.?s\.? dollars?|barmittel|barbestand|kasse|liquidit[éäa].*|espèces"
    r"|efectivo|contanti|現金|现金|현금|설정현금액|원화현금|원화예금|예수금|預り金)\W*$"
)
CURRENCY_NAME = (
    rf"(?i)^(({_CODE})|(\S+ ){{0,2}}(dollars?|euros?|pounds?|sterling|yen|francs?|kron[ae]r?|won|yuan|renminbi|rupees?"
    r"|pesos?|real|rand|zloty|currency))$|\bcash\b"
)
MONEY_FUND = (
    r"(?i)money (market|mkt)|\bmm(kt|f)\b|\bgov\w* mm\b|\bcsh fnd\b|\bcash (fund|reserves?|management|mgmt)\b"
    r"|\bliq(uidity)? (fund|fnd|env)|\bicsh?\b.* agency|fdic.insured|\bsweep\b|geldmarkt|government & agency port"
)
CASH_CLASS = r"(?i)^(cash|cash (and|&) (money market|cash .*|equiv.*)|money market.*|core account|barmittel|現金|现金)$"
DERIVATIVE_CLASS = r"(?i)future|forward|^fx|forex|swap|option|derivat|^(opt|fut|fop|cfds?|war)$|期貨|期货|先物|선물"
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
DERIVATIVE_NAME = (
    rf"(?i)\be-? ?mini\b|\b(fut|futr|futures?|index|idx)\b.*\b({_MONTH})[a-z]* ?'?\d\d|\b({_MONTH}) ?\d\d(\d\d)? fut"
    r"|^(call|put) .*\d|\d.* (call|put)\b|\bfx forward|\bswap\b|^[A-Z]{3}/[A-Z]{3}$|先物|期貨|期货|선물"
)
DERIVATIVE_TICKER = r"\d{6}[CP]\d|\d [CP]$|^/[A-Z0-9]+$|^[A-Z0-9]{1,4} ?[FGHJKMNQUVXZ]\d\d? (Index|Comdty|Curncy)$"
BOND_CLASS = r"(?i)bond|fixed income|anleihe|obligation|債|债"
NOT_EQUITY = r"(?i)cash|money market|geldmarkt|barmittel|liquidit|currency|現金|现金"


def is_cash(frame: pl.DataFrame) -> pl.Expr:
    """Money and money funds. CASH, USD and NOK are also the tickers of stocks, whose names give them away."""
    named = matches(frame, "name", r"\w")
    plain_money = matches(frame, "ticker", r"^\W*(USD|EUR|GBP|CHF|JPY)\W*$") & ~named
    currency = matches(frame, "ticker", rf"^\W*({_CODE})\W*$") & matches(frame, "name", CURRENCY_NAME)
    return (
        (matches(frame, "ticker", CASH_WORDS) & ~matches(frame, "ticker", f"^{CASH}$"))
        | matches(frame, "ticker", r"^([A-Z]{3}XX\**|[A-Z]{4,5}\*\*)$")  # America's money funds, and sweep accounts
        | matches(frame, "name", f"{CASH_WORDS}|{MONEY_FUND}")
        | (matches(frame, "name", CURRENCY_NAME) & pl.col("ticker").is_null())
        | plain_money
        | currency
    )


def is_derivative(frame: pl.DataFrame) -> pl.Expr:
    dated = matches(frame, "name", rf"(?i)\b({_MONTH}) ?\d\d(\d\d)?$")
    return (
        matches(frame, "asset_class", DERIVATIVE_CLASS)
        | matches(frame, "name", DERIVATIVE_NAME)
        | matches(frame, "strike", "[1-9]|^[CP]")
        | matches(frame, "ticker", DERIVATIVE_TICKER)
        | (dated & matches(frame, "ticker", r"[FGHJKMNQUVXZ]\d\d?$"))
    )


def stocks_only(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """The rows of a fund's holdings that are stocks; or bonds, in a fund of bonds."""
    bond = matches(frame, "asset_class", BOND_CLASS)
    other = is_cash(frame) | is_derivative(frame) | matches(frame, "asset_class", NOT_EQUITY)
    other |= matches(frame, "sector", r"(?i)^(cash|barmittel|liquidit)|derivat") | (bond & (bond.mean() <= 0.5))
    described = matches(frame, "name", r"\w") | matches(frame, "sector", r"\w")
    other |= matches(frame, "ticker", f"^{CASH}$") & (~described | matches(frame, "name", "(?i)cash"))
    other |= matches(frame, "name", r"(?i)treasury bill|\bt-bill") & (bond.mean() <= 0.5)
    return without(frame, other, "as not stocks", job.notes)


def without_totals(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """A total with a date of its own looks like any other row. TOTAL in capitals is a stock."""
    return without(frame, pl.col("ticker").is_in(TOTALS).fill_null(False), "as totals", job.notes)


def with_tickers(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    return without(frame, pl.col("ticker").is_null(), "for want of a ticker", job.warnings)


def with_cash_row(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """A custodian's cash becomes the ticker CASH, with its amount for shares."""
    value = pl.col("market_value") if "market_value" in frame.columns else pl.lit(None, pl.Float64)
    called_cash = matches(frame, "ticker", f"^{CASH}$")
    other_name = matches(frame, "name", r"\w") & ~matches(frame, "name", "(?i)cash") & ~is_cash(frame)
    bank = called_cash & other_name & (value != pl.col("figure")).fill_null(False)
    at_par = (
        (value == pl.col("figure")).fill_null(False) | pl.col("figure").is_null() | pl.col("ticker").is_null()
    )  # Cash is a type of account too
    cash = (is_cash(frame) | called_cash | (matches(frame, "asset_class", CASH_CLASS) & at_par)) & ~bank
    rows = frame.filter(cash)
    for line in frame.filter(bank)["line"]:
        if rows.height:
            raise job.refusal(f"the stock {CASH} cannot be told from the cash. Name it by its ISIN.", line)
        job.warnings.append(f"Line {line} looks like the stock {CASH}. It is cash unless the market has that stock.")
    if rows.is_empty():
        return frame
    if "currency" in rows.columns and len(codes := rows["currency"].drop_nulls().unique().sort().to_list()) > 1:
        message = f"the cash is in {listed(codes)}. Give it as one row, in the index's currency."
        raise job.refusal(message, rows["line"][0])
    job.notes.append(f"Taken as cash: {lines_named(rows['line'].to_list())}.")
    amount = pl.coalesce(value, "figure")
    total = pl.when(amount.is_not_null().all()).then(amount.sum().round(8))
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
    return without(frame, zero.fill_null(False), "with a weight of zero", job.warnings)
