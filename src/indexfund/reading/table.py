"""Read one market table from a file, a folder, an archive or a workbook."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePath

import polars as pl

from indexfund.reading.formats.containers import Part, Unpacker, stem
from indexfund.reading.formats.delimited import TextGrid
from indexfund.reading.formats.grid import Grid, parquet_grid, workbook_grids
from indexfund.reading.formats.orlib import is_orlib, orlib_reading
from indexfund.reading.layout.columns import find_layouts
from indexfund.reading.layout.context import ticker_in_name
from indexfund.reading.layout.detection import detect_kind
from indexfund.reading.layout.kinds import TABLES
from indexfund.reading.options import OPTIONS_FILE, ReadOptions, saved_options
from indexfund.reading.reading import Job, NoTableError, Reading, UnsettledError, listed
from indexfund.reading.tables.members import of_lists
from indexfund.reading.tidy import tidy
from indexfund.schemas.errors import InputError

DEFAULTS = ReadOptions()
UNNAMED_SHEET = re.compile(r"(?i)((work)?sheet|tabelle|feuil|hoja|foglio|arkusz|blad|planilha|工作表) ?\d*")
MOST_REMARKS = 30
MOST_UNSETTLED = 500


def read_table(path: Path, kind: str | None, options: ReadOptions = DEFAULTS) -> Reading:
    """The tidy table in `path`, or an InputError that names the place and the remedy. No kind means detect it."""
    saved = saved_options(path)
    options = options.over(saved)
    kind = kind or options.kind
    unpacker = Unpacker(options.max_unpacked_mb, lambda names: _not_other_tables(names, kind))
    readings: dict[str, Reading] = {}
    for part in unpacker.parts(path):
        if is_orlib(part):
            return orlib_reading(path, part, kind)
        another_stock = readings and next(iter(readings.values())).kind == "prices" and ticker_in_name(part.names[0])
        readings |= _read_part(part, "prices" if another_stock else kind, options)
    whole = _joined(readings, str(path), options)
    notes = [f"Used the options saved in {OPTIONS_FILE}: {saved.chosen()}."] if saved.chosen() else []
    notes += [f"Left out as not {whole.kind}: {listed(unpacker.left_out)}."] if unpacker.left_out else []
    return replace(whole, notes=(*notes, *whole.notes), guessed=kind is None)


def _not_other_tables(names: list[str], kind: str | None) -> list[str]:
    """Where prices lie beside index and caps, each kind takes its own."""
    kinds = {name: stem(PurePath(name).name).lower() for name in names}
    if kind in kinds.values() and len(TABLES.keys() & set(kinds.values())) > 1:
        return [name for name in names if kinds[name].startswith(kind or "")]
    return [name for name in names if kind is None or kinds[name] not in TABLES.keys() - {kind}] or names


def _read_part(part: Part, kind: str | None, options: ReadOptions) -> dict[str, Reading]:
    job = Job(part.source, part.names, options)
    if part.format == "workbook":
        return _read_workbook(part, kind, options)
    grid = parquet_grid(part) if part.format == "parquet" else TextGrid(part.content, job)
    return {part.source: _read_grid(grid, kind, job)}


def _read_grid(grid: Grid, kind: str | None, job: Job) -> Reading:
    reading = tidy(grid, find_layouts(grid, kind or detect_kind(grid, job), job), job)
    reading = replace(reading, notes=tuple(dict.fromkeys(job.notes)), warnings=tuple(dict.fromkeys(job.warnings)))
    if job.unsettled:
        raise _unsettled(reading, job)
    return reading


def _unsettled(reading: Reading, job: Job) -> UnsettledError:
    """A table that silently lacks a split or a trade gives wrong books, so the user must leave each row out."""
    lines = sorted(job.unsettled)
    skipped = ",".join(map(str, sorted({*lines, *job.options.skip_lines})))
    rows = [f"{job.source}, line {line}: {job.unsettled[line]}." for line in lines[:MOST_UNSETTLED]]
    more = f"There are {len(lines) - len(rows):,} more. " * (len(lines) > len(rows))
    remedy = f"{more}Correct each row, or leave it out: --skip-lines {'N,N' if more else skipped}."
    error = UnsettledError("\n".join([*rows, remedy]))
    error.reading = replace(reading, frame=reading.frame.filter(~pl.col("line").is_in(lines)))
    return error


def _read_workbook(part: Part, kind: str | None, options: ReadOptions) -> dict[str, Reading]:
    """Every sheet that holds the table, so long as no two hold the same rows."""
    grids = workbook_grids(part, options.sheet)
    readings, failures = {}, []
    for name in _not_other_tables(list(grids), kind):
        several = len(grids) > 1 or options.sheet is not None
        names = (name, *part.names) if several and not UNNAMED_SHEET.fullmatch(name) else part.names
        job = Job(f"{part.source}, sheet {name}", names, options)
        try:
            readings[name] = _read_grid(grids[name], kind, job)
        except NoTableError as error:
            failures.append(error)
    if not readings:
        raise failures[0]
    first = next(iter(readings))
    if len(readings) > 1 and _overlap(list(readings.values())):
        raise InputError(f"{part.source}: the sheets {listed(list(readings))} each hold a table. Choose with --sheet.")
    if unread := [name for name in grids if name not in readings]:
        remark = (f"Sheets left out, as no table of {readings[first].kind} was found in them: {listed(unread)}.",)
        readings[first] = replace(readings[first], warnings=readings[first].warnings + remark)
    return {f"{part.source}, sheet {name}": reading for name, reading in readings.items()}


def _overlap(readings: list[Reading]) -> bool:
    if len(set(map(_shape, readings))) > 1:
        return True
    keys = "^(date|currency)$" if readings[0].kind == "fx" else "^(date|ticker|start|action)$"
    return bool(pl.concat([one.frame.select(keys).unique() for one in readings], how="diagonal").is_duplicated().any())


def _shape(reading: Reading) -> tuple[str, ...]:
    return reading.kind, *(name for name in reading.frame.columns if name not in TABLES[reading.kind].kept)


def _joined(readings: dict[str, Reading], path: str, options: ReadOptions) -> Reading:
    (source, first), *_ = readings.items()
    for other, reading in readings.items():
        if _shape(reading) != _shape(first):
            raise InputError(
                f"{source} gives {', '.join(first.frame.columns[:-1])} but {other} gives "
                f"{', '.join(reading.frame.columns[:-1])}. Read them separately."
            )
    if options.ticker and len(readings) > 1 and first.kind != "index" and _overlap(list(readings.values())):
        raise InputError(f"{path} holds several stocks, and --ticker names one. Name each file after its stock.")
    sources = pl.Enum(list(readings))
    frames = [
        reading.frame.select(pl.exclude("line"), pl.lit(name, sources).alias("source"), "line")
        for name, reading in readings.items()
    ]
    frame = pl.concat(frames, how="diagonal", rechunk=False).select(pl.exclude("source", "line"), "source", "line")
    if len(frames) > 1 and first.kind == "holdings" and frame["ticker"].is_duplicated().any():
        raise InputError(f"{path} holds several statements, and a stock is listed twice. Give one of them.")
    days = [reading.listed_on for reading in readings.values() if reading.listed_on]
    if len(set(days)) == len(frames) > 1:
        frame = of_lists(list(zip(days, frames, strict=True)))
    if frame.is_empty() and first.kind not in ("actions", "fills"):
        raise InputError(f"{path} has headings but no rows with a value. Fetch or export it again.")
    warnings = _remarks(readings, lambda reading: reading.warnings)
    included = {source: reading.adjusted_for for source, reading in readings.items()}
    mixed = len(set(included.values())) > 1
    warnings += ("The files differ in whether their prices include splits and dividends.",) * mixed
    notes = _remarks(readings, lambda reading: reading.notes)
    adjusted, by_source = frozenset[str]().union(*included.values()), included if mixed else {}
    whole = replace(first, frame=frame, notes=notes, warnings=warnings, listed_on=min(days, default=None))
    return replace(whole, adjusted_for=adjusted, adjusted_by_source=by_source)


def _remarks(readings: dict[str, Reading], of: Callable[[Reading], tuple[str, ...]]) -> tuple[str, ...]:
    """Each remark once, with the files that it is about unless that is all of them."""
    sources = defaultdict(list)
    for source, reading in readings.items():
        for remark in of(reading):
            sources[remark].append(PurePath(source).name)
    remarks = [
        text if len(names) == len(readings) else f"{listed(names, 3)}: {text}" for text, names in sources.items()
    ]
    more = [f"There are {len(remarks) - MOST_REMARKS:,} more: inspect the files one by one to see them."]
    return tuple(remarks[:MOST_REMARKS] + more * (len(remarks) > MOST_REMARKS))
