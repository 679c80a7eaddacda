"""Stage 5: tell the rows of data from totals, footers and repeated headers. A doubtful row refuses the file."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import polars as pl

from indexfund.reading.formats.grid import Grid, Row
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import NOT_DONE, STATISTIC, TOTAL, Meaning, meaning, role_of
from indexfund.reading.layout.wide import TICKER_LIKE, UNIT
from indexfund.reading.reading import Job, lines_named, quoted
from indexfund.reading.values.dates import is_date
from indexfund.reading.values.numbers import is_blank, is_number
from indexfund.reading.values.tickers import PROSE

MAY_BE_CUT = ("end", "new_ticker", "price", "pay_date", "first_coupon")  # people leave these off the end of a row
DAMAGE = re.compile(
    r"(?i)^(error|traceback|exception)\b|limit (exceeded|reached)|truncated|[\x00-\x08\x0e-\x1f\x7f-\x9f\ufffd]"
)
SKIP = "Correct it, or leave it out with --skip-lines."


class Sieve:
    def __init__(self, grid: Grid, layout: Layout, job: Job) -> None:
        self.grid, self.layout, self.job = grid, layout, job
        self.width = layout.width
        self.date = layout.columns.get("date", layout.columns.get("start"))
        self.ticker = layout.columns.get("ticker")
        optional = {layout.columns.get(role) for role in MAY_BE_CUT}
        named = [place for place, cell in enumerate(layout.header.row.cells) if cell and place not in optional]
        self.least = max([*named, *(place for place in layout.used if place not in optional)]) + 1

    def well_formed(self) -> pl.Expr:
        """A row with a stray separator in it has its cells in the wrong columns."""
        header_width = len(self.layout.header.row.cells)
        fields = pl.col("fields").is_between(min(self.least, self.width), max(self.width, header_width))
        overflow = [pl.col(str(place)).str.strip_chars().fill_null("") == "" for place in self.overflow]
        return pl.all_horizontal(fields, *overflow)

    @cached_property
    def overflow(self) -> range:
        """Columns beyond the last heading. With commas between fields, anything in them may be a decimal part."""
        cells, used = self.layout.header.row.cells, set(self.layout.used)
        unheaded = max(place + 1 for place, cell in enumerate(cells) if cell or place in used)
        numeric = any(map(is_number, self.layout.header.sample(unheaded))) or unheaded == len(cells)
        headed_elsewhere = self.layout.header.assumed or bool(self.layout.spread)
        checked = self.grid.separator == "," and numeric
        return range(len(cells) if headed_elsewhere else unheaded, self.width) if checked else range(0)

    @cached_property
    def _telling(self) -> list[int]:
        """A statement's cash may have nothing but a value."""
        value = self.layout.columns.get("market_value") if self.layout.kind == "holdings" else None
        return [*self.layout.used, *([] if value is None else [value])]

    def sift(self, doubtful: list[int], data: pl.Series) -> int | None:
        """Account for each doubtful line. Returns the line at which another table begins, if one does."""
        left_out: dict[str, list[int]] = defaultdict(list)
        first, last = (int(data[0]), int(data[-1])) if len(data) else (0, 0)
        end = None
        for row in self._rows(doubtful):
            line = row.line
            if reason := self._harmless(row, first):
                left_out[reason].append(line)
            elif first and line > first and self._starts_another_table(row):
                self.job.warnings.append(f"Another table starts on line {line}. It is left out.")
                end = line
                break
            elif line > last and not self._looks_like_data(row) and (line > last + 1 or _reads_as_words(row)):
                left_out["the footer"].append(line)
            elif first and self._is_stray(row, first, last):
                self.job.warnings.append(f"Line {line} has a figure but no date. It is left out.")
            else:
                raise self.job.refusal(self._fault(row), line)
        self.job.notes += [f"Left out as {reason}: {lines_named(lines)}." for reason, lines in left_out.items()]
        return end

    def _rows(self, lines: list[int]) -> Iterator[Row]:
        """Those that hold anything. A spreadsheet may end in a million that do not."""
        row: Row | None = Row(0, [])
        for line in lines:
            row = next(self.grid.rows(line), None) if row and row.line < line else row
            if row and row.line == line:
                yield row

    def _harmless(self, row: Row, first: int) -> str | None:
        header, lead = self.layout.header, row.filled[0]
        dated = is_date(row.at(self.date))
        if row.cells == header.row.cells or (not dated and row.filled == header.row.filled):
            return "a repeat of the header"
        if not dated and lead.startswith(("#", "```")) and not re.match(r"#+$|#[A-Z/0]+[!?]?( |$)", lead):
            return "a comment"
        label = row.at(self.ticker) if self.date is None and row.at(self.ticker) else lead
        if not dated and (TOTAL.search(label) or STATISTIC.search(label)) and not self._has_own_ticker(row, label):
            return "a total"
        if row.line < first and not any(map(is_date, row.filled)) and self._is_heading(row):
            return "part of the header"
        if not row.at(self.date) and re.search(NOT_DONE, row.at(self.layout.columns.get("status"))):
            return "cancelled"
        if len(row.cells) >= self.least and all(is_blank(row.at(place)) for place in self._telling):
            return "empty in the columns read"
        return None

    def _has_own_ticker(self, row: Row, label: str) -> bool:
        """TOTAL, SUM and MAX are stocks too, so their row is a total only if nothing else fits."""
        stock = label in ("SUM", "MAX", "MIN", "AVG") or any(char.isdigit() for char in row.at(self.date))
        return stock and label == row.at(self.ticker)

    def _is_heading(self, row: Row) -> bool:
        if self.date is None:
            return all(UNIT.fullmatch(cell) or role_of(cell) or is_blank(cell) for cell in row.filled)
        ticker = row.at(self.ticker)
        of_a_stock = TICKER_LIKE.fullmatch(ticker) and not (role_of(ticker) or UNIT.fullmatch(ticker))
        return not of_a_stock and not any(map(is_number, row.filled))

    def _starts_another_table(self, row: Row) -> bool:
        """Whether a header that lacks this table's columns follows, after at most two titles."""
        for candidate in islice(self.grid.rows(row.line), 3):
            if any(map(is_number, candidate.filled)):
                return False
            if len(theirs := _contents(candidate.filled)) >= 2:
                ours = _contents([self.layout.header.row.at(place) for place in self.layout.used])
                return not ours <= theirs and not self.layout.spread
        return False

    def _looks_like_data(self, row: Row) -> bool:
        day, ticker = row.at(self.date), row.at(self.ticker)
        figures = [self.layout.columns.get("figure", self.layout.columns.get("value")), *self.layout.spread]
        if is_date(day) or re.fullmatch(r"\d[\d\W年月T]*|\d\d?\W[A-Za-z]{1,3}\W?\d*|[A-Z][a-z]{1,2}\W*[\d, ]*", day):
            return True
        if DAMAGE.search("".join(row.filled)):  # and so must not pass as a footer
            return True
        if PROSE.search(row.filled[0]):
            return False
        lone_word = len(row.filled) == 1 and self.ticker == 0 and " " not in ticker
        has_figure = any(is_number(row.at(place)) for place in figures)
        keyed = bool(ticker) and " " not in ticker and len(row.filled) > 1 and (ticker.isascii() or not figures[0])
        return lone_word or has_figure or keyed or any(map(is_date, row.filled[:2]))

    def _is_stray(self, row: Row, first: int, last: int) -> bool:
        """A live quote above the history, or a spreadsheet's leftover cell below it."""
        if self.ticker is not None or self.date is None or len(row.cells) != self.width:
            return False
        if row.line < first:
            return re.fullmatch(r"\d\d?:\d\d", row.at(self.date)) is not None
        return row.line > last and not row.at(self.date) and 3 * len(row.filled) < self.width

    def _fault(self, row: Row) -> str:
        count, expected = len(row.cells), len(self.layout.header.row.cells)
        if len(row.filled) == 1 and PROSE.search(row.filled[0]):
            return f"the text {quoted(row.filled[0])} stands among the rows. {SKIP}"
        if count < min(self.least, self.width):
            return f"the row has {count} of the {expected} fields. It may be cut short. {SKIP}"
        if count > max(self.width, expected) or any(row.at(place) for place in self.overflow):
            return (
                "the row has more fields than the header names. A comma in a number or a name may have split a cell: "
                "put quotes around it, or leave the row out with --skip-lines."
            )
        role = "start" if "start" in self.layout.columns else "date"
        if self.date is not None and not row.at(self.date):
            return f"the row has no {role}. {SKIP}"
        if self.date is not None and not is_date(row.at(self.date)) and not PROSE.search(row.at(self.ticker)):
            return f"{quoted(row.at(self.date))} is not a date. Correct it, or see --date-format and --skip-lines."
        ticker = row.at(self.ticker)
        return f"{quoted(ticker)} is not a ticker. {SKIP}" if ticker else f"the row has no ticker. {SKIP}"


