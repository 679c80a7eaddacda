"""A home's deployments, and their schedules."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from prefect import Flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import DeploymentFilter, DeploymentFilterTags
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.sorting import DeploymentSort
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Interval, RRule, Schedule
from prefect.types.entrypoint import EntrypointType

from indexfund.deployments.timing import Timing
from indexfund.flows.fetch import scheduled_fetch
from indexfund.flows.inbox import inbox
from indexfund.flows.monitor import health_check
from indexfund.flows.monthly import monthly_rebalance
from indexfund.flows.on_demand import backfill_on_demand
from indexfund.monitoring.month_end import coming_closes
from indexfund.monitoring.plan import Plan
from indexfund.monitoring.service import home_mark
from indexfund.orchestration.paging import every_row
from indexfund.schemas.fund import Fund
from indexfund.sources.config import sources_file
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import label

MONTH_END_SCHEDULE = "last-trading-day"
MONTHS_SCHEDULED = 12
# Intervals count from a fixed instant, so that a restart neither repeats nor postpones a run.
ANCHOR = datetime(2020, 1, 1, 6, tzinfo=UTC)


@dataclass(frozen=True)
class Served:
    """A home, its funds, and how they are served."""

    home: Home
    funds: Mapping[str, Fund]
    plan: Plan
    timing: Timing
    shares_server: bool
    heartbeat: str | None = field(default=None, repr=False)

    @property
    def tag(self) -> str:
        """A home's own server may have been moved with it, so only a shared one goes by the home's path."""
        return f"indexfund-{home_mark(self.home)}" if self.shares_server else "indexfund"

    def deployment_name(self, name: str) -> str:
        return f"{name}-{home_mark(self.home)}" if self.shares_server else name

    @property
    def inbox_name(self) -> str:
        return self.deployment_name("inbox")

    def rebalance_name(self, fund: str) -> str:
        return self.deployment_name(f"rebalance-{label(fund)}")

    def backfill_name(self, fund: str) -> str:
        return self.deployment_name(f"backfill-{label(fund)}")


def deployments_of(served: Served) -> list[RunnerDeployment]:
    """What a person has paused in the UI stays paused."""
    timing, before = served.timing, {deployment.name: deployment for deployment in registered(served)}

    def deploy(flow: Flow[..., Any], name: str, schedules: list[Schedule], **parameters: object) -> RunnerDeployment:
        old = before.get(name)
        inactive = {schedule.slug for schedule in old.schedules if not schedule.active} if old else set()
        return RunnerDeployment.from_flow(
            flow,
            name,
            schedules=[replace(schedule, active=schedule.slug not in inactive) for schedule in schedules],
            paused=bool(old and old.paused),
            parameters={"home": str(served.home.root), **parameters},
            description=(flow.description or "").partition("\n")[0],
            tags=[served.tag],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )

    settle, wait = timing.settle.total_seconds(), timing.wait_for_prices / timedelta(minutes=1)
    deployments = [
        deploy(inbox, served.inbox_name, [_every(timing.inbox_every)], settle_seconds=settle),
        deploy(health_check, served.deployment_name("health"), [_every(timing.health_every)]),
    ]
    if sources_file(served.home).exists():
        deployments.append(deploy(scheduled_fetch, served.deployment_name("fetch"), [_every(timing.fetch_every)]))
    for name, fund in served.funds.items():
        fund_file = str(served.plan.fund_files[name])
        schedules = month_end_schedules(fund.calendar, timing, datetime.now(UTC))
        deployments += [
            deploy(monthly_rebalance, served.rebalance_name(name), schedules, fund_file=fund_file, wait_minutes=wait),
            deploy(backfill_on_demand, served.backfill_name(name), [], fund_file=fund_file),
        ]
    return deployments


def month_end_schedules(calendar: str | None, timing: Timing, now: datetime) -> list[Schedule]:
    """No rule knows holidays, so the days are listed: by number, as the UI calls a list of dates yearly."""
    closes = coming_closes(calendar, (now - timing.after_close - timedelta(days=7)).date(), MONTHS_SCHEDULED)
    schedules = [_every(timing.rebalance_every)] if timing.rebalance_every else []
    if closes:
        usual_close = max(close.time() for close in closes)
        starts = [datetime.combine(close.date(), usual_close) + timing.after_close for close in closes]
        days = ",".join(str(start.timetuple().tm_yday) for start in starts)  # distinct, as they span less than a year
        first, last = (f"{start:%Y%m%dT%H%M%S}" for start in (starts[0], starts[-1]))
        rule = f"DTSTART:{first}\nRRULE:FREQ=MONTHLY;BYYEARDAY={days};UNTIL={last}"
        schedules.append(RRule(rule, timezone=str(closes[0].tzinfo), slug=MONTH_END_SCHEDULE))
    return schedules


def registered(served: Served) -> list[DeploymentResponse]:
    ours = DeploymentFilter(tags=DeploymentFilterTags(all_=[served.tag]))
    with get_client(sync_client=True) as client:
        return every_row(
            lambda at: client.read_deployments(deployment_filter=ours, sort=DeploymentSort.NAME_ASC, offset=at)
        )


def _every(interval: timedelta) -> Schedule:
    return Interval(interval, anchor_date=ANCHOR, timezone="UTC", slug="interval")
