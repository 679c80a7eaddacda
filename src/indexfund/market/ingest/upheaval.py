"""An index changes a few stocks at a time. A file that changes much of it at a stroke is likely the wrong file."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from indexfund.market.store import Parts, concatenated
from indexfund.wording import some_of

MUCH = 0.25  # of the members, or of the weight: a yearly review changes about a tenth
FEW = 2  # stocks, which one review may change in an index of any size
DAYS_COMPARED = 100


def upheavals(before: Mapping[str, Parts], after: Mapping[str, Parts]) -> list[str]:
    """A warning for the members and one for the weights, if the tables `after` an ingest change much of them."""
    changed = [kind for kind in ("members", "caps") if after[kind] and not _same(before[kind], after[kind])]
    if not changed:
        return []
    quoted = _latest_quoted(before["prices"])
    found = {"members": _of_members(before, after, quoted), "caps": _of_weights(before, after, quoted)}
    return [text for kind in changed if (text := next(found[kind], None))]


def _same(old: Parts, new: Parts) -> bool:
    return old.keys() == new.keys() and all(old[part].equals(new[part]) for part in old)


def _latest_quoted(prices: Parts) -> pl.DataFrame | None:
    latest = prices[max(prices)] if prices else None
    return None if latest is None else latest.filter(pl.col("date") == pl.col("date").max())


def _of_members(before: Mapping[str, Parts], after: Mapping[str, Parts], quoted: pl.DataFrame | None) -> Iterator[str]:
    new = concatenated(after["members"])
    if before["members"]:
        old = concatenated(before["members"])
    elif quoted is not None:  # with no table, every stock was a member
        old = quoted.select(pl.col("ticker").cast(pl.String), start="date", end=pl.lit(None, pl.Date))
    else:
        return
    differing = pl.concat([old.select(new.columns), new]).unique(keep="none")
    days = pl.concat([differing["start"], differing["end"]]).drop_nulls().unique().sort(descending=True)
    for day in days.head(DAYS_COMPARED):
        was, now = _members(old, day), _members(new, day)
        left, joined = sorted(was - now), sorted(now - was)
        if was and max(len(left), len(joined)) > max(MUCH * len(was), FEW):
            parts = [
                f"{len(stocks):,} {verb} ({some_of(stocks)})"
                for stocks, verb in ((left, "leave"), (joined, "join"))
                if stocks
            ]
            yield f"MUCH OF THE INDEX CHANGES. Of its {len(was):,} members on {day}, {' and '.join(parts)}."


def _members(spells: pl.DataFrame, day: date) -> set[str]:
    return set(spells.filter(pl.col("start") <= day, pl.col("end").fill_null(date.max) > day)["ticker"])


def _of_weights(before: Mapping[str, Parts], after: Mapping[str, Parts], quoted: pl.DataFrame | None) -> Iterator[str]:
    if not before["caps"]:
        return
    old, new = (concatenated(tables["caps"]).drop_nulls("market_cap") for tables in (before, after))
    if old.is_empty() or new.is_empty():
        return
    day = max(old["date"][-1], new["date"][-1])
    both = _latest(old).join(_latest(new), on="ticker", how="full", coalesce=True, suffix="_new").fill_null(0)
    if after["members"]:
        both = both.filter(pl.col("ticker").is_in(_members(concatenated(after["members"]), day)))
    elif quoted is not None:
        both = both.filter(pl.col("ticker").is_in(quoted["ticker"].cast(pl.String).implode()))
    was, now = (pl.col(name) / pl.col(name).sum() for name in ("market_cap", "market_cap_new"))
    both = both.select("ticker", was=was, now=now, move=(now - was).abs()).fill_nan(0).sort("move", descending=True)
    if (moved := both["move"].sum() / 2) > MUCH:
        most = ", ".join(f"{ticker} from {was:.1%} to {now:.1%}" for ticker, was, now, _ in both.head(3).rows())
        yield f"MUCH OF THE INDEX CHANGES. These caps move {moved:.0%} of its weight, most of all {most}."


def _latest(caps: pl.DataFrame) -> pl.DataFrame:
    return caps.group_by("ticker").agg(pl.col("market_cap").last()).cast({"ticker": pl.String})
