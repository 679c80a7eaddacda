"""Each market table, declared once: its columns, what makes a row unique, and the rules that a row must meet.

A check's name is what the user reads when a row fails it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandera.polars as pa
import polars as pl

ACTION_KINDS = ("dividend", "rights", "split", "spinoff", "convert", "delist")
DAY_COUNTS = ("ACT/ACT-ICMA", "ACT/ACT-ISDA", "ACT/365", "ACT/360", "30/360", "30E/360")
UNMODELLED_BONDS = r"(?i)\b(index[- ]?linked|inflation|linker|TIPS|I/L|floating|floater|FRN|callable|perpetual)\b"
FIRST_DATE, LAST_DATE = date(1800, 1, 1), date(2199, 12, 31)
MAX_LOT_SIZE = 10**9


@dataclass(frozen=True)
class Table:
    schema: pa.DataFrameSchema
    key: tuple[str, ...]  # no two rows share these
    optional: tuple[str, ...] = ()  # a file may lack these, and they are stored only where they are in use

    @property
    def all_types(self) -> dict[str, pl.DataType]:
        return {name: column.dtype.type for name, column in self.schema.columns.items()}

    @property
    def types(self) -> dict[str, pl.DataType]:
        """Of the columns that are always stored."""
        return {name: dtype for name, dtype in self.all_types.items() if name not in self.optional}


def _rule(fault: str, holds: pl.Expr) -> pa.Check:
    """An empty cell passes: whether it may be empty is its column's own rule."""
    return pa.Check(lambda data: data.lazyframe.select(holds.fill_null(True)), name=fault, error=fault)


def _date(name: str = "date", *, nullable: bool = False) -> dict[str, pa.Column]:
    fault = f"{name} is outside the years {FIRST_DATE.year} to {LAST_DATE.year}"
    return {name: pa.Column(pl.Date, _rule(fault, pl.col(name).is_between(FIRST_DATE, LAST_DATE)), nullable=nullable)}


def _text(name: str, *, nullable: bool = False) -> dict[str, pa.Column]:
    return {name: pa.Column(pl.String, nullable=nullable)}


def _positive(name: str, *, nullable: bool = False) -> dict[str, pa.Column]:
    number = pl.col(name)
    rules = [
        _rule(f"{name} is zero or negative", number > 0),
        _rule(f"{name} is NaN or infinite", number.is_finite()),
    ]
    return {name: pa.Column(pl.Float64, rules, nullable=nullable)}


def _number(name: str, *, nullable: bool = False) -> dict[str, pa.Column]:
    rules = [
        _rule(f"{name} is negative", pl.col(name) >= 0),
        _rule(f"{name} is NaN or infinite", pl.col(name).is_finite()),
    ]
    return {name: pa.Column(pl.Float64, rules, nullable=nullable)}


def _optional_texts(*names: str) -> dict[str, pa.Column]:
    return {name: pa.Column(pl.String, nullable=True) for name in names}


def _table(
    columns: dict[str, pa.Column], key: tuple[str, ...], *rules: pa.Check, optional: Mapping[str, pa.Column] = {}
) -> Table:
    return Table(pa.DataFrameSchema({**columns, **optional}, checks=list(rules)), key, tuple(optional))


_action, _value, _new_ticker = pl.col("action"), pl.col("value"), pl.col("new_ticker")
_gives_shares = _action.is_in(["convert", "spinoff"])
_is_currency = _rule(
    "currency is not a code such as EUR, or GBX for pence", pl.col("currency").str.contains("^[A-Z]{3}$")
)
_business_days = pl.col("ex_dividend_days", "settlement_days")

TABLES = {
    "prices": _table(
        _date() | _text("ticker") | _positive("close"),
        ("date", "ticker"),
        optional={name: pa.Column(pl.Float64, nullable=True, required=False) for name in ("open", "volume")},
    ),
    "index": _table(_date() | _positive("level"), ("date",)),
    "caps": _table(_date() | _text("ticker") | _positive("market_cap"), ("date", "ticker")),
    "members": _table(
        _text("ticker") | _date("start") | _date("end", nullable=True),
        ("ticker", "start"),
        _rule("end is not after start (end is the first day outside the index)", pl.col("end") > pl.col("start")),
    ),
    "sectors": _table(_text("ticker") | _text("sector"), ("ticker",)),
    "actions": _table(
        _date() | _text("ticker") | _text("action") | _number("value") | _text("new_ticker", nullable=True),
        ("date", "ticker", "action", "new_ticker"),
        _rule(f"action is not one of {', '.join(ACTION_KINDS)}", _action.is_in(ACTION_KINDS)),
        _rule("value is zero, which would wipe out the shares", (_value != 0) | _action.is_in(["dividend", "delist"])),
        _rule("a convert or a spinoff needs a new_ticker", ~_gives_shares | _new_ticker.is_not_null()),
        _rule("only a convert or a spinoff has a new_ticker", _gives_shares | _new_ticker.is_null()),
        _rule("new_ticker is the ticker itself (record a split instead)", _new_ticker != pl.col("ticker")),
        _rule("rights need the price of a new share", (_action != "rights") | pl.col("price").is_not_null()),
        optional=_number("price", nullable=True) | _date("pay_date", nullable=True),
    ),
    "lots": _table(
        _text("ticker") | _positive("lot_size"),
        ("ticker",),
        _rule("lot_size is not a whole number", pl.col("lot_size") == pl.col("lot_size").floor()),
        _rule(f"lot_size is above {MAX_LOT_SIZE:,}", pl.col("lot_size") <= MAX_LOT_SIZE),
    ),
    "securities": _table(
        _text("ticker"),
        ("ticker",),
        _is_currency,
        optional=_optional_texts("currency", "country", "name", "isin", "exchange", "broker_symbol"),
    ),
    "fx": _table(_date() | _text("currency") | _positive("rate"), ("date", "currency"), _is_currency),
    "bonds": _table(
        _text("ticker")
        | _number("coupon")
        | _date("maturity")
        | _date("issued")
        | _number("frequency")
        | _text("day_count"),
        ("ticker",),
        _rule("coupon is above 100 (it is percent a year)", pl.col("coupon") <= 100),
        _rule("maturity is not after issued", pl.col("maturity") > pl.col("issued")),
        _rule("frequency is not 1, 2, 4 or 12 coupons a year", pl.col("frequency").is_in([1.0, 2.0, 4.0, 12.0])),
        _rule(f"day_count is not one of {', '.join(DAY_COUNTS)}", pl.col("day_count").is_in(DAY_COUNTS)),
        _rule(
            "first_coupon is not between issued and maturity",
            pl.col("first_coupon").is_between("issued", "maturity", closed="right"),
        ),
        _rule(
            "ex_dividend_days or settlement_days is not a whole number up to 20",
            pl.all_horizontal((_business_days % 1 == 0) & (_business_days <= 20)),
        ),
        _rule(
            "only fixed coupons are modelled, so leave out floating, index-linked, callable and perpetual bonds",
            ~pl.col("name").str.contains(UNMODELLED_BONDS),
        ),
        optional=_date("first_coupon", nullable=True)
        | _number("ex_dividend_days", nullable=True)
        | _number("settlement_days", nullable=True)
        | _optional_texts("calendar", "name"),
    ),
}

# Caps may be given as shares outstanding, which ingest prices.
SHARES = _table(_date() | _text("ticker") | _positive("shares"), ("date", "ticker"))
