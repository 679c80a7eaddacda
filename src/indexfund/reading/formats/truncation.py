"""A file cut in the middle of its last cell still has all its fields. Only the cell's look can betray it."""

import re

import polars as pl

from indexfund.reading.formats.grid import Grid
from indexfund.reading.layout.parts import Layout
from indexfund.reading.reading import Job, quoted
from indexfund.reading.values.numbers import is_number

COMPARED = 20_000
ENOUGH = 15  # rows, for a habit of theirs to count as a rule


def check_last_cell(lines: pl.Series, grid: Grid, layout: Layout, job: Job) -> None:
    """For a file whose last row of data has no line end. `lines` are those of its data."""
    lines = lines.tail(COMPARED)
    line = lines[-1]
    column = len(next(grid.rows(line)).cells) - 1
    rows = grid.body(lines[0], sorted({min(column, layout.width - 1), layout.columns.get("ticker", 0)}), layout.width)
    rows = rows.filter(pl.col("line").is_in(lines.implode()))
    cut_between_cells = rows.height > 1 and bool((rows["fields"].head(-1) > column + 1).all())
    if job.options.trust_last_line or not (column in layout.used or cut_between_cells):
        return
    cells = rows[str(column)].fill_null("").str.strip_chars() if column in layout.used else pl.Series([""])
    *others, last = cells.to_list()
    if cut_between_cells or _looks_cut(last, others, _same_stock(rows, cells, layout), layout, column):
        raise job.refusal(
            f"the file stops at {quoted(last)} with no line end, and looks cut short. "
            "Fetch it again, or give --trust-last-line if it is whole.",
            line,
        )
    job.warnings.append(f"Line {line} has no line end: check that the file is whole and does end in {quoted(last)}.")


def _same_stock(rows: pl.DataFrame, cells: pl.Series, layout: Layout) -> list[str]:
    if "ticker" in layout.columns and len(cells) == rows.height:
        tickers = rows[str(layout.columns["ticker"])]
        cells = cells.filter(tickers.fill_null("") == (tickers[-1] or ""))
    return [cell for cell in cells.to_list()[-6:-1] if cell]


def _looks_cut(last: str, others: list[str], same_stock: list[str], layout: Layout, column: int) -> bool:
    filled = [cell for cell in others if cell]
    if column not in (layout.columns.get("figure"), *layout.spread):
        if column in (layout.columns.get("value"), layout.columns.get("new_ticker")) or not last:
            return bool(re.search(r"\d[.,]$", last))
        longer = [cell for cell in filled if cell.startswith(last)]
        repeating = 2 * len(set(filled)) <= len(filled)
        return bool(longer) and last not in longer and (repeating or column == layout.columns.get("date"))
    if not last:
        return bool(others) and all(others[-ENOUGH:])
    if re.search(r"\d[.,]$|\d[eE][-+]?$", last):
        return True
    numbers = [cell for cell in filled if is_number(cell)]
    if not numbers or not is_number(last):
        return False
    fewest = min(map(_decimals, numbers))
    padded = len(numbers) >= ENOUGH or any(_decimals(cell) == fewest and cell.endswith("0") for cell in numbers)
    shrunk = bool(same_stock) and not _decimals(last) and _digits(last) < min(map(_digits, same_stock))
    return (_decimals(last) < min(fewest, 4) and padded) or (shrunk and not last.lstrip("$").startswith(("8", "9")))


def _decimals(text: str) -> int:
    found = re.search(r"[.,](\d+)\D*$", text)
    return len(found[1]) if found else 0


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text)) - _decimals(text)
