"""A broker's trades, from among its other entries: signed shares, a price, and all charges as one cost."""

import re

import polars as pl

from indexfund.reading.formats.grid import Grid, Row
from indexfund.reading.layout.parts import Layout
from indexfund.reading.layout.vocabulary import BUY, NOT_DONE, SELL, meaning, plain, role_of
from indexfund.reading.reading import Job, listed
from indexfund.reading.tables.holdings import one_level
from indexfund.reading.tables.leaving import matches, without
from indexfund.reading.tables.positions import is_cash, is_derivative
from indexfund.reading.values.currencies import CODES, clean_currency
from indexfund.reading.values.numbers import NumberParser, is_number

PAYMENT = (
    r"(?i)div|interest|deposit|withdraw|tax|fee|sweep|cash|distribution|capital gain|utdelning|红利|股息|利息|配当"
)
MOVEMENT = r"(?i)split|transfer|journal|merger|spin|reorg|conversion|exchange|stock di[vs]|^(acat|spl|rec)|红股"
PAIR = "^(?:{0})[./](?:{0})$".format("|".join(sorted(CODES)))
DONE = r"(?i)^(fully )?(filled|executed|complete|settled|unsettled|done|confirmed|booked|closed|traded|ausgeführt)"
UNDONE = r"(?i)\(ca\.\)|cancel|correct|revers(al|ed)|storno|\bbust"
CHARGE = re.compile(r"(?i)fee|commis|\btax|levy|duty|kosten|gebühr|frais|費|费")
COSTS_ARE_NEGATIVE = {"ibcommission", "commfee", "taxes"}  # at Interactive Brokers, where a rebate is positive


