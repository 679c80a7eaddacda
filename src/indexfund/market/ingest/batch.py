"""The files of one ingest, read and validated but not yet stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from indexfund.market.currencies import currencies_of, own_rate
from indexfund.market.faults import LOCATION, printable
from indexfund.market.ingest.unadjusting import STAMPS, marked, stamped
from indexfund.market.ingest.validation import checked_rows, in_use
from indexfund.reading import Reading, ReadOptions, read_table
from indexfund.schemas.errors import InputError
from indexfund.schemas.tables import TABLES

Readings = list[tuple[Path, Reading]]


@dataclass(frozen=True, eq=False)
class Batch:
    tables: dict[str, pl.DataFrame]  # in key order, each row with its file and line
    sources: list[str]
    notes: list[str]
    warnings: list[str]


def read_files(files: Mapping[str, Sequence[Path]], options: ReadOptions) -> Readings:
    if unknown := sorted(set(files) - set(TABLES)):
        raise InputError(f"The store has no {unknown[0]} table. Its tables are {', '.join(TABLES)}.")
    readings = [(path, read_table(path, kind, options)) for kind in TABLES for path in files.get(kind, ())]
    if not readings:
        raise InputError("Give at least one file to ingest.")
    readings += [
        (path, Reading("securities", currencies_of(reading.frame)))
        for path, reading in readings
        if reading.kind == "prices" and "currency" in reading.frame and reading.frame["currency"].count()
    ]
    if currency := getattr(options, "currency", None):
        readings.append((Path("--currency"), Reading("fx", own_rate(currency))))
    if files.get("index"):
        return readings
    own_index = [(path, reading.extras["index"]) for path, reading in readings if "index" in reading.extras]
    return readings + [(path, Reading("index", frame)) for path, frame in own_index]


def validated_batch(readings: Readings) -> Batch:
    """Reports the faults of every table at once."""
    tables, refusals = {}, []
    for kind in TABLES:
        try:
            if of_kind := [(path, reading) for path, reading in readings if reading.kind == kind]:
                tables[kind] = _one_table(kind, of_kind)
        except InputError as error:
            refusals.append(str(error))
    if refusals:
        raise InputError("\n".join([*refusals, "Nothing was stored."]))
    offers = [
        f"{path.name} also holds {kind}. To store them, give the same file to --{kind}."
        for path, reading in readings
        for kind in reading.extras
        if kind in TABLES and kind not in tables
    ]
    return Batch(
        tables,
        list(dict.fromkeys(printable(path) for path, _ in readings)),
        [f"{path.name}: {note}" for path, reading in readings for note in reading.notes] + offers,
        [f"{path.name}: {warning}" for path, reading in readings for warning in reading.warnings],
    )


def _one_table(kind: str, readings: Readings) -> pl.DataFrame:
    for path, reading in readings:
        if reading.frame.is_empty() and kind != "actions":
            raise InputError(f"{path} has no rows of {kind}. Give a file with data in it.")
    frames = [marked(one) if kind == "prices" else one.frame for _, one in readings]
    if len({"market_cap" in frame for frame in frames}) > 1:
        raise InputError("Some caps are given as shares and some as market caps. Ingest them one after the other.")
    if len(frames) > 1:
        frames = [pl.concat((frame.cast({"source": pl.Categorical}) for frame in frames), how="diagonal_relaxed")]
    rows = stamped(checked_rows(kind, frames[0]))
    if kind == "caps" and "market_cap" not in rows:
        return rows.select("date", "ticker", pl.lit(None, pl.Float64).alias("market_cap"), "shares", *LOCATION)
    stamps = [stamp for stamp in STAMPS.values() if stamp in rows]
    return rows.select(*TABLES[kind].types, *in_use(TABLES[kind], rows), *stamps, *LOCATION)
