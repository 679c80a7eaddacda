"""Problems of the service and its machine: runs, the inbox, the disk, the licence."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import groupby

from indexfund.monitoring.figures import FundFigures
from indexfund.monitoring.health import Health
from indexfund.monitoring.holds import may_bear_on
from indexfund.monitoring.inbox import SetAside
from indexfund.monitoring.problems.problem import Problem
from indexfund.monitoring.runs import Failure
from indexfund.wording import counted, some_of

LICENCE_NOTICE = timedelta(days=30)
TIME_TO_START = timedelta(minutes=10)  # that a running service gets to take up new work
REASONS_SHOWN = 3
LEAST_FREE_BYTES = 200e6
LOW_SHARE, LOW_BYTES = 0.05, 5e9  # both: a twentieth of a large disk lasts for years


def failed(failure: Failure) -> Problem:
    again = {
        "rebalance": "Nothing more is booked until a run succeeds. The service tries again when the data or the fund "
        "file changes; by hand, run `indexfund rebalance` again.",
        "inbox": "The files stay in the inbox. Run the inbox deployment again.",
        "ingest": "Nothing was stored. Run `indexfund ingest` again.",
        "backfill": "No live fund is affected. Run the backfill again.",
        "health check": "Run the health-check deployment again.",
    }.get(failure.job, "")
    titles = {
        "run_failed": f"{failure.job} failed",
        "run_crashed": f"{failure.job} crashed",
        "prices_late": "prices are late",
    }
    # Late prices are one problem, however their description changes as some of them arrive.
    instance = failure.job + ("" if failure.kind == "prices_late" else failure.cause)
    title = titles[failure.kind]
    return Problem(failure.kind, failure.fund, title, failure.cause, again, instance, True, failure.flow_run_id)


def rejected_files(health: Health) -> Iterator[Problem]:
    for batch, group in groupby(health.set_aside, key=lambda bad: bad.batch):
        files = list(group)
        causes = [f"{bad.name}: {bad.reason}" for bad in files[:REASONS_SHOWN]]
        causes += [f"And {some_of([bad.name for bad in files[REASONS_SHOWN:]], 5)}."] * (len(files) > REASONS_SHOWN)
        if held := [fund.name for fund in health.funds if _is_held(fund, files)]:
            causes.append(f"This holds the next rebalance of {some_of(held)}.")
        remedy = (
            f"Find {'it' if len(files) == 1 else 'them'} in {health.home.root / 'rejected' / batch}. Drop a corrected "
            "file of the same name in the inbox."
        )
        title = f"{counted(len(files), 'file')} set aside"
        yield Problem("file_rejected", None, title, "\n".join(causes), remedy, batch)


def _is_held(fund: FundFigures, files: list[SetAside]) -> bool:
    return any(may_bear_on(bad, fund.name, fund.next_rebalance.day) for bad in files) if fund.next_rebalance else False


def stuck_inbox(health: Health) -> Iterator[Problem]:
    patience = health.now - health.plan.overdue_after
    stuck = [file.name for file in health.waiting if datetime.fromtimestamp(file.changed, UTC) < patience]
    has_failed = any(failure.job == "inbox" and not failure.cured for failure in health.failures)
    if stuck and not has_failed and not _has_just_started(health):
        cause = f"Still in the inbox after {_hours(health.plan.overdue_after)}: {some_of(stuck, 5)}."
        remedy = "Check that the service is running, and that no program holds these files open."
        yield Problem("inbox_stuck", None, "the inbox is not being read", cause, remedy)


def overdue(health: Health, fund: FundFigures) -> Iterator[Problem]:
    due, plan = fund.next_rebalance, health.plan
    is_scheduled = not plan.fund_files or fund.name in plan.fund_files
    if due is None or not is_scheduled or not due.is_due(health.now) or health.now < due.close + plan.overdue_after:
        return
    started = [run.started for run in health.runs if (run.job, run.fund) == ("rebalance", fund.name)]
    if started and health.now < started[0] + plan.overdue_after:
        return
    if started:
        cause = f"The run for {due.day} has been going since {started[0]:%Y-%m-%d %H:%M} UTC."
        remedy = "Read its log in Prefect's UI. If it hangs, cancel it and run it again."
    elif _has_just_started(health):
        return
    else:
        cause = f"The rebalance of {due.day} is not booked, and no run is under way."
        remedy = f"Start the service, or run `indexfund rebalance` with --date {due.day}."
    yield Problem("run_overdue", fund.name, "rebalance overdue", cause, remedy, str(due.day))


def _has_just_started(health: Health) -> bool:
    """Whether a running service has had too little time for work that came with its start or with new data."""
    if health.service is None:
        return False
    latest = max(health.service.started, health.version.time if health.version else health.service.started)
    return health.now < latest + min(TIME_TO_START, health.plan.overdue_after)


def licence(health: Health) -> Iterator[Problem]:
    """A fund with solver = "auto" falls back on HiGHS, so only one that insists on Gurobi is at risk."""
    expires = health.licence and health.licence.expires
    if health.licence and not (expires and expires - health.now.date() <= LICENCE_NOTICE):
        return
    if names := [name for name, fund in health.settings.items() if fund.solver == "gurobi"]:
        state = f"expires on {expires}" if health.licence else "is missing or has expired"
        cause = f'Gurobi\'s licence {state}, and solver = "gurobi" in {some_of(names)}.'
        yield Problem("licence", None, "the solver's licence", cause, 'Renew it, or set solver = "auto".', state)


def disk(health: Health) -> Iterator[Problem]:
    """Low and full are one problem, so that it is announced once, while an alert can still be recorded."""
    if (space := health.disk) is None:
        return
    if space.fault or space.free < max(LEAST_FREE_BYTES, min(LOW_SHARE * space.total, LOW_BYTES)):
        left = f"{space.free / 1e6:,.0f} MB of {space.total / 1e6:,.0f} MB are free on the disk of {health.home.root}."
        title = "the disk is full" if space.fault else "the disk is nearly full"
        remedy = "Free some space, or move the home. The files in archive/ have been read, and can go."
        yield Problem("disk_full", None, title, space.fault or left, remedy)


def service(health: Health) -> Iterator[Problem]:
    if health.service_died:
        cause, remedy = "`indexfund serve` ended without being asked to.", "Start it again: it catches up by itself."
        yield Problem("service_down", None, "the service died", cause, remedy, alerts=False)
    if health.service and (fault := health.service.server_fault):
        remedy = "Bring the server back. The service waits for it, and then catches up."
        yield Problem("server_away", None, "Prefect's server is away", fault, remedy)
    if health.undelivered:
        remedy = "Correct the webhook or the notification block. Delivery is tried again until it succeeds."
        yield Problem("alert_undelivered", None, "an alert did not arrive", health.undelivered, remedy, alerts=False)


def _hours(span: timedelta) -> str:
    return f"{span / timedelta(hours=1):.3g} hours"