def tidy_fills(frame: pl.DataFrame, grid: Grid, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    frame = one_level(frame, ("order", "execution|trade"), job)
    frame = _trades(frame, layout, numbers, job)
    rows = {row.line: row for row in grid.rows(layout.first_line)}
    rows_read = [rows[line] for line in frame["line"]]
    if "side" not in frame.columns and frame.height and (frame["figure"] > 0).all():
        _require_purchases(rows_read, layout, job)
    currency = _currencies(rows_read, layout, layout.columns["price"])
    fee, fee_currency = _fees(rows_read, layout, numbers, job)
    frame = frame.with_columns(fee=fee, currency=currency, fee_currency=fee_currency)
    return frame.drop(role for role in ("currency", "fee_currency") if not frame[role].count())


def _trades(frame: pl.DataFrame, layout: Layout, numbers: NumberParser, job: Job) -> pl.DataFrame:
    exchanged = matches(frame, "asset_class", "^CASH$") | matches(frame, "ticker", PAIR)
    frame = without(
        frame, is_derivative(frame) | exchanged, "as derivatives or currencies, which no fund trades", job.warnings
    )
    frame = without(frame, is_cash(frame) & pl.col("ticker").is_not_null(), "as cash or money funds", job.notes)
    frame = frame.with_columns(figure=numbers.parse(frame["figure"], frame["line"], "shares", layout.figure_heading))
    shares, buy, sell = pl.col("figure"), matches(frame, "side", BUY.pattern), matches(frame, "side", SELL.pattern)
    moved = shares.fill_null(0) != 0
    buy |= matches(frame, "side", "(?i)reinvest|drip") & moved
    counts_fills = (found := meaning(layout.figure_heading, "fills")) is not None and found.rank < 0
    unfilled = ~moved if counts_fills else matches(frame, "status", f"{NOT_DONE}|^(open|pending|working|new)")
    frame = without(frame, unfilled & matches(frame, "status", "."), "as orders that did not fill", job.notes)
    other = ~buy & ~sell & (matches(frame, "side", ".") | pl.col("ticker").is_null())
    moving = other & moved & matches(frame, "side", MOVEMENT)
    frame = without(frame, moving, "as no trades, though they move shares", job.warnings)
    frame = without(
        frame,
        other & (~moved | pl.col("ticker").is_null() | matches(frame, "side", PAYMENT)),
        "as no trades",
        job.notes,
    )
    frame = frame.with_columns(price=numbers.parse(frame["price"], frame["line"], "price", layout.heading("price")))
    unsure = matches(frame, "status", r"\w") & ~matches(frame, "status", DONE)
    faults = {
        "it cancels or corrects a trade: leave out both": matches(frame, "side", UNDONE),
        "it is neither a purchase nor a sale: see --column side=HEADING": matches(frame, "side", r"\w") & ~buy & ~sell,
        "it does not say whether it is a purchase or a sale": ~buy & ~sell & (buy | sell).any(),
        "its status does not say that all of it was filled": unsure & (not counts_fills),
        "it is a purchase of a negative number of shares": buy & (shares < 0),
        "it has no number of shares": ~moved | ~shares.is_finite(),
        "it has no price above zero": ~(pl.col("price").is_finite() & (pl.col("price") > 0)).fill_null(False),
    }
    for why, faulty in faults.items():
        for line in frame.filter(faulty)["line"]:
            job.unsettled.setdefault(line, why)
    return frame.with_columns(figure=pl.when(sell).then(-shares.abs()).otherwise(shares))


def _require_purchases(rows: list[Row], layout: Layout, job: Job) -> None:
    """With no side and no sign, a column that is not read may be all that tells a sale from a purchase."""
    paid = mixed = worded = False
    for place, heading in enumerate(layout.header.row.cells):
        role, cells = role_of(heading, "fills"), [row.at(place) for row in rows if row.at(place)]
        if place in layout.read or not cells or role not in (None, "value", "market_value"):
            continue
        if all(map(is_number, cells)):
            negative = {cell.lstrip("$€£ ").startswith(("-", "(")) for cell in cells}
            paid |= negative == {True} and not CHARGE.search(heading)
            mixed |= len(negative) > 1
        else:
            worded |= any(map(SELL.search, cells)) or not any(char.isdigit() for char in "".join(cells))
    if mixed or (worded and not paid):
        raise job.refusal(
            "no number of shares is negative, and no column is known to give the side. "
            "Name it with --column side=HEADING, or add a column `side` that says BUY or SELL."
        )
    job.notes.append("No column gives the side, and no number of shares is negative: all are purchases.")


def _fees(rows: list[Row], layout: Layout, numbers: NumberParser, job: Job) -> tuple[pl.Series, pl.Series]:
    """Brokers write a cost with either sign. A column's usual sign is a cost, and the other a rebate."""
    headings, lines = layout.header.row.cells, pl.Series([row.line for row in rows], dtype=pl.UInt32)
    fees = {
        place: one.rank for place, cell in enumerate(headings) if (one := meaning(cell, "fills")) and one.role == "fee"
    }
    columns = [place for place, rank in fees.items() if rank == min(fees.values())]
    if "fee" in job.options.columns:
        columns = [layout.columns["fee"]]
    if unknown := [cell for cell in headings if CHARGE.search(cell) and not meaning(cell, "fills")]:
        job.warnings.append(f"Not counted in the fee: {listed(unknown)}.")
    total = pl.zeros(len(rows), pl.Float64, eager=True)
    currency = pl.Series([None] * len(rows), dtype=pl.String)
    for column in columns:
        cells = pl.Series([row.at(column) or None for row in rows], dtype=pl.String)
        charge = numbers.parse(cells, lines, "fee", headings[column]).fill_null(0)
        tidy = headings[column] == "fee" and "side" not in layout.columns
        signed = plain(headings[column]) in COSTS_ARE_NEGATIVE and "detail" in layout.columns
        negative = plain(headings[column]) == "ibcommission" or signed or (charge.sum() < 0 and not tidy)
        total += -charge if negative else charge
        codes = _currencies(rows, layout, column).set(charge == 0, None)
        for line in lines.filter((codes != currency).fill_null(False)):
            job.unsettled[line] = "its charges are in two currencies: give their sum, and name it with --column fee="
        currency = currency.fill_null(codes)
    for line in lines.filter(~total.is_finite()):
        job.unsettled[line] = "its fee is no number"
    return total.round(8) + 0.0, currency


def _currencies(rows: list[Row], layout: Layout, column: int) -> pl.Series:
    """Of one column's figures: said in its heading, in a column of its own, or for the whole row."""
    headings = layout.header.row.cells
    heading = headings[column]
    if stated := [code for word in re.findall(r"\b\w{3}\b", heading) if (code := clean_currency(word)) in CODES]:
        return pl.Series(stated[:1] * len(rows), dtype=pl.String)
    own = {f"currency{plain(heading)}", f"{plain(heading)}currency"}
    places = [place for place, cell in enumerate(headings) if plain(cell) in own]
    beside = layout.header.sample(column + 1) if not layout.header.row.at(column + 1) else []
    places += [column + 1] if beside and all(clean_currency(cell) in CODES for cell in beside) else []
    if heading != "fee":  # which is in the index's currency
        places += [place for place, role in enumerate(layout.header.roles) if role == "currency"]
        places = [place for place in places if plain(headings[place]) in own or "(" not in headings[place]]
    return pl.Series([clean_currency(row.at(places[0])) if places else None for row in rows], dtype=pl.String)
