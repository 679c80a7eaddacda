"""Split a broker's statement into its tables, and each table into its accounts and subheadings."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice

from indexfund.reading.formats.grid import Grid, Row
from indexfund.reading.layout.context import TICKER_NAME
from indexfund.reading.layout.header import SAMPLE_ROWS, Header, Section
from indexfund.reading.layout.vocabulary import role_of
from indexfund.reading.reading import Job
from indexfund.reading.values.dates import is_date
from indexfund.reading.values.numbers import is_number

FIRST_ROWS = 300  # enough to tell a statement from a long table of something else
MOST_ROWS = 20_000  # a longer file is taken as one table
ACCOUNT = re.compile(r"(?i)(?:\.\.\.|x{3,}-?|\*{3,}|account\W+(?:no\W+|number\W+)?)([a-z]?\d[\d-]{2,})")


def sections(grid: Grid, job: Job) -> list[Header]:
    """A header for each run of rows. None at all if the file is one plain table, or the user has named its header."""
    first = list(islice(grid.rows(), FIRST_ROWS))
    if job.options.header_line or not any(_tag(row) or "shares" in _headings(row) for row in first):
        return []
    rows = (row for row in grid.rows() if row.line not in job.options.skip_lines)
    if any(_tag(row) == "header" for row in first):
        return list(_tagged(list(rows)))
    short = list(islice(rows, MOST_ROWS))
    found = list(_untagged(short)) if len(short) < MOST_ROWS else []
    plain = len(found) == 1 and found[0].section and not (found[0].section.name or found[0].section.account)
    return [] if plain else found


def _tag(row: Row) -> str:
    """Interactive Brokers starts each row with its table's name and its own part in it."""
    return next((cell.lower() for cell in row.cells[:2] if cell in ("Header", "HEADER", "Data", "DATA")), "")


def _tagged(rows: list[Row]) -> Iterator[Header]:
    tables: list[tuple[Row, list[Row]]] = []
    for row in rows:
        if _tag(row) == "header":
            tables.append((row, []))
        elif _tag(row) and tables and set(row.cells[:2]) & set(tables[-1][0].cells[:2]):
            tables[-1][1].append(row)
    title: list[Row] = []
    account = None
    for header, body in tables:
        if header.at(2) == "Field Name":
            title = [*title, *(Row(row.line, row.cells[2:]) for row in body)]
            account = next((row.at(3) for row in body if row.at(2) == "Account"), account)
        elif body:
            name = header.cells[1 if header.cells[0].lower() == "header" else 0]
            section = Section([row.line for row in body], name, account)
            yield Header(Row(header.line, ["", "", *header.cells[2:]]), title, body[:SAMPLE_ROWS], section=section)


def _untagged(rows: list[Row]) -> Iterator[Header]:
    starts = [place for place, row in enumerate(rows) if _headings(row)]
    # The cells of earlier tables, one of which may list the accounts.
    known = {cell for row in rows[: min(starts, default=0)] for cell in row.filled}
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        header, body = rows[start], rows[start + 1 : end]
        label = rows[start - 1].filled if start and len(starts) > 1 else []
        found = ACCOUNT.search(label[0]) if len(label) == 1 else None
        state, placed = Section([], "", found[1] if found else None), []
        for row in body:
            lone = row.cells[0] if len(row.filled) == 1 and len(header.filled) > 3 else ""
            if lone in known and re.search(r"\d{4}", lone):
                state = Section([], "", lone)
            elif lone and (ACCOUNT.search(lone) or (len(lone) < 40 and re.fullmatch(r"[^\W\d][\w &/-]+", lone))):
                if TICKER_NAME.fullmatch(lone) or (lone.isupper() and " " not in lone):
                    placed.append((state, row))  # what is left of a position
                else:
                    found = ACCOUNT.search(lone)
                    state = replace(state, account=found[1]) if found else replace(state, name=lone)
            else:
                placed.append((state, row))
        for state, run in groupby(placed, lambda pair: pair[0]):
            below = [row for _, row in run]
            section = replace(state, lines=[row.line for row in below])
            yield Header(header, rows[: starts[0]], below[:SAMPLE_ROWS], section=section)
        known |= {cell for row in body for cell in row.filled}


def _headings(row: Row) -> set[str]:
    """The roles of a row that is a header, and none for any other."""
    if len(row.filled) < 2 or any(is_number(cell) or is_date(cell) for cell in row.filled):
        return set()
    roles = {role for cell in row.filled if (role := role_of(cell, "fills"))}
    return roles if len(roles) >= min(3, len(row.filled)) or {"ticker", "shares"} <= roles else set()
