"""Stage 4: which column holds what, and whether the table is long or has a column for each ticker or date."""

import re
from collections.abc import Iterable
from dataclasses import replace

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout import wide as spread
from indexfund.reading.layout.evidence import is_flag, refuse_other_kind, side_column
from indexfund.reading.layout.header import Header, headers
from indexfund.reading.layout.kinds import DESCRIBING, OF_A_FUND, STATEMENTS, TABLES
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.sections import sections
from indexfund.reading.layout.vocabulary import Meaning, meaning, plain, role_of
from indexfund.reading.reading import Job, NoTableError, OtherKindError, listed, quoted
from indexfund.reading.values.currencies import pair_in
from indexfund.reading.values.dates import is_date
from indexfund.reading.values.numbers import is_number
from indexfund.reading.values.tickers import SURE_TICKER, are_names
from indexfund.schemas.errors import InputError

KEYS = ("ticker", "date", "start")
INCIDENTAL = {"index": ("ticker",), "fx": ("ticker",), "members": ("date", "action")}
WORTH = ("action", "dividend", "split", "new_ticker", "new", "value", "sentence")  # an action needs one of these


def find_layouts(grid: Grid, kind: str, job: Job) -> list[Layout]:
    """The table's layout: several where it lies in sections, or in blocks with dates of their own side by side."""
    parts = sections(grid, job) if kind in STATEMENTS else []
    failures, found = [], []
    for header in parts or headers(grid, job):
        try:
            layout = _Columns(header, kind, job).layout()
        except NoTableError as error:
            failures.append(((isinstance(error, OtherKindError), sum(map(bool, header.roles))), error))
            if isinstance(error, OtherKindError) and not parts:
                break
        else:
            if parts:
                found.append(layout)
            elif not _is_a_title(layout, job):
                _refuse_rows_above(layout, job)
                return _blocks(layout)
    if found := _chosen(found, parts, job):
        return found
    if failures:
        raise max(failures, key=lambda failure: failure[0])[1]
    start = next(grid.rows(), None)
    raise job.refusal(
        f"found no header with rows below it; the file starts {quoted(', '.join(start.filled) if start else '')}. "
        f"A table of {kind} has the columns {', '.join(TABLES[kind].columns)}. "
        "If it has rows, see --header-line, --column ROLE=NUMBER, --separator and --encoding.",
        error=NoTableError,
    )


def _is_a_title(layout: Layout, job: Job) -> bool:
    """A fact above the table, such as Stock,-, has one known word. The header below it has more."""
    rows = (row for row in layout.header.below if not any(map(is_number, row.filled)))
    fuller = any(len({role_of(cell) for cell in row.filled} - {None}) > 1 for row in rows)
    return len(layout.read) == 1 and not job.options.header_line and fuller


def _chosen(layouts: list[Layout], parts: list[Header], job: Job) -> list[Layout]:
    """Transfers and accruals have a symbol and a quantity too. Where tables have names, the name must fit."""
    tagged = [part for part in parts if part.section and not any(part.row.cells[:2])]
    if tagged:
        wanted = r"(?i)(long )?(open )?positions|post|trades|trnt|(trade )?confirm.*|conf"
        layouts = [one for one in layouts if one.header.section and re.fullmatch(wanted, one.header.section.name)]
    if dated := [layout for layout in layouts if layout.kind == "fills" and "date" in layout.columns]:
        layouts = dated  # the others are positions, with the price at which each was bought
    read = {layout.header.row.line for layout in layouts}
    others = [
        f"{part.section.name}" if tagged and part.section else f"line {part.row.line}"
        for part in parts
        if part.row.line not in read
    ]
    if layouts and others:
        job.notes.append(f"Other tables in the file are not read: {listed(list(dict.fromkeys(others)), 30)}.")
    return layouts


