"""The steps of a fetch. They retry request by request, so Prefect does not."""

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from indexfund.market.fetch import Fetch
from indexfund.market.ingest import Stored
from indexfund.sources.config import Source
from indexfund.tasks.artifacts import as_typed, publish
from indexfund.wording import storable


@task(cache_policy=NO_CACHE)
def download(fetch: Fetch, source: Source) -> None:
    delivery, log = fetch.download(source), get_run_logger()
    log.info("%s.", delivery.line())
    for warning in delivery.download.warnings:
        log.warning("%s", storable(warning))


@task(cache_policy=NO_CACHE)
def store(fetch: Fetch, unattended: bool) -> Stored | None:
    if stored := fetch.store(unattended=unattended):
        get_run_logger().info("%s", storable("\n".join(stored.report.lines())))
        publish(
            "fetch", f"Fetch: {stored.report.outcome()}", as_typed("\n".join(fetch.lines() + stored.report.lines()))
        )
    return stored
