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

JOINS = re.compile(r"(?i)add(ed|ition)?|in(clu\w+)?|join\w*|ent(ry|er\w*)|\+|纳入|納入|调入|採用|편입")
LEAVES = re.compile(r"(?i)remov\w+|delet\w+|drop\w*|out|exclu\w+|exit|leave|left|剔除|调出|除外|편출")
SPELLS = {"ticker": pl.String, "start": pl.Date, "end": pl.Date, "line": pl.UInt32}
Change = tuple[date, bool, str, int]  # the day, whether it joins, the ticker, the line


def tidy_members(frame: pl.DataFrame, layout: Layout, job: Job) -> tuple[pl.DataFrame, date | None]:
    """The spells, and the first day from which they are known to be the whole index."""
    if "start" in frame.columns:
        frame = frame if "end" in frame.columns else frame.with_columns(end=pl.lit(None, pl.Date))
        return _from_qlib(frame, job) if layout.header.assumed and layout.header.row.cells == QLIB else frame, None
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
    frame = frame.with_columns(end=pl.when(ended).then(end + pl.duration(days=1))).sort("ticker", "start")
    reach = end.fill_null(date.max).cum_max().shift().over("ticker")
    spell = (pl.col("start") > reach).fill_null(True).cum_sum().alias("spell")
    last = pl.when(end.is_not_null().all()).then(end.max())
    return frame.group_by(spell, maintain_order=True).agg(pl.col("ticker", "start", "line").first(), last)
