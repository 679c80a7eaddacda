"""Spells in the index, from spells, from whole lists by date, or from additions and removals."""

import re
from collections import defaultdict
from datetime import date
from itertools import pairwise
from statistics import median

import polars as pl

from indexfund.reading.layout.context import as_of_date
from indexfund.reading.layout.header import QLIB
from indexfund.reading.layout.parts import Layout
from indexfund.reading.reading import Job, quoted
from indexfund.reading.values.tickers import CODE, as_text, clean_ticker

JOINS = re.compile(r"(?i)add(ed|ition)?( .*)?|in|inclu.*|join\w*|ent(ry|er\w*)|\+|纳入|納入|调入|採用|편입")
LEAVES = re.compile(r"(?i)remov.*|delet.*|drop.*|out|exclu.*|exit|leave|left|剔除|调出|除外|편출")
SPELLS = {"ticker": pl.String, "start": pl.Date, "end": pl.Date, "line": pl.UInt32}
Change = tuple[date, bool, str, int]  # the day, whether it joins, the ticker, the line


def tidy_members(frame: pl.DataFrame, layout: Layout, job: Job) -> tuple[pl.DataFrame, date | None]:
    """The spells, and the first day from which they are known to be the whole index."""
    if "start" in frame.columns:
        frame = frame if "end" in frame.columns else frame.with_columns(end=pl.lit(None, pl.Date))
        frame = _from_qlib(frame, job) if layout.header.assumed and layout.header.row.cells == QLIB else frame
        if frame.height > 2 and not frame["end"].null_count():
            job.warnings.append(f"No stock is a member from {frame['end'].max()!s} on. A current member has no end.")
        return frame, None
    if "added" in frame.columns:
        changes = [(day, False, ticker, line) for day, ticker, line in _each(frame, "removed", job)]
        changes += [(day, True, ticker, line) for day, ticker, line in _each(frame, "added", job)]
        return _spells(changes, job), None
    if "date" in frame and any(JOINS.fullmatch(word) or LEAVES.fullmatch(word) for word in layout.sample("action")):
        rows = frame.select("date", "action", "ticker", "line").rows()
        return _spells([_change(day, word, ticker, line, job) for day, word, ticker, line in rows], job), None
    if "date" not in frame.columns or (job.options.as_of and frame["date"].n_unique() == 1):
        frame = frame.with_columns(date=pl.lit(as_of_date(layout.header, job, required=True)))
    lists: dict[date, dict[str, int]] = defaultdict(dict)
    listed = _each(frame, "list", job) if "list" in frame else frame.select("date", "ticker", "line").rows()
    for day, ticker, line in listed:
        lists[day][ticker] = line
    return _from_lists(dict(sorted(lists.items())), layout, job), min(lists, default=None)


def _each(frame: pl.DataFrame, role: str, job: Job) -> list[tuple[date, str, int]]:
    """The tickers of cells such as A,B,C or ['A', 'B']."""
    found = []
    for day, cell, line in zip(frame["date"], as_text(frame[role]).fill_null(""), frame["line"], strict=True):
        spaced = not re.search(r"[,;|]", cell) and (role == "list" or not CODE.fullmatch(cell.strip()))
        texts = [text.strip(" '\"") for text in re.split(r"\s+" if spaced else r"[,;|]", cell.strip("[]{}() "))]
        tickers = [ticker for text in texts if text != "nan" and (ticker := clean_ticker(text))]
        if (role == "list" and not tickers) or not all(map(CODE.fullmatch, tickers)):
            raise job.refusal(
                f"{quoted(cell)} is no list of tickers. Correct it, or see --column {role}=HEADING.", line
            )
        found += [(day, ticker, line) for ticker in tickers]
    return found


def _change(day: date, word: str | None, ticker: str, line: int, job: Job) -> Change:
    if not (JOINS.fullmatch(word or "") or LEAVES.fullmatch(word or "")):
        raise job.refusal(f"{quoted(word or '')} is neither an addition nor a removal. Write add or remove.", line)
    return day, bool(JOINS.fullmatch(word or "")), ticker, line


