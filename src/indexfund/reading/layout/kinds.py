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
    series: bool = False  # a figure by date, so that it can be wide, and an empty cell is a gap


TABLES = {
    "prices": Table(
        ("date", "ticker", "close"),
        ("close", "adjusted", "value"),
        r"prices?|closes?|quotes?|bhav\w*|kurse|cours|precios|prezzi|股價|股价|行情",
        required=(),
        optional=("date", "ticker", "volume", "series"),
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
        r"(market|mkt|m)?caps?|weights?|outstanding|市值|權重|权重",
        required=(),
        optional=("date", "ticker", "asset_class", "market_value", "name"),
        series=True,
    ),
    "members": Table(
        ("ticker", "start", "end"), (), r"members(hip)?|constituents|成分股", ("ticker", "start"), optional=("end",)
    ),
    "sectors": Table(
        ("ticker", "sector"),
        (),
        r"sectors?|industry|industries|產業|行业",
        ("ticker", "sector"),
        ("asset_class", "name"),
    ),
    "actions": Table(
        ("date", "ticker", "action", "value", "new_ticker"),
        (),
        r"actions?|dividends?|splits?|events?|除權息",
        required=("date",),
        optional=("ticker", "action", "value", "new_ticker", "dividend", "split"),
    ),
    "lots": Table(("ticker", "lot_size"), ("lot_size", "shares", "value"), r"(board)?lots?"),
    "holdings": Table(
        ("ticker", "shares"),
        ("shares",),
        r"holdings?|positions?|custodian|custody|statement|庫存|持仓",
        optional=("date", "asset_class", "market_value", "name"),
    ),
}
INDEX_NAME = re.compile(
    r"(?i)^\^|(?<![a-z0-9])(s&?p[ _-]?[1-6]00|spx|gspc|djia?|ndx|ixic|nasdaq[ _-]?100|russell|[ms]?dax"
    r"|gdaxi|cac[ _-]?40|ftse|ibex|stoxx|wig\d*|nikkei|n225|topix|hsi|taiex|twii|csi[ _-]?\d00"
    r"|nifty|sensex|kospi)(?![a-z])"
)


def kinds_named(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return [kind for kind, table in TABLES.items() if re.search(rf"(?i)(?<![a-z])({table.words})(?![a-z])", spaced)]
