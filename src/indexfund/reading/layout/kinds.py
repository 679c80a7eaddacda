"""What each kind of table needs, and the words by which a file's name announces it."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    values: tuple[str, ...]  # the roles that can give its figure, best first
    words: str
    required: tuple[str, ...] = ("ticker",)
    optional: tuple[str, ...] = ()
    helpers: tuple[str, ...] = ()  # consulted if there: of two such columns the first will do
    kept: tuple[str, ...] = ()  # tidy columns that only some files give
    series: bool = False  # a figure by date, so that it can be wide, and an empty cell is a gap

    @property
    def figure(self) -> str:
        return "shares" if "shares" in self.columns else self.columns[-1]


OF_A_FUND = ("asset_class", "market_value", "name", "weight", "sector", "index")
DESCRIBING = ("currency", "country", "name", "isin", "exchange", "broker_symbol")
BOND_TERMS = ("coupon", "maturity", "issued", "frequency", "day_count")
BOND_CONVENTIONS = ("first_coupon", "ex_dividend_days", "settlement_days", "calendar")
TABLES = {
    "prices": Table(
        ("date", "ticker", "close"),
        ("close", "adjusted", "value"),
        r"prices?|closes?|quotes?|bhav\w*|kurse|cours|precios|prezzi|股價|股价|行情",
        required=(),
        optional=("date", "ticker"),
        helpers=("open", "volume", "currency", "series"),
        kept=("open", "volume", "currency"),
        series=True,
    ),
    "index": Table(
        ("date", "level"),
        ("level", "close", "adjusted", "benchmark", "value"),
        r"index|indice|benchmark|levels?|指數|指数",
        required=("date",),
        optional=("ticker",),
        series=True,
    ),
    "caps": Table(
        ("date", "ticker", "market_cap"),
        ("weight", "market_cap", "outstanding", "market_value", "shares", "value"),
        r"(market|mkt|m)?caps?|(close|topix)?weights?|outstanding|市值|權重|权重",
        required=(),
        optional=("date", "ticker"),
        helpers=(*OF_A_FUND, "currency"),
        series=True,
    ),
    "members": Table(
        ("ticker", "start", "end"),
        (),
        r"members(hip)?|constituents|components|成分股",
        required=(),
        optional=("ticker", "start", "end", "date", "list", "added", "removed", "action"),
        helpers=OF_A_FUND,
    ),
    "sectors": Table(
        ("ticker", "sector"), (), r"sectors?|industry|industries|產業|行业", ("ticker", "sector"), helpers=OF_A_FUND
    ),
    "actions": Table(
        ("date", "ticker", "action", "value", "new_ticker"),
        (),
        r"actions?|dividends?|splits?|events?|renames?|(ticker|symbol)[ _-]?changes?|除權息",
        required=("date",),
        optional=("ticker", "action", "value", "new_ticker", "dividend", "split", "old", "new", "price", "pay_date"),
        helpers=("sentence", "face", "in_shares", "status", "currency"),
        kept=("price", "pay_date"),
    ),
    "lots": Table(("ticker", "lot_size"), ("lot_size", "shares", "value"), r"(board)?lots?"),
    "securities": Table(("ticker",), (), r"securities", helpers=(*DESCRIBING, *OF_A_FUND), kept=DESCRIBING),
    "fx": Table(
        ("date", "currency", "rate"),
        ("rate", "close", "value"),
        r"fx|forex|eurofxref|(exchange[ _-]?)rates?|currenc(y|ies)",
        required=("date",),
        optional=("ticker", "base"),
        series=True,
    ),
    "bonds": Table(
        ("ticker", *BOND_TERMS),
        (),
        r"bonds?|gilts?",
        ("ticker", *BOND_TERMS),
        BOND_CONVENTIONS,
        helpers=("name",),
        kept=(*BOND_CONVENTIONS, "name"),
    ),
    "holdings": Table(
        ("ticker", "shares"),
        ("shares",),
        r"holdings?|positions?|custodian|custody|statement|portfolio|庫存|持仓",
        optional=("date",),
        helpers=("asset_class", "market_value", "name", "account", "currency", "detail", "lot", "side", "strike"),
        kept=("date",),
    ),
    "fills": Table(
        ("date", "ticker", "shares", "price", "fee"),
        ("shares",),
        r"fills?|trades|tradebook|transactions|executions|成交",
        ("ticker", "price"),
        ("date",),
        helpers=("side", "fee", "asset_class", "name", "account", "status", "detail", "strike"),
        kept=("currency", "fee_currency"),
    ),
}
STATEMENTS = ("holdings", "fills")
INDEX_NAME = re.compile(
    r"(?i)^\^|(?<![a-z0-9])(s&?p[ _-]?[1-6]00|spx|gspc|djia?|ndx|ixic|nasdaq[ _-]?100|russell|[ms]?dax"
    r"|gdaxi|cac[ _-]?40|ftse|ibex|stoxx|wig\d*|nikkei|n225|topix|hsi|taiex|twii|csi[ _-]?\d00"
    r"|nifty|sensex|kospi)(?![a-z])"
)


def kinds_named(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return [kind for kind, table in TABLES.items() if re.search(rf"(?i)(?<![a-z])({table.words})(?![a-z])", spaced)]
