"""The versioned Parquet store.

A file is named by its checksum and never changes, and a version exists from the instant that its manifest does.
So readers need no lock, a killed writer leaves the last version whole, and every old version stays loadable.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

import polars as pl

from indexfund.market.keys import LONG_KINDS, distinct_tickers
from indexfund.market.panel import Market
from indexfund.market.store.versions import (
    Version,
    data_folder,
    latest_version,
    read_version,
    versions_folder,
    write_version,
)
from indexfund.schemas.errors import IndexFundError, InputError, StorageError
from indexfund.storage.atomic import locked, remove_partial_writes, write_file
from indexfund.storage.home import Home
from indexfund.storage.records import checksum, read_checked
from indexfund.threads import side_by_side

__all__ = ["Version", "changed_prices", "latest_version", "load_market"]

Parts = dict[str, pl.DataFrame]  # one table: by year for prices and caps, so that a daily file rewrites little

# Prices restored from adjusted ones carry the vendor's rounding, which is no correction.
RESTORED_TOLERANCE = 1e-5


def load_market(home: Home, version: int | None = None) -> Market:
    """The latest market, or the one of an earlier version."""
    manifest = latest_version(home) if version is None else read_version(home, version)
    if manifest is None:
        raise InputError(f"{home.root} has no market data yet. Run `indexfund ingest --prices FILE --index FILE`.")
    return market_of({kind: read_parts(home, manifest, kind) for kind in manifest.files}, manifest.number)


def market_of(tables: Mapping[str, Parts], version: int | None) -> Market:
    """Leaves out what only ingest needs: how a close or a cap was derived."""
    frames = {kind: concatenated(parts) for kind, parts in tables.items() if parts}
    if "caps" in frames:
        frames["caps"] = frames["caps"].select("date", pl.col("ticker").cast(pl.String), "market_cap").drop_nulls()
    return Market.from_tables(frames, version)


def changed_prices(home: Home, since_version: int) -> pl.DataFrame:
    """Date, ticker, old and new for each close of that version that has since changed. New is null if withdrawn."""
    then = read_version(home, since_version)
    now = latest_version(home) or then
    changes = [pl.DataFrame(schema={"date": pl.Date, "ticker": pl.String, "old": pl.Float64, "new": pl.Float64})]
    for year, name in sorted(then.files.get("prices", {}).items()):
        if (current := now.files.get("prices", {}).get(year)) != name:
            old = _read(home, name)
            changes.append(changed_closes(old, _read(home, current) if current else old.clear()))
    return pl.concat(changes)


def changed_closes(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    def side(frame: pl.DataFrame, name: str) -> pl.DataFrame:
        restored = pl.col("given").is_not_null() if "given" in frame else pl.lit(False)
        return frame.select("date", "ticker", pl.col("close").alias(name), restored.alias(f"{name}_restored"))

    both = side(old, "old").join(side(new, "new"), on=["date", "ticker"], how="left", maintain_order="left")
    tolerance = (pl.col("old_restored") | pl.col("new_restored")) * RESTORED_TOLERANCE
    changed = ((pl.col("new") - pl.col("old")).abs() > tolerance * pl.col("old")).fill_null(True)
    return both.filter(changed).select("date", pl.col("ticker").cast(pl.String), "old", "new")


def read_parts(home: Home, version: Version, kind: str) -> Parts:
    try:
        return {part: _read(home, name) for part, name in version.files.get(kind, {}).items()}
    except StorageError as error:
        read_version(home, version.number)  # if it was pruned meanwhile, that is no damage
        raise StorageError(f"{error} Or ingest the whole table again with --replace {kind}.") from None


def in_parts(kind: str, frame: pl.DataFrame) -> Parts:
    """Cut a table that is in key order, without copying it."""
    if frame.is_empty():
        return {}
    if kind not in LONG_KINDS:
        return {"all": frame}
    days = frame["date"]
    years = range(days[0].year, days[-1].year + 1)
    cuts = days.search_sorted(pl.Series([date(year, 1, 1) for year in (*years, years.stop)]))
    pieces = {str(year): frame[start:stop] for year, start, stop in zip(years, cuts[:-1], cuts[1:], strict=True)}
    return {year: piece for year, piece in pieces.items() if piece.height}


def trimmed(kind: str, parts: Parts) -> Parts:
    """One form for equal data: after a long table's own three columns, only those in use, in order."""
    if kind not in LONG_KINDS:
        return parts
    return {
        year: frame.select(*frame.columns[:3], *sorted(name for name in frame.columns[3:] if frame[name].count()))
        for year, frame in parts.items()
    }


def concatenated(parts: Parts) -> pl.DataFrame:
    return pl.concat([parts[name] for name in sorted(parts)], how="diagonal")


@contextmanager
def writing(home: Home) -> Iterator[Version | None]:
    """Be the store's only writer, and get the version to build on."""
    with locked(home.market):
        for folder in (home.market, data_folder(home), versions_folder(home)):
            remove_partial_writes(folder)
        yield latest_version(home)


def commit(
    home: Home,
    previous: Version | None,
    stored: Mapping[str, Parts],
    tables: Mapping[str, Parts],
    sources: Sequence[str],
    allowed_gaps: Sequence[str],
) -> Version | None:
    """Make `tables` the next version, unless they are what is `stored` already. Call it inside `writing`."""
    created: list[Path] = []

    def written(content: bytes) -> str:
        path = _data_file(home, name := checksum(content))
        if not path.exists():
            created.append(path)
        write_file(path, content)
        return name

    def files_of(kind: str, parts: Parts) -> dict[str, str]:
        old = stored.get(kind, {})
        changed = [part for part in sorted(parts) if part not in old or not old[part].equals(parts[part])]
        contents = side_by_side(_encoded, [parts[part] for part in changed])
        names = dict(previous.files.get(kind, {})) if previous else {}
        names.update(zip(changed, map(written, contents), strict=True))
        return {part: names[part] for part in sorted(parts)}

    tables = {kind: parts for kind, parts in tables.items() if parts}
    try:
        files = {kind: files_of(kind, parts) for kind, parts in tables.items()}
    except IndexFundError:
        for path in created:  # give a full disk its space back
            path.unlink(missing_ok=True)
        raise
    if files == (previous.files if previous else {}):
        return previous
    last_dates = {kind: tables[kind][max(tables[kind])]["date"][-1] for kind in ("prices", "index") if kind in tables}
    version = Version(
        number=previous.number + 1 if previous else 1,
        time=datetime.now(UTC).replace(microsecond=0),
        last_price_date=last_dates.get("prices"),
        last_index_date=last_dates.get("index"),
        stocks=len(distinct_tickers(concatenated(tables["prices"]))) if "prices" in tables else 0,
        rows={kind: sum(frame.height for frame in parts.values()) for kind, parts in tables.items()},
        files=files,
        sources=list(sources),
        allowed_gaps=list(allowed_gaps),
    )
    write_version(home, version)
    return version


def _encoded(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression_level=1)  # 5% larger than the default level, and 40% quicker
    return buffer.getvalue()


def _read(home: Home, name: str) -> pl.DataFrame:
    return pl.read_parquet(io.BytesIO(read_checked(_data_file(home, name), name)))


def _data_file(home: Home, name: str) -> Path:
    return data_folder(home) / f"{name}.parquet"
