"""What a replay's result depends on, so that it is run again when any of that changes, and only then."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from typing import Any

import numpy as np
import polars as pl

from indexfund.arrays import Floats
from indexfund.market.panel import Market
from indexfund.market.securities import Names
from indexfund.report.formats import dotted
from indexfund.research.grid import setting_text
from indexfund.schemas.fund import Fund
from indexfund.storage.records import Record
from indexfund.wording import some_of

DATA_KEY = "replayed_data_fingerprint"
CAUSES = {DATA_KEY: "the data", "from": "the dates", "to": "the dates", "indexfund_version": "indexfund's version"}
VERSION = version("indexfund")


def provenance(fund: Fund, start: date, end: date, data_fingerprint: str) -> Record:
    """These keys are in a replay's summary."""
    return {
        "settings": fund.model_dump(mode="json"),
        "from": start.isoformat(),
        "to": end.isoformat(),
        DATA_KEY: data_fingerprint,
        "indexfund_version": VERSION,
    }


def same_origin(summary: Mapping[str, Any], wanted: Record) -> bool:
    return all(summary.get(key) == value for key, value in wanted.items())


def what_changed(summary: Mapping[str, Any], wanted: Record) -> str:
    old, new = dotted(summary.get("settings", {})), dotted(wanted["settings"])
    changes = [f"{key} (was {setting_text(old.get(key))})" for key in new if old.get(key) != new[key]]
    changes += dict.fromkeys(cause for key, cause in CAUSES.items() if summary.get(key) != wanted[key])
    return some_of(changes, 4) or "the settings"


def fingerprint_until(market: Market, last: int) -> str:
    """The fingerprint of the market up to row `last`. Ingesting later days leaves it as it is."""
    day, listed = market.dates[last], market.last_quoted[last] >= 0

    def cut(quotes: Floats) -> Floats:
        return quotes[: last + 1] if listed.all() else quotes[: last + 1].compress(listed, axis=1)

    return replace(
        market,
        dates=market.dates[: last + 1],
        index=market.index[: last + 1],
        securities=tuple(market.securities[column] for column in np.flatnonzero(listed)),
        closes=cut(market.closes),
        tables={name: _known_by(day, name, table) for name, table in market.tables.items()},
        names=Names(tuple(spell for spell in market.names.spells if spell.start <= day)),
        opens=None if market.opens is None else cut(market.opens),
        volumes=None if market.volumes is None else cut(market.volumes),
    ).fingerprint


def _known_by(day: date, name: str, table: pl.DataFrame) -> pl.DataFrame:
    if name == "members":
        joined = table.filter((pl.col("start") <= day).fill_null(True))
        return joined.with_columns(end=pl.when(pl.col("end") <= day).then("end"))
    return table.filter(pl.col("date") <= day) if "date" in table else table
