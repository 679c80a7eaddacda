"""Market files into the store."""

from pathlib import Path

from prefect import flow

from indexfund.market.ingest import IngestReport
from indexfund.monitoring.runs import recorded
from indexfund.orchestration.current_run import quoted, run_id
from indexfund.reading import ReadOptions
from indexfund.storage.home import Home
from indexfund.tasks.ingest import check, read, store, validate


@flow(name="ingest")
def ingest(
    files: dict[str, list[str]],
    home: str | None = None,
    options: ReadOptions | None = None,
    replace: tuple[str, ...] = (),
    withdraw: tuple[str, ...] = (),
    allow_gaps: bool = False,
) -> IngestReport:
    """Validate the files or folders given for each table and store them, all or nothing. Then check the data."""
    place, paths = Home.open(home), {kind: [Path(name) for name in names] for kind, names in files.items()}
    with recorded(place, "ingest", None, run_id()):
        batch = validate(quoted(read(paths, options or ReadOptions(), place)))
        stored = store(place, quoted(batch), replace, withdraw, allow_gaps)
        return check(place, quoted(stored))
