"""Moves too large to be trading, and recorded actions that are repeated or that the prices do not bear out."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import timedelta
from math import exp, log, sqrt

import numpy as np
import polars as pl

from indexfund.arrays import Ints
from indexfund.market.checks.finding import Finding
from indexfund.market.checks.moves import Moves
from indexfund.market.checks.witnesses import Jump
from indexfund.market.panel import Action

# New shares for old.
WHOLE_RATIOS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
SPLITS = (
    (6, 5),
    (5, 4),
    (4, 3),
    (3, 2),
    (5, 2),
    *((new, 1) for new in WHOLE_RATIOS),
    *((1, old) for old in WHOLE_RATIOS),
)
SMALL_RATIOS = (6 / 5, 5 / 4, 4 / 3)  # believed only where the count of shares shows them
EXACTLY = 0.01
UNITS, UNIT_TOLERANCE = (100, 1_000, 10_000), log(1.3)

# Sizes are logarithms of a price ratio, each with the multiple of the stock's volatility that it must pass too.
SMALLEST = log(1.15)
TICK, TICK_VOLATILITIES = log(1.18), 7
SPLIT_VOLATILITIES = 5
HUGE, ABSURD = log(1.75), log(4)
UNCONFIRMED, UNCONFIRMED_VOLATILITIES = log(1.3), 10
TICK_ROWS = 3  # the longest that a bad tick lasts
TICK_REMAINDER = 0.25  # of the move, once the price has come back
NEIGHBOURING = timedelta(days=5)  # two trading days apart, over a long weekend


def unexplained_jumps(moves: Moves) -> Iterator[Finding]:
    large = np.flatnonzero((moves.returns > SMALLEST) | (moves.returns < -SMALLEST))
    jumps = {(jump.row, jump.column): jump for jump in _measured(moves, *np.divmod(large, moves.returns.shape[1]))}
    come_backs: set[Jump] = set()
    for cell, jump in jumps.items():
        if jump in come_backs or _moves_price(moves, cell):
            continue
        if back := _come_back(moves, jump, jumps):
            come_backs.add(back)
            if back.row >= moves.first and _is_bad_tick(jump, back):
                seen = f" and back to {moves.close(back.row, back.column):g} on {moves.date(back.row)}"
                yield _finding(moves, jump, "bad_tick", f"{seen}: a bad tick? If so, ingest the right close.")
        elif jump.row >= moves.first and (verdict := _judge(jump, confirmed=jump.row < moves.last)):
            yield _finding(moves, jump, *verdict)


def repeated_actions(moves: Moves) -> Iterator[Finding]:
    """Feeds list one action under both its ex-date and its record date. A small one hardly shows in the price."""
    market = moves.market
    if "actions" not in market.tables:
        return
    same = "ticker", "action", "new_ticker"
    table = market.tables["actions"].filter(pl.col("date") <= moves.date(moves.last)).sort("value", "date")
    pairs = table.with_columns(earlier=pl.col("date").shift().over(*same, pl.col("value").round_sig_figs(4)))
    near = pairs.filter((pl.col("date") - pl.col("earlier")).abs().is_between(timedelta(1), NEIGHBOURING))
    for security, kind, value, *days in near.select("ticker", "action", "value", "earlier", "date").iter_rows():
        row = bisect_left(market.dates, max(days)) - moves.offset
        if row >= moves.first and security in market.columns:
            text = (
                f"has a {kind} of {value:g} on both {min(days)} and {max(days)}: one action listed twice? If so, "
                "withdraw the wrong row, with `indexfund ingest --actions FILE --withdraw actions`."
            )
            yield moves.finding("repeated_action", row, market.columns[security], text)


def mismatched_actions(moves: Moves) -> Iterator[Finding]:
    cells = [cell for cell in moves.actions if cell[0] >= moves.first and _moves_price(moves, cell)]
    for jump in _measured(moves, *np.array(cells, dtype=np.int64).reshape(-1, 2).T):
        due = moves.actions[jump.row, jump.column]
        quoted = log(moves.close(jump.row, jump.column) / moves.close(jump.before, jump.column))
        expected = float(moves.returns[jump.row, jump.column]) - quoted  # what the actions take off the price
        recorded = f", but {_named(due)} is recorded"
        if abs(jump.size) < max(SPLIT_VOLATILITIES * jump.volatility, log(1.08)):
            continue
        if abs(jump.size - expected) < abs(jump.size) / 2:
            remedy = "If the prices are adjusted already, ingest them with --adjusted-for; else correct the action."
            yield _finding(moves, jump, "already_adjusted", f"{recorded}, which would count twice. {remedy}")
        elif abs(jump.size) > log(1.25):
            gain = exp(moves.returns[jump.row, jump.column]) - 1
            remedy = "Correct the action's value or date (a split's value is new shares per old share)."
            yield _finding(moves, jump, "wrong_action", f"{recorded}, so that a holder makes {gain:+.0%}. {remedy}")


def _moves_price(moves: Moves, cell: tuple[int, int]) -> bool:
    """Whether actions are due that should show in the price. An ordinary dividend is lost in the noise."""
    due = moves.actions.get(cell)
    if not due or not np.isfinite(moves.returns[cell]):
        return False
    return any(action.kind != "dividend" or action.value > 0.08 * moves.close(*cell) for action in due)


def _measured(moves: Moves, rows: Ints, columns: Ints) -> Iterator[Jump]:
    for batch in np.array_split(np.arange(len(rows)), len(rows) // 50_000 + 1):
        volatilities = moves.volatility(rows[batch], columns[batch]).tolist()
        for row, column, volatility in zip(rows[batch].tolist(), columns[batch].tolist(), volatilities, strict=True):
            before = moves.previous_quote(row, column)
            spread = sqrt(row - before)
            index = log(moves.market.index[moves.offset + row] / moves.market.index[moves.offset + before])
            believable = 0.3 * spread * moves.period_scale  # a fault in the index is not every stock's fault
            size = float(moves.returns[row, column]) - (index if abs(index) < believable else 0)
            yield Jump(moves, row, column, before, size, volatility * spread)


def _come_back(moves: Moves, jump: Jump, jumps: dict[tuple[int, int], Jump]) -> Jump | None:
    """The later jump that undoes this one."""
    if abs(jump.size) < min(max(TICK, TICK_VOLATILITIES * jump.volatility), ABSURD):
        return None
    for row in range(jump.row + 1, jump.row + TICK_ROWS + 1):
        back = jumps.get((row, jump.column))
        allowed = min(TICK_REMAINDER * abs(jump.size), max(4 * jump.volatility, 0.1))
        if back and abs(jump.size + back.size) < allowed and not _moves_price(moves, (row, jump.column)):
            return back
    return None


def _is_bad_tick(jump: Jump, back: Jump) -> bool:
    if abs(jump.size) > ABSURD or jump.index is False:
        return True
    volatility = max(jump.volatility_today, jump.volatility * jump.moves.wildness(back.row))
    is_wild = abs(jump.size) < min(TICK_VOLATILITIES * volatility, HUGE)
    return not (is_wild or jump.is_ordinary or jump.volume or jump.index)


def _judge(jump: Jump, *, confirmed: bool) -> tuple[str, str] | None:
    size = abs(jump.size)
    if size < ABSURD and (size < SPLIT_VOLATILITIES * jump.volatility or jump.is_ordinary):
        return None
    for unit in UNITS:
        if abs(size - log(unit)) < UNIT_TOLERANCE:
            return "unit", f": a change of unit by {unit:,}, as between pence and pounds? If so, ingest one unit."
    new, old = min(SPLITS, key=lambda split: abs(jump.size + log(split[0] / split[1])))
    fits = abs(jump.size + log(new / old)) < min(max(3 * jump.volatility, 0.03), 0.08)
    if fits and _is_split(jump, new / old):
        return "split", f": an unrecorded {new}-for-{old} split? If so, ingest a split of {new / old:.6g}."
    remedy = "an unrecorded split or spin-off, or a wrong close? If so, ingest the action or the close."
    if size > ABSURD:
        return "jump", f": {remedy}"
    if jump.index is False and not jump.volume:
        return "jump", f", which the index does not show: {remedy}"
    if size < (HUGE if confirmed else UNCONFIRMED) or _is_trading(jump):
        return None
    if size > HUGE:
        return "jump", f": {remedy}"
    if size > UNCONFIRMED_VOLATILITIES * jump.volatility_today and not jump.caps:
        return "jump", ", and no later close confirms it. Check it against a second source."
    return None


def _is_split(jump: Jump, ratio: float) -> bool:
    """The smaller the ratio, the more often real falls are of that size, and the more it takes to believe in it."""
    if ratio in SMALL_RATIOS:
        return abs(jump.issued - log(ratio)) < EXACTLY
    if jump.caps is False or jump.index is False or abs(jump.size) > ABSURD:
        return True
    if ratio == 1.5:  # a feed's count of shares may lag, so its caps do not excuse the very ratio
        return not (_is_trading(jump) or (jump.caps and abs(jump.size + log(ratio)) > EXACTLY))
    return not (jump.volume and (jump.caps or jump.index))  # either may rest on these closes


def _is_trading(jump: Jump) -> bool:
    is_wild = abs(jump.size) < SPLIT_VOLATILITIES * jump.volatility_today or jump.has_aftershocks
    return jump.caps is not False and bool(is_wild or jump.volume or jump.index)


def _named(actions: list[Action]) -> str:
    return " and ".join(f"a {action.kind} of {action.value:g}" for action in actions)


def _finding(moves: Moves, jump: Jump, kind: str, explanation: str) -> Finding:
    old, new = moves.close(jump.before, jump.column), moves.close(jump.row, jump.column)
    seen = f"went from {old:g} to {new:g} ({new / old - 1:+,.0%}) on {moves.date(jump.row)}"
    return moves.finding(kind, jump.row, jump.column, seen + explanation)
