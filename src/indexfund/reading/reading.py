"""What reading a file gives, and the record of what was decided on the way."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from indexfund.reading.options import ReadOptions
from indexfund.schemas.errors import InputError
from indexfund.wording import some_of


@dataclass(frozen=True)
class Reading:
    """One tidy table. Besides the table's own columns, `source` and `line` locate each row of a frame.

    Values that can be read but may be wrong (zero, infinity, duplicates) stay in, for validation to name.
    """

    kind: str
    frame: pl.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    adjusted_for: frozenset[str] = frozenset()  # of "split" and "dividend": what the prices are known to include
    extras: Mapping[str, pl.DataFrame] = field(default_factory=dict)  # tables that come with this one, by kind
    adjusted_by_source: Mapping[str, frozenset[str]] = field(default_factory=dict)  # where a folder's files differ
    guessed: bool = False  # the kind was told from the file, not given
    nominal: bool = (
        False  # the heading calls the shares nominal, as some do for stocks too: so bonds are not in hundreds
    )
    clean: bool = False  # the heading calls the prices clean
    listed_on: date | None = None  # of members given as whole lists: from this day on, whoever is absent is no member


class NoTableError(InputError):
    """A file or sheet holds no table of the kind asked for."""


class OtherKindError(NoTableError):
    """The columns show a table of another kind."""


class UnsettledError(InputError):
    """Some rows do not say enough. `reading` holds the others."""

    reading: Reading


class UnknownKindError(InputError):
    """A single series could be a stock's prices or the index."""


@dataclass
class Job:
    """The reading of one file or sheet: what was asked, and what has been decided."""

    source: str
    names: tuple[str, ...]  # of the sheet, the file and its folder, nearest first, without extensions
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unsettled: dict[int, str] = field(default_factory=dict)  # why, by line: the file is refused once all are known

    def refusal(self, message: str, line: int | None = None, error: type[InputError] = InputError) -> InputError:
        return error(f"{self.source}{f', line {line}' if line else ''}: {message}")


def quoted(text: object) -> str:
    """A user's text for a message: short, and with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(texts: list[str], most: int = 8) -> str:
    return some_of([quoted(text) for text in texts], most)


def lines_named(lines: list[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {some_of([str(line) for line in lines], 8)}"
