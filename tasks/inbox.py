"""The steps from a file in the inbox to the store, the archive or the files set aside."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from prefect import get_run_logger, task

from indexfund.market.ingest import IngestReport, ingest_files
from indexfund.monitoring.inbox import Arrival, Contents, archive, is_unchanged, new_batch, set_aside
from indexfund.monitoring.runs import cause_of
from indexfund.reading import KINDS, read_table
from indexfund.schemas.errors import StorageError
from indexfund.schemas.tables import TABLES
from indexfund.storage.home import Home
from indexfund.tasks.artifacts import as_typed, publish, table
from indexfund.wording import counted, storable

NOT_THE_FILES_FAULT = (StorageError, MemoryError)


@dataclass
class Intake:
    """What has become of each file so far."""

    kinds: dict[Arrival, str] = field(default_factory=dict)
    refused: dict[Arrival, str] = field(default_factory=dict)  # with the reason
    reports: list[IngestReport] = field(default_factory=list)

    @property
    def accepted(self) -> list[Arrival]:
        return [file for file in self.kinds if file not in self.refused]


@task
def recognise(files: Sequence[Arrival]) -> Intake:
    """A folder named after a table, such as inbox/caps/, settles what its files hold. Otherwise their contents do."""
    intake = Intake()
    for file in files:
        folder = file.name.rpartition("/")[0].partition("/")[0].lower()
        try:
            kind = folder if folder in KINDS else read_table(file.path, None).kind
        except NOT_THE_FILES_FAULT:
            raise
        except Exception as error:
            intake.refused[file] = cause_of(error)
            continue
        if kind in TABLES:
            intake.kinds[file] = kind
        else:
            intake.refused[file] = f"It holds {kind}, which is no market table. Give it to `indexfund reconcile`."
    kinds = list(intake.kinds.values())
    counts = [f"{counted(kinds.count(kind), 'file')} of {kind}" for kind in dict.fromkeys(kinds)]
    get_run_logger().info("Found %s.", ", ".join([*counts, f"{len(intake.refused)} unreadable"]))
    return intake


@task
def store(home: Home, intake: Intake) -> Intake:
    """A file refused at first may be good once another is stored, so the refused ones get further turns."""
    waiting = list(intake.kinds)
    refused: dict[Arrival, str] = {}
    while waiting:
        refused = _store_what_is_good(home, waiting, intake)
        waiting = list(refused) if len(refused) < len(waiting) else []
    intake.refused |= refused
    for report in intake.reports:
        get_run_logger().info("%s", storable("\n".join(report.lines())))
    return intake


@task
def file_away(home: Home, intake: Intake) -> list[str]:
    """Returns the reason for each file set aside. A file that has changed since it was read stays for the next run."""
    batch, log, rows, reasons = new_batch(), get_run_logger(), [], []
    for file in filter(is_unchanged, intake.accepted):
        archive(home, file, batch)
        rows.append((file.name, intake.kinds[file], "stored and archived"))
    log.info("Archived %s.", counted(len(rows), "file"))
    for file in filter(is_unchanged, intake.refused):
        set_aside(home, file, batch, reason := intake.refused[file], Contents(kind=intake.kinds.get(file)))
        rows.insert(0, (file.name, intake.kinds.get(file, "unknown"), f"SET ASIDE. {reason}"))
        reasons.append(storable(f"{file.name}: {reason}"))
        log.warning("Set aside %s", reasons[-1])
    parts = [table(("File", "Table", "Outcome"), rows), *(as_typed("\n".join(r.lines())) for r in intake.reports)]
    publish("inbox", f"Inbox: {len(rows) - len(reasons)} stored, {len(reasons)} set aside", "\n\n".join(parts))
    return reasons


def _store_what_is_good(home: Home, files: Sequence[Arrival], intake: Intake) -> dict[Arrival, str]:
    """All in one version if they can be; else in halves, which finds one bad file among hundreds in a few tries."""
    by_kind = {kind: [file.path for file in files if intake.kinds[file] == kind] for kind in TABLES}
    try:
        intake.reports.append(ingest_files(home, {kind: paths for kind, paths in by_kind.items() if paths}))
    except NOT_THE_FILES_FAULT:
        raise
    except Exception as error:
        if len(files) == 1:
            return {files[0]: cause_of(error)}
        half = len(files) // 2
        return _store_what_is_good(home, files[:half], intake) | _store_what_is_good(home, files[half:], intake)
    return {}
