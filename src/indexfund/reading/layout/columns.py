"""Stage 4: which column holds what, and whether the table is long or has a column for each ticker or date."""

from collections.abc import Iterable
from dataclasses import replace

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout import wide as spread
from indexfund.reading.layout.header import Header, headers
from indexfund.reading.layout.kinds import TABLES
from indexfund.reading.layout.parts import HELPERS, Layout
from indexfund.reading.layout.vocabulary import meaning, plain
from indexfund.reading.reading import Job, NoTableError, listed, quoted
from indexfund.reading.values.dates import is_date
from indexfund.reading.values.numbers import is_number
from indexfund.schemas.errors import InputError

STAND_INS = {"ticker": ("ticker", "name"), "date": ("date",), "start": ("start", "ex_date")}


def find_layouts(grid: Grid, kind: str, job: Job) -> list[Layout]:
    """The table's layout: several where blocks with dates of their own stand side by side."""
    failures = []
    for header in headers(grid, job):
        try:
            layout = _Columns(header, kind, job).layout()
        except NoTableError as error:
            failures.append((sum(role is not None for role in header.roles), error))
        else:
            _refuse_rows_above(layout, job)
            return _blocks(layout)
    if failures:
        raise max(failures, key=lambda failure: failure[0])[1]
    start = next(grid.rows(), None)
    raise job.refusal(
        f"found no header with rows below it; the file starts {quoted(', '.join(start.filled) if start else '')}. "
        f"A table of {kind} has the columns {', '.join(TABLES[kind].columns)}. "
        "If it has rows, see --header-line, --column, --separator and --encoding.",
        error=NoTableError,
    )


