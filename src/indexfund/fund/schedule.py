"""Which day a live rebalance is for, and whether it may be booked now."""

from datetime import date

from indexfund.fund.live import LiveFund
from indexfund.market.calendar import expected_month_end, month_ends, month_number
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError, PricesNotReadyError
from indexfund.wording import some_of


def rebalance_date(live: LiveFund, market: Market, asked: date | None, *, skip_missed: bool = False) -> date:
    """The month-end meant by `asked`, by default the market's latest. It is booked already, or may be booked next."""
    if asked is None:
        day = _latest(live, market)
    else:
        booked = [entry.date for entry in live.rebalances if month_number(entry.date) == month_number(asked)]
        day = booked[0] if booked and booked[0] <= asked else _month_end(market, asked, live.settings.calendar)
    booked = [entry.date for entry in live.rebalances if month_number(entry.date) == month_number(day)]
    if booked:
        return booked[0]
    _require_turn(live, market, day, skip_missed)
    return day


def _latest(live: LiveFund, market: Market) -> date:
    known = live.due_dates(market) or [entry.date for entry in live.rebalances]
    if not known:
        raise PricesNotReadyError(
            f"The market, from {market.dates[0]} to {market.dates[-1]}, holds no month-end yet. Ingest more prices."
        )
    return known[-1]


def _month_end(market: Market, asked: date, calendar: str | None) -> date:
    month = month_number(asked)
    ends = {month_number(market.dates[day]): market.dates[day] for day in month_ends(market.dates, calendar)}
    if month not in ends and month < month_number(market.dates[-1]):
        raise InputError(
            f"The market has no trading day in {asked:%Y-%m}. It runs from {market.dates[0]} to {market.dates[-1]}. "
            "Choose another --date, or ingest that month."
        )
    if month in ends:
        if asked < ends[month]:
            raise InputError(
                f"{asked} is not the last trading day of its month, when a rebalance falls. Use --date {ends[month]}."
            )
        return ends[month]
    hint = "" if calendar else " If the exchange is closed until then, name its `calendar` in the fund file."
    raise PricesNotReadyError(
        f"The rebalance of {asked:%Y-%m} falls on its last trading day, "
        f"{expected_month_end(market.dates, month, calendar)}, but the index ends on {market.dates[-1]}. "
        f"Ingest the index and the prices up to that day.{hint}"
    )


def _require_turn(live: LiveFund, market: Market, day: date, skip_missed: bool) -> None:
    name, last, next_month = live.settings.name, live.last_traded, live.next_month
    if last is None or next_month is None:
        return
    if day < last.date:
        raise InputError(
            f"Fund {name} is booked up to {last.date}, so the earlier {day} can no longer be. "
            "Use `indexfund backfill` to see what it would have done."
        )
    if month_number(day) < next_month:
        raise InputError(
            f"Fund {name} has rebalance_every = {live.settings.rebalance_every}, so its next rebalance is in "
            f"{next_month // 12}-{next_month % 12 + 1:02d}, not on {day}."
        )
    missed = [str(due) for due in live.due_dates(market) if due < day]
    if missed and not skip_missed:
        raise InputError(
            f"Fund {name} cannot book {day} before the earlier {some_of(missed, 4)}. Run with --date {missed[0]} "
            "first, or add --skip-missed if the fund did not trade then."
        )
