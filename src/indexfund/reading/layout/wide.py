"""Tables with a column for each ticker: plain wide ones, and those whose headers pair tickers with fields."""

import re
from itertools import accumulate

from indexfund.reading.formats.grid import Row
from indexfund.reading.layout.header import Header
from indexfund.reading.layout.vocabulary import CURRENCIES, meaning, role_of
from indexfund.reading.reading import Job, listed, quoted
from indexfund.reading.values.dates import is_date, spelling
from indexfund.reading.values.numbers import is_blank, is_number
from indexfund.reading.values.tickers import CODE

TICKER_LIKE = re.compile(r"[\^A-Z0-9][A-Z0-9.=&/:_ -]*( Equity| Index)?|[a-zA-Z]{1,5}([.-][a-zA-Z]{1,3})?|.*[0-9].*")
UNIT = re.compile(rf"(?i)\(.*\)|\[.*\]|(in )?({CURRENCIES}|[$€£%元]|units?|points?)")
YELLOW_KEY = re.compile(r"(?i) (equity|index|curncy|comdty|govt)$")  # Bloomberg's
FIELD = re.compile(r"(?i)[ _](yield|yld|ratio|p/?e|eps|dividends?|volume|returns?|market cap|mkt cap)\b")
UNNAMED = re.compile(r"(Unnamed: \d+.*|\.\.\.\d+)?")


def date_columns(header: Header, first: int) -> list[int]:
    cells = header.row.cells
    repeats = [place for place in range(first + 1, len(cells)) if header.roles[place] == "date" or not cells[place]]
    repeats = sorted({*repeats, *(place for place in range(first + 1, len(cells)) if cells[place] == cells[first])})
    return [first, *(place for place in repeats if header.holds_dates(place, bool(cells[place])))]


def by_field(header: Header, date: int, values: tuple[str, ...]) -> tuple[str, dict[int, str], int] | None:
    """The role of the figure, the ticker of each column that holds it, and the header's last line."""
    cells = header.row.cells
    if any(role == "ticker" and place != date for place, role in enumerate(header.roles)):
        return None
    below = [row for row in header.below[:1] if not row.at(date) or role_of(row.at(date)) == "ticker"]
    if below and not any(map(is_date, below[0].cells)):
        cells = [merged if below[0].at(place) else cells[place] for place, merged in enumerate(_unmerged(cells))]
    for role in values:
        ranks = {
            place: found.rank for place, cell in enumerate(cells) if (found := meaning(cell)) and found.role == role
        }
        ranks.pop(date, None)
        columns = [place for place, rank in ranks.items() if rank == min(ranks.values())]
        if not columns:
            continue
        for row in (*below, *header.above[:-3:-1]):
            if labels := _labels(row, columns, date):
                return role, labels, max(row.line, header.row.line)
        return None
    return None if any(cell.endswith(" Equity") for cell in cells) else _joined(header, date, values)


def _unmerged(cells: list[str]) -> list[str]:
    """A merged cell names the columns to its right too."""
    return list(accumulate(cells, lambda left, cell: cell or left, initial=""))[1:]


def _labels(row: Row, columns: list[int], date: int) -> dict[int, str] | None:
    """The tickers that a row gives to these columns."""
    announced = role_of(row.at(date)) == "ticker"
    cells = [
        "" if UNNAMED.fullmatch(cell := row.at(place)) or (place == date and announced) else cell
        for place in range(max(columns) + 1)
    ]
    filled = _unmerged(cells)
    labels = {column: filled[column] for column in columns}
    names = set(labels.values())
    if "" in names or len(names) < len(columns) or (not announced and all(map(UNIT.fullmatch, names))):
        return None
    if len(columns) > 1:
        return labels if announced or not all(map(role_of, names)) else None
    (name,) = names
    repeated = len(row.filled) > 2 and set(row.filled) == names and bool(TICKER_LIKE.fullmatch(name))
    alone = announced and (len(row.filled) == 2 or row.filled.count(name) > 1)
    return labels if alone or repeated or YELLOW_KEY.search(name) else None


def _joined(header: Header, date: int, values: tuple[str, ...]) -> tuple[str, dict[int, str], int] | None:
    """Headings such as AAPL.Close, Close_AAPL and ('Close', 'AAPL')."""
    pairs = {place: pair for place, cell in enumerate(header.row.cells) if place != date and (pair := _pair(cell))}
    for role in values:
        labels = {place: ticker for place, (found, ticker) in pairs.items() if found == role}
        convincing = len(labels) > 1 or not any(ticker.islower() for ticker in labels.values())
        if labels and convincing and len(set(labels.values())) == len(labels):
            return role, labels, header.row.line
    return None


def _pair(heading: str) -> tuple[str, str] | None:
    text = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1_\2", heading)
    splits = [(text[: mark.start()], text[mark.end() :]) for mark in re.finditer(r"[._ :|-]+", text)]
    fits = [
        (len(name), role, ticker)
        for left, right in splits
        for name, ticker in ((left, right), (right, left))
        if (role := role_of(name)) and re.fullmatch(r"[\^A-Z0-9][A-Z0-9.=-]*( [A-Z]{2} Equity)?|[a-z]{1,5}", ticker)
        if not re.fullmatch(r"(?i:prev|pre|prior|avg|open|high|bid|ask|px|adj)|low|mid|last|log|[0-9]{1,3}", ticker)
    ]
    return max(fits)[1:] if fits else None