class _Columns:
    def __init__(self, header: Header, kind: str, job: Job) -> None:
        self.header, self.kind, self.job, self.table = header, kind, job, TABLES[kind]
        self.cells = header.row.cells
        self.meanings = [self._meaning(column) for column in range(len(self.cells))]
        self.taken: dict[str, int] = {}
        self.values = self.table.values
        if job.options.adjusted_close and "adjusted" in self.values:
            self.values = ("adjusted",) if kind == "prices" or "adjusted" in header.roles else self.values

    def _meaning(self, column: int) -> Meaning | None:
        """The heading's, unless the cells below it say otherwise."""
        found = meaning(self.cells[column], self.kind)
        if found is None or self.kind in ("index", "fx"):
            return found
        cells = self.header.sample(column)
        dated = sum(is_date(cell) and not cell.isdigit() for cell in cells) > len(cells) / 2
        if found.role == "ticker" and dated and not self.table.series:
            return None
        if (found.role == "new_ticker" or (found.role == "ticker" and found.rank > 2)) and are_names(cells):
            return Meaning("name", 0)
        if found.role == "name" and self.kind == "prices" and cells and all(map(SURE_TICKER.fullmatch, cells)):
            return Meaning("ticker", 9)
        if found.role in ("start", "end") and cells and not self.header.holds_dates(column, True):
            change = {"added": "added", "removed": "removed"}.get(plain(self.cells[column]))
            return Meaning(change, 0) if change else found
        if found.role in ("old", "new") and self.header.holds_text(column):
            renamed = not any(map(is_date, cells))
            return Meaning("ticker" if found.role == "old" else "new_ticker", -9) if renamed else None
        if (self.kind, plain(self.cells[column])) == ("holdings", "amount") and self.header.roles.count("value") > 1:
            return found if "shares" in self.header.roles else Meaning("shares", 0)  # Degiro's, beside a value
        if found.role == "list" and not any(re.search(r"\w\W?[,;| ] ?\W?\w", cell) for cell in cells):
            return meaning(self.cells[column])
        return found

    def layout(self) -> Layout:
        roles = (*self.table.required, *self.table.optional)
        wanted = (*roles, *self.table.helpers)
        self.taken = {role: column for role in wanted if (column := self._named(role)) is not None}
        refuse_other_kind(self.header, self.kind, self.job)
        if "date" in roles and "date" not in self.taken and (column := self._date_column()) is not None:
            self.taken["date"] = column
        named_figure = next(
            ((role, at) for role in self._option_roles() if (at := self._named(role)) is not None), None
        )
        if self.table.series and not named_figure and (wide := self._wide()):
            return wide
        self._take(role for role in roles if role != "date")
        figure_role = ""
        if self.values:
            role, self.taken["figure"] = named_figure or self._figure()
            figure_role = "adjusted" if self.header.roles[self.taken["figure"]] == "adjusted" else role
        self._take(role for role in self.table.helpers if (self.kind, role) != ("fills", "side"))
        if self.kind == "fills" and "side" not in self.taken and (column := side_column(self.header)) is not None:
            self.taken["side"] = column
        if self.kind == "holdings" and "market_value" not in self.taken and (values := self._candidates("value")):
            self.taken["market_value"] = values[-1]
        self._require_the_rest()
        return Layout(self.kind, self.header, self.header.row.line + 1, self.taken, figure_role)

    def _option_roles(self) -> list[str]:
        generic = ("value",) if self.header.assumed else ()
        return [self.table.figure, *{"caps": ("weight", "shares")}.get(self.kind, ()), *generic] if self.values else []

    def _take(self, roles: Iterable[str]) -> None:
        for role in roles:
            if role not in self.taken and (column := self._best(role, role)) is not None:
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
        incidental = {*OF_A_FUND, *INCIDENTAL.get(self.kind, ())} - {*self.table.required, *self.values}
        if role in incidental:  # meant for the other files of an ingest
            return None
        raise self._lacks(f"{quoted(wanted)}, which --column names", role)

    def _candidates(self, role: str) -> list[int]:
        ranked = {
            column: found.rank
            for column, found in enumerate(self.meanings)
            if found and found.role == role and column not in self.taken.values()
        }
        if role in ("date", "ex_date"):
            ranked = {column: rank for column, rank in ranked.items() if self.header.holds_dates(column, True)} or {
                column: rank
                for column, rank in ranked.items()
                if (general := meaning(self.cells[column])) and general.rank == 0
            }
        return [column for column, rank in ranked.items() if rank == min(ranked.values())]

    def _best(self, role: str, option: str) -> int | None:
        columns = self._candidates(role)
        if len(columns) > 1 and (option not in self.table.helpers or option in self.table.required):
            first = self.meanings[columns[0]]
            mere_names = option == "ticker" and bool(first and first.rank > 0)
            same_keys = option in KEYS and len({tuple(self.header.sample(column)) for column in columns}) == 1
            repeated_date = option == "date" and len({plain(self.cells[column]).rstrip("s") for column in columns}) == 1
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
            if self.kind == "fx" or not (
                days := {place: cell for place, cell in enumerate(self.cells) if is_date(cell)}
            ):
                return None
            self._take(["ticker"])
            return replace(base, columns={"ticker": self.taken.get("ticker", 0)}, spread=days, spread_by="date")
        if shape != "wide" and (stacked := spread.by_field(header, date, self.values)):
            role, labels, last_line = stacked
            beside = {
                field: {ticker: column for column, ticker in found[1].items()}
                for field in ("open", "volume")
                if self.kind == "prices" and (found := spread.by_field(header, date, (field,)))
            }
            return replace(base, first_line=last_line + 1, figure_role=role, spread=labels, beside=beside)
        if self.kind == "fx":
            return self._pairs(base)
        tickers = None if self.values == ("adjusted",) else spread.by_ticker(header, date, self.kind, self.job)
        return replace(base, spread=tickers) if tickers else None

    def _pairs(self, base: Layout) -> Layout | None:
        pairs = {place: cell for place, cell in enumerate(self.cells) if pair_in(cell)}
        if not pairs or self._candidates("ticker"):
            return None
        if others := [
            cell for cell, found in zip(self.cells, self.meanings, strict=True) if cell and not (found or pair_in(cell))
        ]:
            self.job.warnings.append(f"Left out, as no currency is known in their headings: {listed(others)}.")
        return replace(base, spread=pairs)

    def _figure(self) -> tuple[str, int]:
        for role in self.values:
            column = self._best(role, self.table.figure)
            vague = role in ("benchmark", "value")
            if column is not None and not (vague and (self.header.holds_text(column) or "action" in self.header.roles)):
                return role, column
        if self.values == ("adjusted",):
            raise self._lacks("the adjusted close, which --adjusted-close asks for", "close")
        others = [place for place, cell in enumerate(self.cells) if cell and place != self.taken.get("date")]
        if self.kind == "index" and len(others) == 1 and self.header.roles[others[0]] is None:
            return "value", others[0]
        raise self._lacks(f"the {self.table.figure}", self.table.figure)

    def _require_the_rest(self) -> None:
        required = list(self.table.required)
        if self.table.series and "date" not in self.taken:
            required.append("date" if self.kind == "index" or "ticker" not in self.taken else "ticker")
        if self.kind == "caps" and "weight" in self.header.roles:
            required.append("ticker")
        if self.kind == "actions" and self.taken.keys().isdisjoint(WORTH):
            required.append("action")
        if self.kind == "actions" and self.taken.keys() & {"old", "new"}:
            required += ["old", "new"]
        if self.kind == "members":
            required += self._of_members()
        for role in required:
            if role not in self.taken:
                raise self._lacks(f"the {role}", role)
        if self.kind == "securities" and self.taken.keys().isdisjoint(DESCRIBING):
            raise self._lacks(f"any of {', '.join(DESCRIBING)}", "currency")

    def _of_members(self) -> list[str]:
        """Members come as spells, as lists or changes by date, or as one list."""
        if self.taken.keys() & {"list", "added", "removed"}:
            self.taken = {role: at for role, at in self.taken.items() if role in ("date", "list", "added", "removed")}
            return ["date"] if "list" in self.taken else ["date", "added", "removed"]
        if "end" in self.taken and "start" not in self.taken and "date" in self.taken:
            self.taken["start"] = self.taken["date"]
        if "start" in self.taken:
            spare = [place for place in range(len(self.cells)) if place not in self.taken.values()]
            if "end" not in self.taken and any(map(self.header.holds_dates, spare)):
                raise self._lacks("the end, though another column holds dates", "end")
            self.taken.pop("date", None)
        if flags := [cell for place, cell in enumerate(self.cells) if is_flag(cell, self.header.sample(place))]:
            message = (
                f"the column {quoted(flags[0])} seems to say who is a member. Keep only members' rows, and delete it."
            )
            if "end" not in self.taken:
                raise self.job.refusal(message, self.header.row.line)
        return ["ticker", "start"] if "end" in self.taken else ["ticker"]

    def _lacks(self, what: str, role: str) -> InputError:
        headings = (
            "The file has no header"
            if self.header.assumed
            else f"The headings are {listed(self.header.row.filled, 12)}"
        )
        wide = self.table.series and role == self.table.figure and self.kind in ("prices", "caps")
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
