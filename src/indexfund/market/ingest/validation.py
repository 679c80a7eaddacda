"""Holds a table to its declaration, and names the rows that fail."""

from collections.abc import Iterator

import pandera.errors
import polars as pl
import polars.selectors as cs

from indexfund.market.faults import LOCATION, Fault, refuse
from indexfund.market.keys import LONG_KINDS, row_keys, sorting_order
from indexfund.schemas.errors import InputError
from indexfund.schemas.tables import SHARES, TABLES, Table

TYPE_NAMES = {pl.Date(): "dates", pl.String(): "text", pl.Float64(): "numbers"}
CONFLICT_REMEDIES = {"actions": " (two dividends of one day go in one row, added up)"}


def validated(kind: str, frame: pl.DataFrame) -> pl.DataFrame:
    """The table's own columns, sorted by its key, with exact repeats dropped. Raises InputError on any bad row."""
    table = declaration(kind, frame)
    rows = checked_rows(kind, frame)
    return rows.select(*table.types, *in_use(table, rows)).with_columns(cs.categorical().cast(pl.String))


def in_use(table: Table, rows: pl.DataFrame) -> list[str]:
    """The optional columns that hold anything."""
    return [name for name in table.optional if name in rows and rows[name].count()]


def declaration(kind: str, frame: pl.DataFrame) -> Table:
    if kind not in TABLES:
        raise InputError(f"There is no table called {kind!r}. The tables are {', '.join(TABLES)}.")
    return SHARES if kind == "caps" and "shares" in frame and "market_cap" not in frame else TABLES[kind]


def checked_rows(kind: str, frame: pl.DataFrame) -> pl.DataFrame:
    """As `validated`, but other columns stay, and the tickers of prices and caps become categories."""
    table = declaration(kind, frame)
    frame = _typed(kind, table, frame)
    if frame.is_empty() and kind != "actions":  # most days have no action
        raise InputError(f"The {kind} table has no rows. Give a file with data in it.")
    shown = [name for name in (*LOCATION, *table.types, *in_use(table, frame)) if name in frame]
    faults = [Fault(fault.problem, fault.rows.select(shown)) for fault in _broken_rules(table, frame)]
    if faults:  # go on without the rows that have no key, so that one run names the duplicates too
        frame = frame.drop_nulls([name for name in table.key if name != "new_ticker"])
    if kind in LONG_KINDS:
        frame = frame.cast({"ticker": pl.Categorical})
    frame, clashing = _one_row_a_key(table, frame)
    problem = f"duplicate {', '.join(table.key)} with different values{CONFLICT_REMEDIES.get(kind, '')}"
    refuse(kind, [*faults, Fault(problem, clashing.select(shown)), *contradictions(kind, frame.select(shown))])
    return frame.cast({"lot_size": pl.Int64}) if kind == "lots" else frame


def contradictions(kind: str, frame: pl.DataFrame) -> list[Fault]:
    """Rows that are each valid but cannot all be true. The frame is in key order."""
    if kind == "members":
        same_stock = pl.col("ticker") == pl.col("ticker").shift(-1)
        overruns = same_stock & (pl.col("end").is_null() | (pl.col("end") > pl.col("start").shift(-1)))
        problem = "one stock's spells in the index overlap (give the earlier one its end)"
        return [Fault(problem, frame.filter(overruns | overruns.shift(1)))]
    if kind == "actions":
        reshapes = pl.col("action").is_in(["split", "delist", "convert"])
        problem = "a stock has two of split, delist and convert on one day (a merger's cash is its convert's price)"
        return [Fault(problem, frame.filter(reshapes & (reshapes.sum().over("date", "ticker") > 1)))]
    return []


def _typed(kind: str, table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    if kind == "actions" and "new_ticker" not in frame:
        frame = frame.with_columns(new_ticker=None)
    if kind == "members" and "end" not in frame:
        frame = frame.with_columns(end=None)
    if missing := [name for name in table.types if name not in frame]:
        raise InputError(
            f"The {kind} table has no column {', '.join(missing)}. "
            f"It needs {', '.join(table.types)}, and has {', '.join(frame.columns) or 'none'}."
        )
    if "line" not in frame:
        frame = frame.with_row_index("line", offset=1)
    if kind not in LONG_KINDS:
        frame = frame.with_columns(pl.lit(None).alias(name) for name in table.optional if name not in frame)
    frame = frame.with_columns(
        _converted(kind, frame[name], wanted) for name, wanted in table.all_types.items() if name in frame
    )
    if kind == "prices":  # feeds fill these with zero or worse on a day without trades, which is no fault in its close
        known = {"open": pl.col("open") > 0, "volume": pl.col("volume") >= 0}
        return frame.with_columns(
            pl.when(known[name] & pl.col(name).is_finite()).then(name) for name in in_use(table, frame)
        )
    return frame.with_columns(pl.col("currency").replace("GBp", "GBX")) if "currency" in table.all_types else frame


def _converted(kind: str, column: pl.Series, wanted: pl.DataType) -> pl.Series:
    """Only conversions that lose nothing: the ticker 50 may once have been 0050."""
    found = column.dtype
    if column.null_count() == column.len():
        return pl.Series(column.name, dtype=wanted).extend_constant(None, column.len())
    if wanted == pl.String and found in (pl.String, pl.Categorical, pl.Enum):
        text = column.cast(pl.String)
        return text.replace("", None) if (text.str.len_bytes() == 0).any() else text
    if wanted == pl.Date and found == pl.Datetime:
        return column.dt.date()
    if found == wanted or (wanted == pl.Float64 and found.is_numeric()):
        return column.cast(wanted)
    raise InputError(f"In the {kind} table, {column.name} must hold {TYPE_NAMES[wanted]}, but holds {found}.")


def _broken_rules(table: Table, frame: pl.DataFrame) -> Iterator[Fault]:
    try:
        table.schema.validate(frame, lazy=True)
    except pandera.errors.SchemaErrors as errors:
        for (column, check), cases in errors.failure_cases.group_by("column", "check", maintain_order=True):
            rows = frame[cases["index"].drop_nulls().unique().sort()] if cases["index"].count() else frame
            if check == "not_nullable":  # to pandera a NaN is empty too, but it has a rule of its own
                yield Fault(f"{column} is empty", rows.filter(pl.col(str(column)).is_null()))
            else:
                yield Fault(str(check), rows)


def _one_row_a_key(table: Table, frame: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The first row of each key, in order, and all rows of the keys whose rows disagree."""
    keys = row_keys(frame, table.key)
    if not keys.is_sorted():
        order = sorting_order(keys)
        frame, keys = frame.rechunk()[order], keys[order]
    repeats = (keys == keys.shift(1)).fill_null(False)
    if not repeats.any():
        return frame, frame.clear()
    values = [name for name in table.types if name not in table.key]
    stated = [(pl.col(name) != pl.col(name).shift(1)).fill_null(False) for name in table.optional if name in frame]
    differs = frame.select(pl.any_horizontal(pl.col(values).ne_missing(pl.col(values).shift(1)), *stated)).to_series()
    clashing = keys.is_in(keys.filter(repeats & differs).implode())
    filled = frame.with_columns(pl.col(in_use(table, frame)).backward_fill().over(keys))
    return filled.filter(~repeats), frame.filter(clashing)
