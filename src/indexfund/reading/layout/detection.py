"""Tell the kind of a table from its columns and its name. A kind needs evidence for it, and none against."""

import re
from dataclasses import replace

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.columns import find_layouts
from indexfund.reading.layout.context import ticker_in_name, ticker_in_title
from indexfund.reading.layout.evidence import action_heading, trade_heading
from indexfund.reading.layout.kinds import INDEX_NAME, STATEMENTS, TABLES, kinds_named
from indexfund.reading.layout.parts import Layout
from indexfund.reading.reading import Job, NoTableError, UnknownKindError
from indexfund.reading.values.currencies import pair_in
from indexfund.reading.values.numbers import is_number
from indexfund.schemas.errors import InputError

# Tables of the first kind usually carry the columns of the others besides.
CARRIES = {
    "weights": {"prices", "holdings", "sectors", "securities", "members", "bonds"},
    "history": {"caps", "sectors", "actions", "securities", "bonds"},
    "caps": {"securities"},
    "members": {"sectors", "securities"},
    "sectors": {"securities"},
    "lots": {"securities"},
    "bonds": {"securities", "sectors"},
    "actions": {"securities", "sectors"},
    "fx": {"prices"},
    "holdings": {"sectors", "securities"},
    "fills": {"sectors", "securities"},
}
OF_FIGURES = {"prices", "index", "caps", "holdings", "fills"}  # beside these, a doubt about another kind is idle
NO_TABLE = re.compile(r"(?i)(?<![a-z])(returns?|volumes?|yields?|earnings|eps|signals?|orders|shorts?)(?![a-z])")
REMEDY = "Put the kind in its name, as in prices-2024.csv or index.csv, or give --kind."


def detect_kind(grid: Grid, job: Job) -> str:
    layouts: dict[str, Layout] = {}
    faults: dict[str, InputError] = {}
    for kind in TABLES:
        try:
            blocks = find_layouts(grid, kind, Job(job.source, job.names, job.options))
            layouts[kind] = replace(blocks[0], spread={at: name for one in blocks for at, name in one.spread.items()})
        except InputError as error:
            faults[kind] = error
    if parted := [kind for kind in STATEMENTS if kind in layouts and _is_statement(layouts[kind])]:
        layouts, faults = {kind: layouts[kind] for kind in parted}, {}
    faulty = [kind for kind, error in faults.items() if not isinstance(error, NoTableError)]
    for name in job.names if len(parted) < 2 else ():
        named = [kind for kind in kinds_named(name) if kind in faulty or _suits(layouts.get(kind), kind)]
        named = ["index"] if named == ["prices", "index"] else named
        if named == ["prices"] and _suits(layouts.get("index"), "index") and INDEX_NAME.search(name):
            named = []
        if len(named) == 1:
            job.notes.append(f"Read as {named[0]}, going by its name.")
            return named[0]
    kinds = _by_columns(layouts, job)
    if faulty := [kind for kind in faulty if kind in OF_FIGURES or not set(kinds) & OF_FIGURES]:
        raise faults[faulty[0]]
    if len(kinds) == 1 and not (kinds[0] in layouts and _belied(layouts[kinds[0]], job.names[0])):
        job.notes.append(f"Read as {kinds[0]}, going by its columns.")
        return kinds[0]
    if not layouts:
        raise faults[next(iter(kinds_named(job.names[0])), "prices")]
    if len(kinds) > 1:
        doubt = UnknownKindError if kinds == ["prices", "index"] else InputError
        raise job.refusal(f"this table could be {' or '.join(kinds)}. {REMEDY}", error=doubt)
    raise job.refusal(
        f"this table might be {' or '.join(kinds or layouts)}, but its name and its other columns do not bear that "
        f"out. {REMEDY}"
    )


def _is_statement(layout: Layout) -> bool:
    """One in several sections, that is. A fund house's list may have sections too."""
    return layout.header.section is not None and _suits(layout, layout.kind)


def _belied(layout: Layout, name: str) -> bool:
    """Whether the file's name speaks against columns that could be those of many tables."""
    named = set(kinds_named(name))
    keyed = any(label.endswith(" Equity") for label in layout.spread.values()) and len(layout.used) < layout.width
    vague = (layout.figure_role == "value" and not keyed) or layout.kind in ("members", "holdings")
    others = named & {"actions", "fx", "fills", "caps"} or NO_TABLE.search(name)
    return vague and layout.kind not in named | {"fx"} and bool(others)


