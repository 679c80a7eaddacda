"""How often the service does things. This module does not import Prefect."""

from dataclasses import dataclass
from datetime import timedelta

from indexfund.monitoring.inbox import SETTLE_SECONDS
from indexfund.monitoring.plan import WAIT_FOR_PRICES


@dataclass(frozen=True)
class Timing:
    watch_every: timedelta | None = timedelta(seconds=2)
    inbox_every: timedelta = timedelta(hours=1)
    rebalance_every: timedelta | None = None  # besides each month-end
    health_every: timedelta = timedelta(days=1)
    after_close: timedelta = timedelta(minutes=30)
    wait_for_prices: timedelta = WAIT_FOR_PRICES
    settle: timedelta = timedelta(seconds=SETTLE_SECONDS)
    fetch_every: timedelta = timedelta(hours=6)

    @property
    def shortest_schedule(self) -> timedelta:
        return min(self.inbox_every, self.health_every, self.fetch_every, self.rebalance_every or timedelta.max)
