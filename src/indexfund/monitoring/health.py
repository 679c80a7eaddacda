"""Everything that status shows, gathered from the home's files alone."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from indexfund.fund.live import LiveFund
from indexfund.market.checks.deliveries import Delivery, deliveries
from indexfund.market.store import load_market
from indexfund.market.store.versions import Version, latest_version
from indexfund.monitoring.concerns import Concern, fund_concerns
from indexfund.monitoring.figures import FundFigures, data_end, fund_figures
from indexfund.monitoring.files import Dismissed, load, monitoring_folder
from indexfund.monitoring.inbox import Arrival, SetAside, arrivals, files_set_aside
from indexfund.monitoring.plan import Plan, load_plan
from indexfund.monitoring.runs import Failure, Run, cause_of, last_failures, runs_under_way
from indexfund.monitoring.sent import undelivered
from indexfund.monitoring.service import Service, running_service, service_died
from indexfund.schemas.errors import InputError, StorageError
from indexfund.schemas.fund import Fund
from indexfund.schemas.fund_file import load_fund
from indexfund.solvers.licence import Licence, gurobi_licence
from indexfund.sources.state import Outage, sources_down
from indexfund.storage.atomic import write_file
from indexfund.storage.home import Home


@dataclass(frozen=True)
class Disk:
    free: int  # bytes
    total: int
    fault: str | None  # why nothing can be written: a quota can bind on a disk with room


@dataclass
class Health:
    home: Home
    now: datetime
    plan: Plan = field(default_factory=Plan)
    service: Service | None = None
    service_died: bool = False
    version: Version | None = None
    waiting: list[Arrival] = field(default_factory=list)
    set_aside: list[SetAside] = field(default_factory=list)
    settings: dict[str, Fund] = field(default_factory=dict)
    funds: list[FundFigures] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    licence: Licence | None = None
    undelivered: str | None = None  # why the last alert did not arrive
    unreadable: list[tuple[str | None, str]] = field(default_factory=list)  # the fund, if any, and the cause
    deliveries: dict[str, Delivery] = field(default_factory=dict)
    concerns: dict[str, list[Concern]] = field(default_factory=dict)  # by fund
    dismissed: list[str] = field(default_factory=list)  # problems' keys
    outages: list[Outage] = field(default_factory=list)
    disk: Disk | None = None

    @property
    def may_use_gurobi(self) -> bool:
        return any(fund.solver != "highs" for fund in self.settings.values())

    @property
    def data_age(self) -> int | None:
        """Days since the last date that has both prices and an index."""
        end = data_end(self.version) if self.version else None
        return (self.now.date() - end).days if end else None


def check_health(
    home: Home,
    funds: Sequence[Fund] = (),
    *,
    now: datetime | None = None,
    amend: Callable[[Plan], Plan] = lambda plan: plan,
) -> Health:
    """`funds` override the settings known to the home. A part that cannot be read hides no other."""
    health = Health(home, now or datetime.now(UTC))
    with _noting(health):
        health.plan = amend(load_plan(home))
    with _noting(health):
        health.service, health.service_died = running_service(home), service_died(home)
    with _noting(health):
        health.runs, health.failures = runs_under_way(home), last_failures(home)
    with _noting(health):
        health.undelivered = undelivered(home)
    with _noting(health):
        health.waiting, health.set_aside = arrivals(home), files_set_aside(home)
    with _noting(health):
        health.version = latest_version(home)
    with _noting(health):
        health.deliveries = deliveries(home)
    with _noting(health):
        health.dismissed = (load(Dismissed.path(home), Dismissed) or Dismissed()).keys
    with _noting(health):
        health.outages = sources_down(home, health.now)
    with _noting(health):
        health.disk = _disk(home)
    health.settings = _known_funds(health) | {fund.name: fund for fund in funds}
    health.licence = gurobi_licence() if health.may_use_gurobi else None
    market = cache(lambda: load_market(home, health.version.number if health.version else None))  # if it is needed
    for name, fund in sorted(health.settings.items()):
        with _noting(health, name):
            health.funds.append(fund_figures(home, fund, health.plan))
            health.concerns[name] = fund_concerns(home, fund, health.version, market)
    return health


def served_fund(name: str, fund_file: Path) -> Fund:
    """A file is read again for each run, but a new name in it must not start a new fund unasked."""
    fund = load_fund(fund_file)
    if fund.name != name:
        raise InputError(
            f"{fund_file} now names the fund {fund.name}, but it was {name} when the service started. "
            "Put the name back, or restart the service to start a new fund."
        )
    return fund


def _disk(home: Home) -> Disk | None:
    if not home.marker.exists():
        return None
    fault = None
    try:
        with suppress(InputError):  # a user who may only read
            write_file(monitoring_folder(home) / "probe", b"Written to see that the disk takes writes.\n")
    except StorageError as error:
        fault = str(error)
    usage = shutil.disk_usage(home.root)
    return Disk(usage.free, usage.total, fault)


def _known_funds(health: Health) -> dict[str, Fund]:
    funds = {}
    served = {health.home.fund(name) for name in health.plan.fund_files}
    for folder in sorted(set(health.home.funds.glob("*/")) - served):
        with _noting(health, folder.name):
            if live := LiveFund.at(folder):
                funds[live.settings.name] = live.settings
    for name, fund_file in health.plan.fund_files.items():
        with _noting(health, name):
            funds[name] = served_fund(name, fund_file)
    return funds


@contextmanager
def _noting(health: Health, fund: str | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # even a fault of ours must be reported, and must not silence the other alerts
        cause = str(error) if isinstance(error, OSError) else cause_of(error)
        if cause not in (known for _, known in health.unreadable):
            health.unreadable.append((fund, cause))
