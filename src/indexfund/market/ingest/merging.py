"""How new rows join a stored table: by key, and the later file wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from indexfund.market.faults import LOCATION, Fault, refuse
from indexfund.market.ingest.validation import contradictions
from indexfund.market.keys import in_key_order
from indexfund.market.store import Parts, changed_closes, concatenated, in_parts
from indexfund.reading.tables.members import with_list
from indexfund.schemas.tables import TABLES, Table


@dataclass(frozen=True)
class Change:
    """What an ingest did to one table, in rows."""

    added: int
    changed: int
    withdrawn: int
    examples: pl.DataFrame  # each changed row's key, with `old` and `new`


def merged(kind: str, stored: Parts, rows: pl.DataFrame, listed_on: date | None = None) -> Parts:
    """Members given as whole lists, from `listed_on`, also end the spells of those that they lack."""
    table = TABLES[kind]
    if stored and kind == "members" and listed_on:
        spells = with_list(concatenated(stored), rows.drop(LOCATION, strict=False), listed_on)
        return in_parts(kind, in_key_order(spells, table.key))
    if stored and kind in ("members", "actions"):
        refuse(kind, _against_stored(kind, _upsert(concatenated(stored), rows, table)))
    incoming = in_parts(kind, rows.drop(LOCATION, strict=False))
    return stored | {
        part: _upsert(stored[part], new, table) if part in stored else new for part, new in incoming.items()
    }


def without(kind: str, stored: Parts, rows: pl.DataFrame) -> Parts:
    """Withdraw the rows with these keys, whatever their values."""
    keys = rows.select(TABLES[kind].key)
    kept = {part: _others(frame, keys, keys.columns) for part, frame in stored.items()}
    return {part: frame for part, frame in kept.items() if frame.height}


def change(kind: str, before: Parts, after: Parts) -> Change:
    key = TABLES[kind].key
    differences, withdrawn = [], 0
    for part, old in before.items():
        new = after.get(part, old.clear())
        if old.equals(new):
            continue
        withdrawn += _others(old, new, key).height
        if kind == "prices":
            differences.append(changed_closes(old, new).drop_nulls("new"))
        else:
            both = old.select(*key, old=_values(kind, old)).join(
                new.select(*key, new=_values(kind, new)), on=key, nulls_equal=True
            )
            differences.append(both.filter(pl.col("old").ne_missing(pl.col("new"))).sort(key))
    examples = pl.concat(differences) if differences else pl.DataFrame()
    growth = sum(frame.height for frame in after.values()) - sum(frame.height for frame in before.values())
    return Change(growth + withdrawn, examples.height, withdrawn, examples)


def _values(kind: str, rows: pl.DataFrame) -> pl.Expr:
    """What a row says beyond its key: one value as it is, several as text."""
    table = TABLES[kind]
    values = [name for name in table.all_types if name not in table.key]
    if len(values) == 1:
        return pl.col(values[0])
    named = [
        pl.col(name).cast(pl.String) if name == "value" else f"{name} " + pl.col(name).cast(pl.String)
        for name in values
        if name in rows
    ]
    return pl.concat_str([pl.lit(None, pl.String), *named], separator=", ", ignore_nulls=True)


def _upsert(old: pl.DataFrame, new: pl.DataFrame, table: Table) -> pl.DataFrame:
    """An optional column that the new rows lack keeps its stored values."""
    if old.equals(new):
        return old
    key = table.key
    if lacking := [name for name in table.optional if name in old and name not in new]:
        new = new.join(old.select(*key, *lacking), on=key, how="left", nulls_equal=True, maintain_order="left")
    return in_key_order(pl.concat([_others(old, new, key), new], how="diagonal"), key)


def _others(rows: pl.DataFrame, these: pl.DataFrame, key: Sequence[str]) -> pl.DataFrame:
    return rows.join(these.select(key), on=key, how="anti", nulls_equal=True, maintain_order="left")


def _against_stored(kind: str, both: pl.DataFrame) -> list[Fault]:
    remedy = f"; if the stored row is the wrong one, use --withdraw {kind} or --replace {kind}"
    return [Fault(fault.problem + remedy, fault.rows) for fault in contradictions(kind, both)]
