"""The files of one ingest, read and validated but not yet stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.market.currencies import Currencies, currencies_of, own_rate
from indexfund.market.faults import LOCATION, printable
from indexfund.market.ingest.unadjusting import STAMPS, marked, stamped
from indexfund.market.ingest.validation import checked_rows, in_use
from indexfund.market.store import Parts, concatenated, latest_version, read_parts
from indexfund.reading import Reading, ReadOptions, read_table
from indexfund.reading.tables.members import of_lists
from indexfund.schemas.errors import InputError, StorageError
from indexfund.schemas.tables import TABLES
from indexfund.storage.home import Home

Readings = list[tuple[Path, Reading]]


@dataclass(frozen=True, eq=False)
class Batch:
    tables: dict[str, pl.DataFrame]  # in key order, each row with its file and line
    sources: list[str]
    notes: list[str]
    warnings: list[str]
    listed_on: date | None = None  # if the members are whole lists, the first one's day


def read_files(files: Mapping[str, Sequence[Path]], options: ReadOptions, home: Home | None = None) -> Readings:
    """Exchange rates are turned into the currency that `home` has, unless the options name one."""
    if unknown := sorted(set(files) - set(TABLES)):
        raise InputError(f"The store has no {unknown[0]} table. Its tables are {', '.join(TABLES)}.")
    named = options.currency
    if home and files.get("fx") and not named:
        options = options.model_copy(update={"currency": stored_currency(home)})
    readings = [(path, read_table(path, kind, options)) for kind in TABLES for path in files.get(kind, ())]
    if not readings and not named:
        raise InputError("Give at least one file to ingest.")
    readings += [
        (path, Reading("securities", currencies_of(reading.frame)))
        for path, reading in readings
        if reading.kind == "prices" and "currency" in reading.frame and reading.frame["currency"].count()
    ]
    if named:
        readings.append((Path("--currency"), Reading("fx", own_rate(named))))
    if files.get("index"):
        return readings
    own_index = [(path, reading.extras["index"]) for path, reading in readings if "index" in reading.extras]
    return readings + [(path, Reading("index", frame)) for path, frame in own_index]


def stored_currency(home: Home) -> str | None:
    """The index's, if the store names it."""
    try:
        version = latest_version(home)
        return own_currency(read_parts(home, version, "fx")) if version else None
    except StorageError:  # this ingest may be the one that mends it
        return None


def own_currency(fx: Parts) -> str | None:
    return Currencies.of([], [], concatenated(fx)).own if fx else None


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
        min(_list_days(readings), default=None),
    )


def _list_days(readings: Readings) -> list[date]:
    """The first day of each file of members, if all are whole lists."""
    days = [reading.listed_on for _, reading in readings if reading.kind == "members"]
    return [day for day in days if day] if all(days) else []


def _one_table(kind: str, readings: Readings) -> pl.DataFrame:
    for path, reading in readings:
        if reading.frame.is_empty() and kind != "actions":
            raise InputError(f"{path} has no rows of {kind}. Give a file with data in it.")
    frames = [marked(one) if kind == "prices" else one.frame for _, one in readings]
    if len({"market_cap" in frame for frame in frames}) > 1:
        raise InputError("Some caps are given as shares and some as market caps. Ingest them one after the other.")
    if len(frames) > 1:
        frames = [frame.cast({"source": pl.Categorical}) for frame in frames]
        lists = list(zip(days, frames, strict=True)) if len(set(days := _list_days(readings))) == len(frames) else []
        frames = [of_lists(lists) if lists else pl.concat(frames, how="diagonal_relaxed")]
        if kind == "securities":  # each file may say something else about one security
            said = pl.exclude("ticker", *LOCATION)
            frames = [frames[0].with_columns(said.forward_fill().backward_fill().over("ticker"))]
    rows = stamped(checked_rows(kind, frames[0]))
    if kind == "caps" and "market_cap" not in rows:
        return rows.select("date", "ticker", pl.lit(None, pl.Float64).alias("market_cap"), "shares", *LOCATION)
    stamps = [stamp for stamp in STAMPS.values() if stamp in rows]
    return rows.select(*TABLES[kind].types, *in_use(TABLES[kind], rows), *stamps, *LOCATION)