def by_ticker(header: Header, date: int, kind: str, job: Job) -> dict[int, str] | None:
    """The ticker of each column, if the headings are tickers. LOW, OPEN and DAY are, among others that are."""
    dates = date_columns(header, date)
    others = [place for place in range(len(header.row.cells)) if place not in dates]
    named = {place: cell for place in others if not UNNAMED.fullmatch(cell := header.row.cells[place])}
    if job.options.shape != "wide" and not _are_tickers(header, named, date):
        return None
    if unnamed := [place for place in others if place > date and place not in named and header.sample(place)]:
        message = f"column {unnamed[0] + 1} has figures but no ticker above them. Name it or delete it."
        raise job.refusal(message, header.row.line)
    if job.options.shape != "wide" and 0 < len(fields := _other_fields(named)) < len(named):
        job.warnings.append(f"Left out as other fields than {kind}: {listed([named.pop(place) for place in fields])}.")
    stocks = any(cell.endswith(" Equity") for cell in named.values())
    levels = {
        place: cell
        for place, cell in named.items()
        if header.roles[place] in ("level", "benchmark") or (stocks and cell.endswith((" Index", " Curncy")))
    }
    if kind == "index":
        return {place: cell for place, cell in levels.items() if place > date} or named
    job.notes += [f"The column {quoted(cell)} is not a stock, and is left out." for cell in levels.values()]
    if remarks := [place for place in named if _is_remark(header, place)]:
        job.notes.append(f"Left out as text: {listed([named[place] for place in remarks])}.")
    return {place: cell for place, cell in named.items() if place not in levels and place not in remarks}


def _other_fields(named: dict[int, str]) -> list[int]:
    """Beside ALDR US Equity, a column headed ALDR Dividend Yield or PE_RATIO is no second stock."""
    keyed = any(cell.lower().endswith(" equity") for cell in named.values())
    return [
        place
        for place, cell in named.items()
        if not YELLOW_KEY.search(cell) and role_of(cell) not in ("level", "benchmark")
        if FIELD.search(cell) or (keyed and not CODE.fullmatch(cell.replace("_", " _")))
    ]


def _is_remark(header: Header, place: int) -> bool:
    return header.roles[place] in ("other", "currency") and header.holds_text(place)


def _are_tickers(header: Header, named: dict[int, str], date: int) -> bool:
    second = header.below[0] if header.below else header.row
    beside_date = [cell for place, cell in enumerate(second.cells) if not is_blank(cell) and place != date]
    if spelling(second.at(date)) is None and not all(map(UNIT.fullmatch, beside_date)):
        return False  # the next row goes on with the header
    fields = _other_fields(named) if any(map(YELLOW_KEY.search, named.values())) else []
    named = {place: cell for place, cell in named.items() if not _is_remark(header, place) and place not in fields}
    if 2 * len(set(named.values())) <= len(named):
        return False
    known = {place: role for place in named if (role := header.roles[place]) not in (None, "level", "benchmark")}
    words = [place for place in known if len(named[place]) > 4 or not named[place].isascii()]
    keys = [place for place, role in known.items() if role in ("ticker", "name", "close", "shares", "market_cap")]
    text = [place for place in list(named)[:8] if header.holds_text(place)]
    if text or any(known[place] not in ("other", "open", "currency") for place in words) or (keys and len(named) < 10):
        return False
    tickers = sum(bool(TICKER_LIKE.fullmatch(cell)) for place, cell in named.items() if not header.roles[place])
    if any(re.search(r"(?i)(?<![a-z])(close|volume|returns?)(?![a-z])", cell) for cell in named.values()):
        return False
    if "high" in {named[place].lower() for place in known} or _like_one_stock(header, named):
        return False
    return (tickers > 0 and 2 * tickers >= len(named)) or (len(named) > 2 and not known)


def _like_one_stock(header: Header, named: dict[int, str]) -> bool:
    """Open, high, low and close under unknown words: one column is never below two others, nor far above them."""
    if len(named) > 12 or all(cell.isupper() or any(map(str.isdigit, cell)) for cell in named.values()):
        return False
    rows = [row for row in header.below if all(is_number(row.at(place)) for place in named)]
    sizes = [[_size(row.at(place)) for row in rows] for place in named]
    return any(
        sum(all(other <= top <= 1.2 * other for top, other in zip(high, column, strict=True)) for column in sizes) > 2
        for high in sizes
    )


def _size(number: str) -> float:
    """Right within one table, whichever mark it has for decimals, unless its numbers have none."""
    whole, _, decimals = re.sub(r"[^\d.]", "", number.replace(",", ".")).rpartition(".")
    return float(f"0{whole.replace('.', '')}.{decimals}" if whole else f"0{decimals}")