def _reads_as_words(row: Row) -> bool:
    """Straight after the data, anything else may be what is left of a damaged row."""
    lead = row.filled[0]
    return bool(
        PROSE.search(lead) or re.match(r"(?i)[^\W\d]{2,}( \w|:)|\d+ [a-z]{3}|[一-鿿]|(end|eof)$|[-=_]{3}", lead)
    )


def _contents(headings: list[str]) -> set[Meaning]:
    """What a header offers. A list of bonds has identifiers, but not the tickers of the stocks above it."""
    found = filter(None, map(meaning, headings))
    return {each if each.role == "ticker" else each._replace(rank=0) for each in found}


def doubtful_tickers(tickers: list[str], layout: Layout, names: bool = False) -> list[str]:
    """With no date to vouch for its row, a text in the ticker column may be a total, a note or a heading."""
    heading = layout.heading("ticker")
    named = names or role_of(heading) == "name"
    return [
        ticker
        for ticker in tickers
        if ticker == heading
        or (TOTAL.search(ticker) and not re.match(r"(?i)total\W+(?!value|market|port|equit|of )\w", ticker))
        or (PROSE.search(ticker) and not named and not ticker.lower().startswith("cash"))
        or re.fullmatch(r"\(.*\)|\[.*\]", ticker)
    ]
