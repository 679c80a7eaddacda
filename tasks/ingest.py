"""The four steps of an ingest."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from prefect import State, get_run_logger, task
from prefect.cache_policies import NO_CACHE

from indexfund.fund.safeguards import held_securities
from indexfund.market.checks.finding import finding_lines
from indexfund.market.ingest import IngestReport, Stored, check_stored, store_batch
from indexfund.market.ingest.batch import Batch, Readings, read_files, validated_batch
from indexfund.reading import ReadOptions
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import publish, table
from indexfund.wording import counted


def _system_failed(_task: object, _run: object, state: State[Any]) -> bool:
    """A network drive may come back. Bad input stays bad."""
    return isinstance(state.data, OSError)


@task(cache_policy=NO_CACHE, retries=2, retry_delay_seconds=2, retry_condition_fn=_system_failed)
def read(files: Mapping[str, Sequence[Path]], options: ReadOptions, home: Home | None = None) -> Readings:
    readings, log = read_files(files, options, home), get_run_logger()
    for path, reading in readings:
        log.info("Read %s of %s from %s.", counted(reading.frame.height, "row"), reading.kind, path)
    return readings


@task(cache_policy=NO_CACHE)
def validate(readings: Readings) -> Batch:
    batch = validated_batch(readings)
    get_run_logger().info("Valid: %s.", ", ".join(batch.tables))
    return batch


@task(cache_policy=NO_CACHE)
def store(home: Home, batch: Batch, replace: Collection[str], withdraw: Collection[str], allow_gaps: bool) -> Stored:
    stored, log = store_batch(home, batch, replace, withdraw, allow_gaps), get_run_logger()
    log.info("\n".join([*stored.report.table_lines(), *stored.report.notes, stored.report.outcome()]))
    for warning in stored.report.warnings:
        log.warning(warning)
    return stored


@task(cache_policy=NO_CACHE)
def check(home: Home, stored: Stored) -> IngestReport:
    report, log = check_stored(home, stored, held_securities), get_run_logger()
    if report.findings is None:
        log.info("Data checks: no new prices to check against an index.")
        return report
    lines = finding_lines(report.findings, 20, report.held)
    (log.warning if report.findings else log.info)("\n".join(lines))
    rows = [(found.date, "yes" if found.suspect_price else "no", found.message) for found in report.findings[::-1]]
    body = table(("Date", "Suspect price", "Finding"), rows) if rows else "Nothing found on the days ingested."
    publish("data-checks", lines[0], body)
    return report
