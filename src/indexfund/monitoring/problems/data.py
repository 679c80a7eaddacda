"""Problems of the market's data, which every fund shares."""

from collections.abc import Iterator

from indexfund.monitoring.figures import data_end, stale_on
from indexfund.monitoring.health import Health
from indexfund.monitoring.problems.problem import Problem
from indexfund.wording import counted


def sources_down(health: Health) -> Iterator[Problem]:
    for outage in health.outages:
        cause = f"{counted(outage.failures, 'failure')} since {outage.since:%Y-%m-%d %H:%M} UTC. {outage.cause}"
        remedy = "Mend it, and run `indexfund fetch`. Meanwhile no table arrives, unless you fetch the others by name."
        yield Problem("source_down", None, f"the source {outage.source} is down", cause, remedy, outage.source)


def missing_or_stale(health: Health, *, is_explained: bool) -> Iterator[Problem]:
    version, feed = health.version, f"Run `indexfund ingest`, or drop files in {health.home.inbox} for the service."
    if version is None or (end := data_end(version)) is None:
        lacking = " and no ".join(kind for kind in ("prices", "index") if not version or kind not in version.rows)
        is_new = health.service is not None and health.now < health.service.started + health.plan.overdue_after
        if not health.unreadable:
            cause = f"{health.home.root} has no {lacking} yet."
            yield Problem("data_missing", None, "no market data", cause, feed, alerts=not is_new)
        return
    if health.plan.stale_after is None:
        return
    stale = [fund.stale_on for fund in health.funds if fund.stale_on] or [stale_on(end, health.plan.stale_after)]
    if health.now.date() >= max(stale):
        cause = (
            f"The prices end on {version.last_price_date} and the index on {version.last_index_date}, "
            f"{counted((health.now.date() - end).days, 'day')} ago."
        )
        for fund in health.funds:
            if fund.next_rebalance and end < fund.next_rebalance.day and fund.next_rebalance.close < health.now:
                cause += f" The rebalance of {fund.name} is missing the prices of {fund.next_rebalance.day}."
        remedy = f"{feed} If this market is history, pass --stale-after never to `serve` or `status`."
        yield Problem("data_stale", None, "the data is stale", cause, remedy, alerts=not is_explained)
