"""Which day a live rebalance is for, and whether it may be booked now."""

import datetime
from dataclasses import dataclass
from datetime import date

from indexfund.fund.books.journal import Entry
from indexfund.fund.live import LiveFund
from indexfund.market.calendar import expected_month_end, month_ends, month_number
from indexfund.market.panel import Market
from indexfund.schemas.errors import InputError, OpenOrdersError, PricesNotReadyError
from indexfund.wording import counted, some_of


@dataclass(frozen=True)
class Request:
    date: datetime.date | None = None
    skip_missed: bool = False
    off_cycle: bool = False
    flows_only: bool = False

    def __post_init__(self) -> None:
        if self.flows_only and not self.off_cycle:
            raise InputError("--flows-only would take the place of the month's rebalance. Add --off-cycle.")

    def resolve(self, live: LiveFund, market: Market) -> tuple[datetime.date, Entry | None]:
        """The day, and the booking that this would repeat. Off the cycle, a day may have another after any booking."""
        if not self.off_cycle:
            day = rebalance_date(live, market, self.date, skip_missed=self.skip_missed)
            return day, next((entry for entry in live.monthly if entry.date == day), None)
        day, last = _off_cycle_date(live, market, self.date, self.skip_missed), next(reversed(live.in_force), None)
        is_same = (
            last
            and (last.kind, last.date) == ("rebalance", day)
            and (self.flows_only or not last.details["flows_only"])
        )
        return day, last if is_same else None


def rebalance_date(live: LiveFund, market: Market, asked: date | None, *, skip_missed: bool = False) -> date:
    """The month-end meant by `asked`, by default the market's latest. It is booked already, or may be booked next."""
    booked = {month_number(entry.date): entry.date for entry in live.monthly}
    if asked is None:
        day = _latest(live, market)
    elif booked.get(month_number(asked), date.max) <= asked:
        day = asked
    else:
        day = _month_end(market, asked, live.settings.calendar)
    if month_number(day) in booked:
        return booked[month_number(day)]
    _require_turn(live, market, day, skip_missed)
    if (next_month := live.next_month) is not None and month_number(day) < next_month:
        raise InputError(
            f"Fund {live.settings.name} has rebalance_every = {live.settings.rebalance_every}, so its next rebalance "
            f"is in {next_month // 12}-{next_month % 12 + 1:02d}, not on {day}."
        )
    return day


def _off_cycle_date(live: LiveFund, market: Market, asked: date | None, skip_missed: bool) -> date:
    """Any trading day, by default the latest with prices."""
    day = asked or market.dates[int(market.last_quoted[-1].max())]
    if day > market.dates[-1]:
        raise PricesNotReadyError(f"The index ends on {market.dates[-1]}. Ingest the index and the prices up to {day}.")
    if day not in market.dates:
        nearest = market.dates[max(market.day_on_or_before(day), 0)]
        raise InputError(f"{day} is not a trading day of the index. Use --date {nearest}.")
    _require_turn(live, market, day, skip_missed)
    return day


def require_no_open_orders(live: LiveFund, market: Market) -> None:
    """The books cannot know what the fund holds until the broker has said."""
    if live.rebalances and not live.rebalances[-1].settings.execution.assume_fills:
        books = live.books_ahead(market)
        if tickers := [order.trade.ticker for order in books.open_orders]:
            raise OpenOrdersError(
                f"Fund {live.settings.name} has {counted(len(tickers), 'open order')} of {live.rebalances[-1].date} "
                f"({some_of(tickers, 6)}), so no further rebalance is booked. Report what the broker did with "
                "`indexfund fills`, and add --final to cancel the rest."
            )


def _latest(live: LiveFund, market: Market) -> date:
    known = live.due_dates(market) or [entry.date for entry in live.monthly]
    if known:
        return known[-1]
    if live.start:
        coming = expected_month_end(market.dates, month_number(market.dates[-1]), live.settings.calendar)
        raise PricesNotReadyError(
            f"Fund {live.settings.name} has its first monthly rebalance on {coming}, and the index ends on "
            f"{market.dates[-1]}. To trade sooner, add --off-cycle."
        )
    raise PricesNotReadyError(
        f"The market, from {market.dates[0]} to {market.dates[-1]}, holds no month-end yet. Ingest more prices."
    )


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
                f"{asked} is not the last trading day of its month, when a rebalance falls. Use --date {ends[month]}, "
                "or add --off-cycle."
            )
        return ends[month]
    hint = "" if calendar else " If the exchange is closed until then, name its `calendar` in the fund file."
    raise PricesNotReadyError(
        f"The rebalance of {asked:%Y-%m} falls on its last trading day, "
        f"{expected_month_end(market.dates, month, calendar)}, but the index ends on {market.dates[-1]}. "
        f"Ingest the index and the prices up to that day.{hint}"
    )


def _require_turn(live: LiveFund, market: Market, day: date, skip_missed: bool) -> None:
    name, last = live.settings.name, live.last_traded
    if last is None:
        return
    if day < last.date:
        raise InputError(
            f"Fund {name} is booked up to {last.date}, so the earlier {day} can no longer be. "
            "Use `indexfund backfill` to see what it would have done."
        )
    missed = [str(due) for due in live.due_dates(market) if live.start and live.start.date < due < day]
    if missed and not skip_missed:
        raise InputError(
            f"Fund {name} cannot book {day} before the earlier {some_of(missed, 4)}. Run with --date {missed[0]} "
            "first, or add --skip-missed if the fund did not trade then."
        )
