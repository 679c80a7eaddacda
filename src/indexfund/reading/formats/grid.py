"""Stage 2: any table as numbered rows of cells. This module holds the grids of Parquet files and workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import polars as pl

from indexfund.reading.formats.containers import Part
from indexfund.schemas.errors import InputError

MOST_CELLS = 100_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Grid(Protocol):
    separator: str | None  # None where cells have types of their own
    open_ended: bool  # the last line has no line end
    sure_of_encoding: bool

    def rows(self, first_line: int = 0) -> Iterator[Row]:
        """The rows that hold anything, as trimmed text."""

    def body(self, first_line: int, columns: Sequence[int], width: int) -> pl.DataFrame:
        """Columns in bulk, named by their position, with each row's `line` and its count of `fields`."""


@dataclass
class FrameGrid:
    frame: pl.DataFrame
    headings: list[list[str]]  # on line 0, so that lines are the frame's own row numbers
    separator: str | None = None
    open_ended: bool = False
    sure_of_encoding: bool = True

    def rows(self, first_line: int = 0) -> Iterator[Row]:
        if first_line == 0:
            yield from (Row(0, [heading.strip() for heading in row]) for row in self.headings)
        first = max(first_line, 1)
        for line, values in enumerate(self.frame.slice(first - 1).iter_rows(buffer_size=32), first):
            row = Row(line, ["" if value is None else str(value).strip() for value in values])
            if row.filled:
                yield row

    def body(self, first_line: int, columns: Sequence[int], width: int) -> pl.DataFrame:
        return self.frame.select(
            *(pl.nth(column).alias(str(column)) for column in columns),
            line=pl.int_range(1, pl.len() + 1, dtype=pl.UInt32),
            fields=pl.lit(width, pl.UInt32),
        ).slice(first_line - 1)


def parquet_grid(part: Part) -> FrameGrid:
    try:
        frame = pl.read_parquet(part.content)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{part.source} is a damaged or unfinished Parquet file. Write it again.") from None
    usable = [name for name, dtype in frame.schema.items() if not dtype.is_nested() and dtype != pl.Binary]
    for column in frame.select(pl.selectors.date() | pl.selectors.datetime()):
        ends = column.gather([column.arg_min() or 0, column.arg_max() or 0]) if column.count() else column.clear()
        if not ends.dt.year().is_between(1, 9999).fill_null(False).all():
            raise InputError(f"{part.source}: the column {column.name!r} holds impossible dates. Write it again.")
    return FrameGrid(frame.select(pl.selectors.by_name(usable)), [usable])


def workbook_grids(part: Part, only: str | None) -> dict[str, FrameGrid]:
    """The visible sheets that hold anything, or the one asked for."""
    import fastexcel

    _refuse_vast_sheets(part)
    grids = {}
    try:
        book = fastexcel.read_excel(part.content)
        names = [name for name in book.sheet_names if only is None or name.casefold() == only.casefold()]
        if not names:
            raise InputError(f"{part.source} has no sheet {only!r}. Give --sheet one of {book.sheet_names}.")
        for name in names:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.height and (only or sheet.visible == "visible"):
                numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
                cells = [_unrounded(text, numbers[text.name]) for text in sheet.to_polars()]
                grids[name] = FrameGrid(pl.DataFrame(cells), [])
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError):
        raise InputError(f"{part.source} is a damaged or locked workbook. Save it again with no password.") from None
    if not grids:
        raise InputError(f"{part.source} is an empty workbook.")
    return grids


def _unrounded(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """Read as text, a number loses all after its ninth decimal."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, text).alias(text.name)


def _refuse_vast_sheets(part: Part) -> None:
    """One stray cell in a far corner makes the reader allocate the whole rectangle."""
    if not part.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(part.content)) as archive:
        for name in filter(re.compile(r"xl/worksheets/.*\.xml").fullmatch, archive.namelist()):
            xml = archive.read(name)
            far = max(set(re.findall(rb' r="([A-Z]{2,3})\d', xml)), key=lambda label: (len(label), label), default=b"Z")
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(far)))
            last = re.match(rb'<row r="(\d+)', xml[max(xml.rfind(b"<row r="), 0) :][:40])
            if last and int(last[1]) * columns > MOST_CELLS:
                raise InputError(
                    f"{part.source}: a sheet spans more than {MOST_CELLS:,} cells. Delete its stray cells."
                )
