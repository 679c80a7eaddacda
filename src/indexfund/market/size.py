"""The largest fit that is attempted. Beyond it a rebalance would run out of memory, so it is refused at once."""

from indexfund.market.panel import Market
from indexfund.market.view import STALE_DAYS, members_on
from indexfund.schemas.errors import InputError

MAX_MEMBERS = 10_000  # the covariance grows with their square
MAX_WINDOW_CELLS = 25_000_000  # `window` times the market's stocks


def require_size(market: Market, day: int, window: int) -> None:
    stocks = len(market.securities)
    if window * stocks > MAX_WINDOW_CELLS:
        raise InputError(
            f"A window of {window:,} days over {stocks:,} stocks is more than the limit of {MAX_WINDOW_CELLS:,} "
            f"prices. Set window to {MAX_WINDOW_CELLS // stocks:,} or less."
        )
    if stocks > MAX_MEMBERS:
        quoted = market.last_quoted[day] > max(day - STALE_DAYS, -1)
        if (members := int((members_on(market, day) & quoted).sum())) > MAX_MEMBERS:
            raise InputError(
                f"The index has {members:,} members on {market.dates[day]}, and the limit is {MAX_MEMBERS:,}. "
                "Give a members table that names only its largest."
            )
