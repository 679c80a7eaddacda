"""Stage 3: find the rows that may name the columns, below any titles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from indexfund.reading.formats.grid import FrameGrid, Grid, Row
from indexfund.reading.layout.vocabulary import role_of
from indexfund.reading.reading import Job
from indexfund.reading.values.dates import is_date, spelling
from indexfund.reading.values.numbers import is_blank, is_number

MOST_TITLE_ROWS = 500
SAMPLE_ROWS = 20
KEYS = {"date", "ex_date", "ticker", "name"}
QLIB = ["ticker", "start", "through"]


@dataclass(frozen=True)
class Section:
    lines: list[int]
    name: str = ""  # such as Open Positions, or a subheading such as Options
    account: str | None = None


@dataclass
class Header:
    row: Row
    above: list[Row]
    below: list[Row]
    assumed: bool = False  # the file has none, and `row` holds what its cells suggest
    section: Section | None = None  # where the file holds more than this table

    @cached_property
    def roles(self) -> list[str | None]:
        return [role_of(cell) for cell in self.row.cells]

    @property
    def title(self) -> str:
        return "\n".join(" ".join(row.filled) for row in self.above)

    @property
    def date_named_below(self) -> int | None:
        """Under a header of several rows, pandas names the dates in a row of their own."""
        rows = (row for row in self.below[:3] if len(row.filled) == 1 and role_of(row.filled[0]) == "date")
        return next((row.cells.index(row.filled[0]) for row in rows), None)

    def sample(self, column: int) -> list[str]:
        return [cell for row in self.below if not is_blank(cell := row.at(column)) and cell.lower() != "nan"]

    def holds_dates(self, column: int, headed: bool = False) -> bool:
        cells = self.sample(column)
        dates = sum(spelling(cell) is not None if headed else is_date(cell) for cell in cells)
        return dates > 0 and dates + 3 >= len(cells) / 2

    def holds_text(self, column: int) -> bool:
        cells = self.sample(column)
        return bool(cells) and not any(map(is_number, cells))


def headers(grid: Grid, job: Job) -> Iterator[Header]:
    """Each row that could be the header, from the top. The first that suits the kind of table is taken."""
    rows = (_unmangled(row) for row in grid.rows() if row.line not in job.options.skip_lines)
    seen = list(islice(rows, SAMPLE_ROWS))
    if isinstance(grid, FrameGrid) and grid.headings:
        yield _stacked(seen[0], seen[1:])
        return
    for place in range(MOST_TITLE_ROWS):
        seen += islice(rows, 1)
        if place == len(seen):
            break
        header = Header(seen[place], seen[:place], seen[place + 1 :])
        if job.options.header_line:
            if header.row.line == job.options.header_line:
                yield header
                return
        elif _could_head(header, job):
            yield _with_row_names(header)
        elif place == 0 and any(map(is_date, header.row.cells)) and (_is_data(header.row) or job.options.columns):
            yield _assumed(seen, grid.separator)


def _is_data(row: Row) -> bool:
    return any(map(is_number, row.cells)) or (len(row.cells) == len(QLIB) and is_date(row.cells[1]))


def _unmangled(row: Row) -> Row:
    """Pandas renames a repeated heading Close.1, Close.2, and so on."""
    words = {cell for cell in row.cells if not cell[:1].isdigit() and cell}
    stems = [cell.rpartition(".") for cell in row.cells]
    return Row(row.line, [stem if stem in words and end.isdigit() else stem + dot + end for stem, dot, end in stems])


def _could_head(header: Header, job: Job) -> bool:
    cells = header.row.cells
    if len(cells) < 2 or not (header.below or len(set(header.roles) - {None}) > 1):
        return False
    if any(map(is_date, cells[:3])):
        return (
            (not cells[0] or role_of(cells[0]) in KEYS) and all(map(is_date, header.row.filled[2:])) and len(cells) > 2
        )
    if any(map(is_date, cells)) and not any(header.roles):
        return False
    named = {heading.casefold() for heading in job.options.columns.values()}
    if KEYS.intersection(header.roles) or "ticker" in (role_of(cell, "actions") for cell in cells):
        return True
    if named.intersection(cell.casefold() for cell in cells):
        return True
    if header.date_named_below is not None:
        return True
    reach = 4 if {"close", "adjusted"}.intersection(header.roles) else 1
    return any(is_date(cell) for row in header.below[:reach] for cell in row.cells[:3]) or (
        not header.above and bool(named)
    )


def _with_row_names(header: Header) -> Header:
    """R writes no heading over its row names, so that its header is one cell short."""
    first = header.below[0] if header.below else header.row
    if len(first.cells) == len(header.row.cells) + 1 and is_date(first.cells[0]) and "date" not in header.roles:
        unnamed = first.cells[-1] and header.row.cells[0] and header.roles[0] != "ex_date"
        if unnamed and all(len(row.cells) == len(first.cells) for row in header.below):
            return Header(Row(header.row.line, ["", *header.row.cells]), header.above, header.below)
    return header


def _stacked(row: Row, below: list[Row]) -> Header:
    """A Parquet file's names are its header. Pandas calls an unnamed index by a name of its own."""
    return Header(Row(0, [re.sub(r"^__index_level_\d+__$", "", cell) for cell in row.cells]), [], below)


def _assumed(rows: list[Row], separator: str | None) -> Header:
    """With no header, only a date, a ticker and one number can be told apart, or qlib's list of members."""
    found = ["date" if is_date(cell) else "value" if is_number(cell) else "ticker" for cell in rows[0].cells]
    names = found if len(set(found)) == len(found) else [""] * len(found)
    if found[1:] == ["date", "date"] and separator == "\t":
        names = QLIB
    return Header(Row(0, names), [], rows, assumed=True)