def _from_lists(lists: dict[date, dict[str, int]], layout: Layout, job: Job) -> pl.DataFrame:
    kept = [len(old.keys() & new.keys()) / len(old) for old, new in pairwise(lists.values())]
    if kept and median(kept) < 0.5 and "list" not in layout.columns:
        raise job.refusal(
            "its dates have too few stocks in common to be lists of the whole index. If each is the day on which "
            f"a stock joined, give --column start={layout.columns['date'] + 1}."
        )
    job.notes.append("Each date's list is taken as the whole index, from that day until the next list.")
    changes: list[Change] = []
    before: dict[str, int] = {}
    for day, now in lists.items():
        changes += [(day, ticker in now, ticker, now.get(ticker, 0)) for ticker in now.keys() ^ before.keys()]
        before = now
    return _spells(changes, job)


def _spells(changes: list[Change], job: Job) -> pl.DataFrame:
    spells, inside = [], dict[str, tuple[date, int]]()
    for day, joins, ticker, line in sorted(set(changes), key=lambda change: (*change[:2], change[2] or "")):
        if joins == (ticker in inside):
            fault = "added while it is a member" if joins else "removed, but was never added"
            raise job.refusal(
                f"{quoted(ticker)} is {fault}. Changes give the index only if the first date adds all its members, "
                "and none is missing. Complete the file, or give dated lists.",
                line,
            )
        if joins:
            inside[ticker] = (day, line)
        else:
            start, line = inside.pop(ticker)
            spells.append((ticker, start, day, line))
    still = [(ticker, start, None, line) for ticker, (start, line) in inside.items()]
    return pl.DataFrame([*spells, *still], schema=SPELLS, orient="row").sort("line", "ticker")


def _from_qlib(frame: pl.DataFrame, job: Job) -> pl.DataFrame:
    """It gives the last day inside, ends current members on its own last day, and may cut a spell at each review."""
    job.notes.append("As qlib writes it: an end is the last day in the index, and the latest end means still in.")
    end = pl.col("end")
    ended = end.is_null().any() | (end < end.max())
    frame = frame.with_columns(end=pl.when(ended).then(end + pl.duration(days=1))).select(list(SPELLS))
    return _joined(frame, pl.lit(True))


def with_list(spells: pl.DataFrame, listed: pl.DataFrame, day: date) -> pl.DataFrame:
    """`listed` is the whole index from `day` on, until the next change after its own that `spells` know of."""
    start, end = pl.col("start"), pl.col("end")
    last = max([day, *listed["start"], *listed["end"].drop_nulls()])
    later = min((change for change in (*spells["start"], *spells["end"].drop_nulls()) if change > last), default=None)
    parts = [spells.filter(start < day).with_columns(end=pl.min_horizontal(end, day)), listed]
    if later:
        parts[1] = listed.with_columns(end.fill_null(later))
        parts.append(spells.filter(end.fill_null(date.max) > later).with_columns(start=pl.max_horizontal(start, later)))
    return _joined(pl.concat(parts, how="diagonal_relaxed"), (start == day) | (start == (later or day)))


def of_lists(lists: list[tuple[date, pl.DataFrame]]) -> pl.DataFrame:
    """The spells of several files of lists, each with its first day."""
    (_, spells), *others = sorted(lists, key=lambda pair: pair[0])
    for day, listed in others:
        spells = with_list(spells, listed, day)
    return spells


def _joined(spells: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    """A stock's spells that touch become one, if the later one meets `where`."""
    end = pl.col("end")
    reach = end.fill_null(date.max).cum_max().shift().over("ticker")
    spell = (~((pl.col("start") <= reach) & where)).fill_null(True).cum_sum().alias("spell")
    last = pl.when(end.is_not_null().all()).then(end.max())
    joined = spells.sort("ticker", "start").group_by(spell, maintain_order=True).agg(pl.exclude("end").first(), last)
    return joined.select(spells.columns)
