"""Everything that status shows, gathered from the home's files alone."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from indexfund.fund.live import LiveFund
from indexfund.market.store.versions import Version, latest_version
from indexfund.monitoring.figures import FundFigures, fund_figures
from indexfund.monitoring.inbox import Arrival, SetAside, arrivals, files_set_aside
from indexfund.monitoring.plan import Plan, load_plan
from indexfund.monitoring.runs import Failure, Run, last_failures, runs_under_way
from indexfund.monitoring.sent import undelivered
from indexfund.monitoring.service import Service, running_service, service_died
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.schemas.fund import Fund
from indexfund.schemas.fund_file import load_fund
from indexfund.solvers.licence import Licence, gurobi_licence
from indexfund.storage.home import Home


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


def check_health(
    home: Home,
    funds: Sequence[Fund] = (),
    *,
    now: datetime | None = None,
    amend: Callable[[Plan], Plan] = lambda plan: plan,
) -> Health:
    """`funds` override the settings known to the home. A part that cannot be read hides no other."""
    health = Health(home, now or datetime.now(UTC), licence=gurobi_licence())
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
    health.settings = _known_funds(health) | {fund.name: fund for fund in funds}
    for name, fund in sorted(health.settings.items()):
        with _noting(health, name):
            health.funds.append(fund_figures(home, fund, health.plan))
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
    except (IndexFundError, OSError) as error:
        if str(error) not in (cause for _, cause in health.unreadable):
            health.unreadable.append((fund, str(error)))
