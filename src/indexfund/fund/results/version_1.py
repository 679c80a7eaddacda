"""A result of format version 1, with what later versions added. In it every order filled at its decision's close."""

from typing import Any

import polars as pl

from indexfund.fund.decision import STALE_SALE
from indexfund.schemas.fund import Fund
from indexfund.storage.records import FORMAT_VERSION

TILTS = ("beta", "size", "momentum")

Tables = dict[str, pl.DataFrame]


def from_version_1(summary: dict[str, Any], tables: Tables) -> tuple[dict[str, Any], Tables]:
    nav, zero, stale = pl.col("nav"), pl.lit(0.0), pl.col("message").str.extract(f"^(.*) {STALE_SALE}")
    growth = ((nav - pl.col("flow")) / nav.shift(1)).fill_null(nav / (summary["settings"]["capital"] + pl.col("flow")))
    days = tables["nav"].with_columns(
        accrued=zero,
        fees=zero,
        unit_price=100 * growth.cum_prod(),
        fee_accrued=zero,
        other_fees=zero,
        withheld=zero,
        slippage=zero,
    )
    decided = pl.when(pl.col("date").is_in(tables["rebalances"]["date"].implode())).then("date")
    trades = tables["trades"].with_columns(decided=decided, reported=False, rate=1.0)
    migrated = {
        "positions": _positions(tables),
        "nav": days,
        "trades": trades,
        "rebalances": tables["rebalances"].with_columns(pl.lit(None, pl.Float64).alias(f"{t}_tilt") for t in TILTS),
        "candidates": with_columns_of_version_2(tables["candidates"]),
        "notes": tables["notes"].with_columns(ticker=pl.coalesce("ticker", stale)),
        "orders": trades.drop_nulls("decided").select(
            "date", "ticker", "shares", "price", filled="shares", open=pl.lit(0, pl.Int64)
        ),
    }
    added = {"slippage": 0.0, "fees": 0.0, "withheld": 0.0, "unit_price": days["unit_price"][-1], "currency": None}
    settings = Fund.model_validate(summary["settings"]).model_dump(mode="json")
    return summary | added | {"format_version": FORMAT_VERSION, "settings": settings}, tables | migrated


def _positions(tables: Tables) -> pl.DataFrame:
    """Those after the latest rebalance, as no later ones were kept."""
    is_latest = pl.col("date") == tables["rebalances"]["date"][-1]
    known = tables["candidates"].filter(is_latest).select("ticker", "index_weight", price="close")
    value, nav = pl.col("shares") * pl.col("price"), tables["nav"].filter(is_latest)["nav"].item()
    held = tables["holdings"].filter(is_latest).join(known, on="ticker", how="left")
    figures = (
        value.alias("value"),
        (value / nav).alias("weight"),
        "index_weight",
        pl.lit(None, pl.Float64).alias("average_cost"),
    )
    return held.select("date", "ticker", "shares", "price", *figures).sort("value", "ticker", descending=[True, False])


def with_columns_of_version_2(candidates: pl.DataFrame) -> pl.DataFrame:
    return candidates if "stale" in candidates else candidates.with_columns(stale=pl.lit(None, pl.Boolean))