class _Columns:
    def __init__(self, header: Header, kind: str, job: Job) -> None:
        self.header, self.kind, self.job, self.table = header, kind, job, TABLES[kind]
        self.cells = header.row.cells
        self.taken: dict[str, int] = {}
        self.values = self.table.values
        if job.options.adjusted_close and "adjusted" in self.values:
            self.values = ("adjusted",) if kind == "prices" or "adjusted" in header.roles else self.values

    def layout(self) -> Layout:
        roles = (*self.table.required, *self.table.optional)
        self.taken = {role: column for role in roles if (column := self._named(role)) is not None}
        if "date" in roles and "date" not in self.taken and (column := self._date_column()) is not None:
            self.taken["date"] = column
        named_figure = next(
            ((role, at) for role in self._option_roles() if (at := self._named(role)) is not None), None
        )
        if self.table.series and not named_figure and (wide := self._wide()):
            return wide
        self._take(role for role in roles if role not in HELPERS and role != "date")
        figure_role = ""
        if self.values:
            role, self.taken["figure"] = named_figure or self._figure()
            figure_role = "adjusted" if self.header.roles[self.taken["figure"]] == "adjusted" else role
        self._take(role for role in roles if role in HELPERS)
        self._require_the_rest()
        return Layout(self.kind, self.header, self.header.row.line + 1, self.taken, figure_role)

    def _option_roles(self) -> list[str]:
        generic = ("value",) if self.header.assumed else ()
        return (
            [self.table.columns[-1], *{"caps": ("weight", "shares")}.get(self.kind, ()), *generic]
            if self.values
            else []
        )

    def _take(self, roles: Iterable[str]) -> None:
        for role in roles:
            for stand_in in STAND_INS.get(role, (role,)):
                if role not in self.taken and (column := self._best(stand_in, role)) is not None:
                    self.taken[role] = column

    def _named(self, role: str) -> int | None:
        """The column that --column gives for a role, by heading or by number."""
        wanted = next((heading for name, heading in self.job.options.columns.items() if name == role), None)
        if wanted is None:
            return None
        for alike in (str.strip, plain):
            matches = [column for column, cell in enumerate(self.cells) if cell and alike(cell) == alike(wanted)]
            if len(matches) > 1:
                raise self.job.refusal(f"several columns are headed {quoted(wanted)}. Give --column a number.")
            if matches:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.cells):
            return int(wanted) - 1
        if (self.kind, role) == ("index", "ticker"):  # meant for the other files of an ingest
            return None
        raise self._lacks(f"{quoted(wanted)}, which --column names", role)

    def _candidates(self, role: str) -> list[int]:
        ranked = {
            column: found.rank
            for column, cell in enumerate(self.cells)
            if self.header.roles[column] == role and column not in self.taken.values() and (found := meaning(cell))
        }
        if role in ("date", "ex_date"):
            ranked = {column: rank for column, rank in ranked.items() if self.header.holds_dates(column, True)} or {
                column: rank for column, rank in ranked.items() if rank == 0
            }
        return [column for column, rank in ranked.items() if rank == min(ranked.values())]

    def _best(self, role: str, option: str) -> int | None:
        columns = self._candidates(role)
        if len(columns) > 1 and option not in HELPERS:
            first = meaning(self.cells[columns[0]])
            mere_names = option == "ticker" and (role == "name" or bool(first and first.rank))
            same_keys = option in STAND_INS and len({tuple(self.header.sample(column)) for column in columns}) == 1
            repeated_date = option == "date" and len({self.cells[column] for column in columns}) == 1
            if not (mere_names or same_keys or repeated_date):
                raise self.job.refusal(
                    f"the columns {listed([self.cells[column] for column in columns])} could each be the {option}. "
                    f"Choose with --column {option}=HEADING, or by number: --column {option}={columns[0] + 1}.",
                    self.header.row.line,
                )
        return columns[0] if columns else None

    def _date_column(self) -> int | None:
        for role in ("ex_date", "date") if self.kind == "actions" else ("date",):
            if (column := self._best(role, "date")) is not None:
                return column
        if not self.table.series:
            return None
        if (column := self.header.date_named_below) is not None and column < len(self.cells):
            return column
        for place, found in enumerate(self.header.roles):
            could_be = (place < 2 or not self.cells[place]) and found not in ("start", "end")
            figures = found is not None and all(map(is_number, self.header.sample(place)))  # as 20240102 may be
            if could_be and not figures and self.header.holds_dates(place):
                return place
        return None

    def _wide(self) -> Layout | None:
        header, shape, date = self.header, self.job.options.shape, self.taken.get("date")
        if shape == "long" or header.assumed or "ticker" in self.taken:
            return None
        base = Layout(self.kind, header, header.row.line + 1, dict(self.taken), "value")
        if date is None:
            if not (days := {place: cell for place, cell in enumerate(self.cells) if is_date(cell)}):
                return None
            self._take(["ticker"])
            return replace(base, columns={"ticker": self.taken.get("ticker", 0)}, spread=days, spread_by="date")
        if shape != "wide" and (stacked := spread.by_field(header, date, self.values)):
            role, labels, last_line = stacked
            return replace(base, first_line=last_line + 1, figure_role=role, spread=labels)
        tickers = None if self.values == ("adjusted",) else spread.by_ticker(header, date, self.kind, self.job)
        return replace(base, spread=tickers) if tickers else None

    def _figure(self) -> tuple[str, int]:
        for role in self.values:
            column = self._best(role, self.table.columns[-1])
            vague = role in ("benchmark", "value")
            if column is not None and not (vague and (self.header.holds_text(column) or "action" in self.header.roles)):
                return role, column
        if self.values == ("adjusted",):
            raise self._lacks("the adjusted close, which --adjusted-close asks for", "close")
        others = [place for place, cell in enumerate(self.cells) if cell and place != self.taken.get("date")]
        if self.kind == "index" and len(others) == 1 and self.header.roles[others[0]] is None:
            return "value", others[0]
        raise self._lacks(f"the {self.table.columns[-1]}", self.table.columns[-1])

    def _require_the_rest(self) -> None:
        required = list(self.table.required)
        if self.table.series and "date" not in self.taken:
            required.append("date" if self.kind == "index" or "ticker" not in self.taken else "ticker")
        if self.kind == "actions" and ("action" in self.taken or self.taken.keys().isdisjoint({"dividend", "split"})):
            required += ["action"] if self.taken.keys() & {"dividend", "split", "new_ticker"} else ["action", "value"]
        for role in required:
            if role not in self.taken:
                raise self._lacks(f"the {role}", role)
        spare = [place for place in range(len(self.cells)) if place not in self.taken.values()]
        if self.kind == "members" and "end" not in self.taken and any(map(self.header.holds_dates, spare)):
            raise self._lacks("the end, though another column holds dates", "end")

    def _lacks(self, what: str, role: str) -> InputError:
        headings = (
            "The file has no header"
            if self.header.assumed
            else f"The headings are {listed(self.header.row.filled, 12)}"
        )
        wide = self.table.series and role == self.table.columns[-1] and self.kind != "index"
        return self.job.refusal(
            f"found no column for {what}. {headings}. Name it with --column {role}=HEADING or --column {role}=NUMBER"
            + (", or give --shape wide if each heading is a ticker." if wide else "."),
            self.header.row.line,
            NoTableError,
        )


def _refuse_rows_above(layout: Layout, job: Job) -> None:
    date, figures = layout.columns.get("date"), [layout.columns.get("figure"), *layout.spread]
    for row in layout.header.above if not job.options.header_line else ():
        if is_date(row.at(date)) and any(is_number(row.at(column)) for column in figures):
            raise job.refusal(
                f"this looks like data, but it is above the header on line {layout.header.row.line}. "
                "Move the header up, or give --header-line to leave it out.",
                row.line,
            )


def _blocks(layout: Layout) -> list[Layout]:
    """Each column of figures takes its dates from the nearest date column on its left."""
    if "date" not in layout.columns or not layout.spread:
        return [layout]
    dates = spread.date_columns(layout.header, layout.columns["date"])
    blocks: dict[int, dict[int, str]] = {}
    for column, ticker in layout.spread.items():
        blocks.setdefault(max((date for date in dates if date < column), default=dates[0]), {})[column] = ticker
    return [replace(layout, columns={"date": date}, spread=tickers) for date, tickers in blocks.items()]