def _several_series(layout: Layout) -> bool:
    tickers = layout.header.sample(layout.columns["ticker"]) if "ticker" in layout.columns else []
    return len(set(tickers)) > 1 or len(layout.spread) > 1


def _suits(layout: Layout | None, kind: str) -> bool:
    """A file called index-prices with many stocks is not the index, and an ETF's holdings are not the fund's."""
    if layout is None:
        return False
    roles, columns = set(layout.header.roles), layout.columns.keys()
    if kind == "index":
        return not _several_series(layout) and (layout.figure_role == "level" or "ticker" not in columns)
    if kind == "members":
        figures = roles & {"weight", "close", "market_cap", "value", "shares"}
        return "start" in columns or ("date" in columns and not figures)
    if kind == "securities":
        return roles.isdisjoint({"close", "weight", "shares", "market_cap"})
    if kind == "fx":
        return _is_typical(layout) or bool(layout.spread)
    return kind != "holdings" or "weight" not in roles or bool(roles & {"account", "cost"})


def _by_columns(layouts: dict[str, Layout], job: Job) -> list[str]:
    kinds = {kind for kind, layout in layouts.items() if kind != "index" and _is_typical(layout)}
    if "fx" in layouts and pair_in(job.names[0]) and "ticker" not in layouts["fx"].columns:
        kinds.add("fx")
    traits = set(kinds)
    if "caps" in kinds and layouts["caps"].figure_role == "weight":
        traits |= set() if {"account", "cost"} & set(layouts["caps"].header.roles) else {"weights"}
    if "holdings" in kinds and ("date" not in layouts["holdings"].columns or _of_an_account(layouts["holdings"])):
        kinds.discard("prices")
    if "prices" in kinds and "date" in layouts["prices"].columns and "weights" not in traits:
        traits.add("history")
    kinds -= {kind for trait in traits for kind in CARRIES.get(trait, ())}
    index = layouts.get("index")
    among_stocks = index and "prices" in layouts and layouts["prices"].spread.keys() - index.spread.keys()
    if index and not _several_series(index) and not among_stocks and kinds <= {"prices"}:
        return _lone_series(index, job)
    return [kind for kind in TABLES if kind in kinds]


def _is_typical(layout: Layout) -> bool:
    """Whether the columns are evidence of this kind, rather than merely enough to read it."""
    header, columns = layout.header, layout.columns.keys()
    unread = [place for place, cell in enumerate(header.row.cells) if cell and place not in layout.read]
    figures = [place for place in unread if header.sample(place) and all(map(is_number, header.sample(place)))]
    match layout.kind:
        case "prices":
            return layout.figure_role != "value" or bool(layout.spread)
        case "members":
            spells = "start" in columns and header.holds_dates(layout.columns["start"], True)
            return (spells or bool(columns & {"list", "added"})) and (not figures or "sector" in columns)
        case "actions":
            return bool(action_heading(header) or "dividend" in columns or {"action", "value"} <= columns)
        case "securities":
            return bool(columns & {"currency", "country", "broker_symbol"}) and not figures
        case "fx":
            labels = [pair_in(label) for label in (*layout.spread.values(), *layout.sample("ticker"))]
            named = layout.figure_role == "rate" or len(layout.spread) > 1 or any(pair and all(pair) for pair in labels)
            return bool(labels) and all(labels) and named and not (layout.spread and figures)
        case "holdings":
            return _of_an_account(layout) or all(header.roles[place] for place in figures)
        case "fills":
            return trade_heading(header) is not None or layout.header.section is not None
    return layout.figure_role not in ("value", "market_value", "shares")


def _of_an_account(layout: Layout) -> bool:
    return "market_value" in layout.columns or bool({"account", "cost"} & set(layout.header.roles))


def _lone_series(layout: Layout, job: Job) -> list[str]:
    header = layout.header
    in_column = header.sample(layout.columns["ticker"])[:1] if "ticker" in layout.columns else []
    label = next(iter([*in_column, *layout.spread.values()]), ticker_in_title(header))
    if layout.figure_role in ("level", "benchmark") or INDEX_NAME.search(label or job.names[0]):
        return ["index"]
    if label and label.endswith(" Index"):
        return ["index"]
    named = layout.figure_role != "value" and (label or job.options.ticker or ticker_in_name(job.names[0]))
    return ["prices"] if named else ["prices", "index"]
