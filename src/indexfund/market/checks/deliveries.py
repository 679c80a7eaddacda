"""When each table last arrived. A delivery with nothing new in it makes no version of the store, and still counts."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from indexfund.market.panel import Market
from indexfund.market.store.versions import Version
from indexfund.schemas.errors import StorageError
from indexfund.storage.atomic import write_file
from indexfund.storage.home import Home
from indexfund.storage.records import encode_record, read_record

DATED_TABLES = ("actions", "caps", "fx")  # each day may bring rows; of the others, any copy will do
LONG_WEEKEND = timedelta(days=4)


class Delivery(BaseModel):
    time: datetime
    prices_to: date | None  # where the stored prices ended by then
    ends_on: date | None = None  # the latest date in any row that has arrived


def record_delivery(home: Home, kinds: Mapping[str, object], version: Version | None) -> None:
    """Call it while holding the store's lock."""
    now, prices_to = datetime.now(UTC).replace(microsecond=0), version.last_price_date if version else None
    known = {}
    with suppress(StorageError):  # a damaged record is started afresh, which can only hold a month
        known = deliveries(home)
    for kind, rows in kinds.items():
        ends = [known[kind].ends_on if kind in known else None]
        ends += rows["date"].top_k(1).to_list() if isinstance(rows, pl.DataFrame) and "date" in rows else []
        known[kind] = Delivery(time=now, prices_to=prices_to, ends_on=max(filter(None, ends), default=None))
    tables = {kind: delivery.model_dump(mode="json") for kind, delivery in known.items()}
    write_file(deliveries_file(home), encode_record({"tables": tables}))


def deliveries(home: Home) -> dict[str, Delivery]:
    tables = read_record(deliveries_file(home))["tables"] if deliveries_file(home).exists() else {}
    return {kind: Delivery(**last) for kind, last in tables.items()}


def has_arrived(home: Home, market: Market, kind: str, day: date) -> bool:
    """Whether the table can be taken as complete for `day`. Most days have no action, so rows alone cannot tell."""
    if kind not in DATED_TABLES:
        return kind in ("prices", "index", *market.tables)
    if kind in market.tables and market.tables[kind].filter(pl.col("date") == day).height:
        return True
    if (last := deliveries(home).get(kind)) is None:
        return False
    return (last.prices_to or date.min) >= day or day <= last.time.date() <= day + LONG_WEEKEND


def deliveries_file(home: Home) -> Path:
    return home.market / "deliveries.json"
