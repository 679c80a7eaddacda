"""A home's health as text for a terminal."""

import textwrap
from collections.abc import Iterator, Sequence

from indexfund.monitoring.figures import FundFigures
from indexfund.monitoring.health import Health
from indexfund.monitoring.problems import Problem
from indexfund.wording import counted, percent, some_of

WIDTH = 110


def as_table(health: Health, problems: Sequence[Problem]) -> str:
    sections = [
        _aligned(list(_home_rows(health))),
        *(f"Fund {fund.name}\n{_aligned(list(_fund_rows(fund)), '  ')}" for fund in health.funds),
        f"{counted(len(problems), 'problem')}:" if problems else "Healthy.",
        *(
            f"{problem.subject} [{problem.kind}]\n{_aligned([('Cause', problem.cause), ('Do', problem.remedy)], '  ')}"
            for problem in problems
        ),
    ]
    # A file's name or a cell may hold codes that a terminal would obey.
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in "\n\n".join(sections))


def _home_rows(health: Health) -> Iterator[tuple[str, str]]:
    version, service, licence = health.version, health.service, health.licence
    yield "Home", str(health.home.root)
    yield "Service", f"running, {service.ui_url or 'starting'}" if service else "not running"
    if version is None:
        yield "Data", "none"
    else:
        age = "" if (days := health.data_age) is None else f" ({counted(days, 'day')} old)"
        ends = f"prices to {version.last_price_date or 'none'}, index to {version.last_index_date or 'none'}{age}"
        yield "Data", f"{ends}; {counted(version.stocks, 'stock')}; version {version.number}"
    yield "Inbox", f"{counted(len(health.waiting), 'file')} waiting, {len(health.set_aside):,} set aside"
    for job in dict.fromkeys(_job(run.job, run.fund) for run in health.runs):
        yield "Running", job
    if health.failures:
        last = health.failures[-1]
        cured = ", since cured" if last.cured else ""
        yield "Last failure", f"{_job(last.job, last.fund)}, {last.time:%Y-%m-%d %H:%M} UTC{cured}: {last.cause}"
    else:
        yield "Last failure", "none"
    if licence is None and health.may_use_gurobi:
        yield "Gurobi", "no licence; HiGHS solves instead"
    elif licence:
        term = f"expires on {licence.expires}" if licence.expires else "does not expire"
        yield "Gurobi", f"{'size-limited ' * licence.size_limited}licence {term}"


def _fund_rows(fund: FundFigures) -> Iterator[tuple[str, str]]:
    late = ", booked late" if fund.booked_late else ""
    yield "Last rebalance", f"{fund.last_rebalance}{late}" if fund.last_rebalance else "none yet"
    yield "Next rebalance", str(fund.next_rebalance.day) if fund.next_rebalance else "once there is data"
    yield from (("Calendar", note) for note in fund.notes)
    if fund.value is None:
        return
    if fund.orders:
        yield "Orders", str(fund.orders) + f"; {fund.open_orders:,} still open" * (fund.open_orders > 0)
    yield "Value", f"{fund.value:,.2f} on {fund.as_of}, in {counted(fund.stocks, 'stock')}"
    owed = f"; withdrawals of {fund.withdrawals_waiting:,.2f} wait" if fund.withdrawals_waiting else ""
    yield "Cash", f"{fund.cash:,.2f}{owed}"
    over = "" if fund.tracking_error is None else f" over {fund.tracking_returns} returns"
    limit = "no limit set" if fund.tracking_error_limit is None else f"limit {percent(fund.tracking_error_limit)}"
    predicted = percent(fund.predicted_tracking_error)
    yield "Tracking error", f"{percent(fund.tracking_error)}{over}; predicted {predicted}; {limit}"
    yield "Frozen", some_of(fund.frozen) or "none"


def _job(job: str, fund: str | None) -> str:
    return job if fund is None else f"{job} of {fund}"


def _aligned(rows: Sequence[tuple[str, str]], indent: str = "") -> str:
    column = len(indent) + max(len(label) for label, _ in rows) + 2
    lines = []
    for label, text in rows:
        wrapped = [
            line
            for paragraph in text.splitlines()
            for line in textwrap.wrap(paragraph, WIDTH - column, break_long_words=False, break_on_hyphens=False)
        ]
        lines.append(f"{indent}{label}".ljust(column) + f"\n{' ' * column}".join(wrapped))
    return "\n".join(lines)
