"""A window of closes in the index's currency, adjusted for the actions known by its last day and for no others."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from indexfund.arrays import Floats, Ints, Mask
from indexfund.market.actions import Action, mornings
from indexfund.market.panel import Market

ADJUSTMENT = np.dtype(
    [("day", int), ("column", int), ("resumes", int), ("split", float), ("price", float), ("total_return", float)]
)
REBASED = 0.08  # a day's move of the index, and its distance from its members', below which nothing is suspected
ROUND_FACTORS = np.log([1, 2, 2.5, 3, 10 / 3, 4, 5, 8, 1.25, 10])

_known: WeakKeyDictionary[Market, np.ndarray] = WeakKeyDictionary()


def adjusted_history(
    market: Market, first: int, day: int, *, total_return: bool, columns: Ints | None = None
) -> tuple[Floats, Mask]:
    """Rows `first` to `day`, ending at the closes that value the books, and which of them were really quoted.

    A gap holds the last close. Rows before a listing are NaN, as are those of a stock that has since ended.
    """
    columns = np.arange(len(market.securities)) if columns is None else columns
    history, quoted = own_history(market, first, day, columns, "total_return" if total_return else "price")
    position = {int(column): place for place, column in enumerate(columns)}
    for action in endings(market, day):
        heir = market.columns.get(action.new_ticker or "", -1)
        if heir in position and first < action.day and market.last_quoted[action.day - 1, heir] < 0:
            # A company that a merger founds takes the past of the first to join it.
            past, seen = own_history(market, first, action.day - 1, np.array([market.columns[action.ticker]]), "price")
            own = history[:, position[heir]]
            if np.isnan(own[0]) and (listed := np.flatnonzero(~np.isnan(own))).size:
                own[: len(past)], quoted[: len(past), position[heir]] = (
                    past[:, 0] * own[listed[0]] / past[-1],
                    seen[:, 0],
                )
                own[len(past) : listed[0]] = own[listed[0]]
    history[-1] = (market.last_closes(day) * market.rates_on(day))[columns]
    gone = ended(market, day)[columns]
    history[:, gone], quoted[:, gone] = np.nan, False
    return history, quoted


def endings(market: Market, day: int) -> list[Action]:
    return [
        a for a in market.actions if a.kind in ("delist", "convert") and a.day <= day and a.ticker in market.columns
    ]


def ended(market: Market, day: int) -> Mask:
    mask = np.zeros(len(market.securities), dtype=bool)
    mask[[market.columns[action.ticker] for action in endings(market, day)]] = True
    return mask


def later_factors(market: Market, first: int, day: int, columns: Ints, kind: str) -> Floats:
    """What one share as last quoted on each row has become by `day`. `kind` is a field of ADJUSTMENT."""
    due = adjustments(market)
    due = due[(due["day"] <= day) & (due["resumes"] > first) & np.isin(due["column"], columns) & (due[kind] != 1)]
    factors = np.ones((day - first + 1, len(columns)))
    places = np.searchsorted(columns, due["column"])
    np.multiply.at(factors, (np.minimum(due["resumes"], day + 1) - first - 1, places), due[kind])
    touched = np.unique(places)
    factors[:, touched] = np.cumprod(factors[::-1, touched], axis=0)[::-1]
    return factors


def adjustments(market: Market) -> np.ndarray:
    """For each morning with actions, the shares that one old share is worth with what it was paid reinvested."""
    if market not in _known:
        rows = [
            (day, column, np.searchsorted(market.last_quoted[:, column], day), *_shares_worth(market, due))
            for day, security, due in mornings(market.actions)
            if (column := market.columns.get(security)) is not None
        ]
        _known[market] = np.array(rows, dtype=ADJUSTMENT)
    return _known[market]


def chained(levels: Floats, history: Floats, weights: Floats, periods_per_year: int) -> Floats:
    """The index without the steps at which it was rebased: a round factor exactly, any other by its members' move."""
    moves, least = np.diff(np.log(levels)), REBASED * math.sqrt(252 / periods_per_year)
    if not (np.abs(moves) > least).any():
        return levels
    held = np.nan_to_num(history * weights / history[-1])
    before, after = held[:-1], np.where(held[:-1] > 0, held[1:], 0)
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(moves - np.log(after.sum(axis=1) / before.sum(axis=1)))
    usual, levels = float(np.median(np.abs(gaps))), levels.copy()
    for row in np.flatnonzero((np.abs(moves) > least) & (np.abs(gaps) > max(least, 30 * usual))):
        round_factors = math.floor(gaps[row] / math.log(10)) * math.log(10) + ROUND_FACTORS
        nearest = round_factors[np.abs(round_factors - gaps[row]).argmin()]
        levels[: row + 1] *= math.exp(nearest if abs(nearest - gaps[row]) < 0.002 + 8 * usual else gaps[row])
    return levels


def own_history(market: Market, first: int, day: int, columns: Ints, kind: str) -> tuple[Floats, Mask]:
    source = market.last_quoted[first : day + 1, columns]  # the row that each close comes from
    history = np.where(source < 0, np.nan, market.closes[source, columns])
    if market.actions:
        history /= later_factors(market, first, day, columns, kind)
    if market.currencies.rates.shape[1] > 1:
        history *= market.currencies.rates[first : day + 1, market.currencies.columns[columns]]
    return np.ascontiguousarray(history), source == np.arange(first, day + 1)[:, None]


def _shares_worth(market: Market, due: Sequence[Action]) -> tuple[float, float, float]:
    """By splits alone; with what the books are paid, but for dividends; and with those too."""
    day, security = due[0].day, due[0].ticker
    shares, close, paid, dividends = (
        market.split_ratio(security, day - 1, day),
        market.last_close(day, security),
        0.0,
        0.0,
    )
    for action in due:
        if action.kind == "dividend":
            dividends += action.value
        elif action.kind == "proceeds":
            paid += action.value
        elif action.kind == "rights":
            paid += action.value * max(close - (action.price or 0), 0)
        elif action.kind == "spinoff" and (heir := action.new_ticker):
            paid += action.value * market.last_close(day, heir) * market.rate(day, heir) / market.rate(day, security)
    if math.isnan(paid / close):
        return shares, shares, shares
    return shares, shares + paid / close, shares + (paid + dividends) / close
