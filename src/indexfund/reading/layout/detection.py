"""Tell the kind of a table from its columns and its name."""

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.columns import find_layouts
from indexfund.reading.layout.context import ticker_in_name, ticker_in_title
from indexfund.reading.layout.kinds import INDEX_NAME, TABLES, kinds_named
from indexfund.reading.layout.parts import Layout
from indexfund.reading.reading import Job, NoTableError, UnknownKindError
from indexfund.schemas.errors import InputError

# Tables of the first kind usually carry the columns of the others besides.
CARRIES = {
    "weights": {"prices", "holdings", "sectors"},
    "history": {"caps", "sectors", "actions"},
    "members": {"sectors"},
    "holdings": {"sectors"},
}
REMEDY = "Put the kind in its name, as in prices-2024.csv or index.csv, or give --kind."


def detect_kind(grid: Grid, job: Job) -> str:
    layouts: dict[str, Layout] = {}
    faults: dict[str, InputError] = {}
    for kind in TABLES:
        try:
            layouts[kind] = find_layouts(grid, kind, Job(job.source, job.names, job.options))[0]
        except InputError as error:
            faults[kind] = error
    faulty = [kind for kind, error in faults.items() if not isinstance(error, NoTableError)]
    for name in job.names:
        named = [kind for kind in kinds_named(name) if kind in faulty or _suits(layouts.get(kind), kind)]
        named = ["index"] if named == ["prices", "index"] else named
        if named == ["prices"] and _suits(layouts.get("index"), "index") and INDEX_NAME.search(name):
            named = []
        if len(named) == 1:
            job.notes.append(f"Read as {named[0]}, going by its name.")
            return named[0]
    if faulty:
        raise faults[faulty[0]]
    kinds = _by_columns(layouts, job)
    if len(kinds) == 1:
        job.notes.append(f"Read as {kinds[0]}, going by its columns.")
        return kinds[0]
    if not layouts:
        raise faults[next(iter(kinds_named(job.names[0])), "prices")]
    doubt = UnknownKindError if kinds == ["prices", "index"] else InputError
    raise job.refusal(f"this table could be {' or '.join(kinds or layouts)}. {REMEDY}", error=doubt)


def _several_series(layout: Layout) -> bool:
    tickers = layout.header.sample(layout.columns["ticker"]) if "ticker" in layout.columns else []
    return len(set(tickers)) > 1 or len(layout.spread) > 1


def _suits(layout: Layout | None, kind: str) -> bool:
    """A file called index-prices with many stocks is not the index, and an ETF's holdings are not the fund's."""
    if layout is None:
        return False
    if kind == "index":
        return not _several_series(layout) and (layout.figure_role == "level" or "ticker" not in layout.columns)
    return kind != "holdings" or "weight" not in layout.header.roles or "account" in layout.header.roles


def _by_columns(layouts: dict[str, Layout], job: Job) -> list[str]:
    kinds = {kind for kind, layout in layouts.items() if kind != "index" and _is_typical(layout)}
    traits = set(kinds)
    if "caps" in kinds and layouts["caps"].figure_role == "weight" and "account" not in layouts["caps"].header.roles:
        traits.add("weights")
    if "prices" in kinds and "date" in layouts["prices"].columns and "weights" not in traits:
        traits.add("history")
    if "holdings" in kinds and "date" not in layouts["holdings"].columns:
        kinds.discard("prices")
    kinds -= {kind for trait in traits for kind in CARRIES.get(trait, ())}
    index = layouts.get("index")
    if index and not _several_series(index) and kinds <= {"prices"}:
        return _lone_series(index, job)
    return [kind for kind in TABLES if kind in kinds]


def _is_typical(layout: Layout) -> bool:
    if layout.kind == "prices":
        return layout.figure_role != "value" or bool(layout.spread)
    return layout.figure_role not in ("value", "market_value") and (
        layout.figure_role != "shares" or layout.kind == "holdings"
    )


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
