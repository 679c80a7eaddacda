"""The steps from a file in the inbox to the store or a fund's books, and then to the archive or the files set aside."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date

from prefect import get_run_logger, task

from indexfund.fund.books.fills import book_fills
from indexfund.fund.books.reconcile import compare, read_statement
from indexfund.fund.live import LiveFund
from indexfund.market.ingest import IngestReport, ingest_files
from indexfund.market.ingest.batch import stored_currency
from indexfund.market.store import load_market
from indexfund.monitoring.health import served_fund
from indexfund.monitoring.inbox import Arrival, Contents, archive, files_set_aside, is_unchanged, new_batch, set_aside
from indexfund.monitoring.plan import load_plan
from indexfund.monitoring.runs import cause_of
from indexfund.monitoring.statements import keep_statement
from indexfund.reading import KINDS, ReadOptions, read_table
from indexfund.schemas.errors import IndexFundError, InputError, StorageError
from indexfund.schemas.fund import Fund
from indexfund.schemas.tables import TABLES
from indexfund.storage.home import Home, folder_name
from indexfund.tasks.artifacts import as_typed, publish, table
from indexfund.tasks.report import catch_up
from indexfund.wording import counted, some_of, storable

NOT_THE_FILES_FAULT = (StorageError, MemoryError)
FINAL = "final"  # fills in a folder of this name are a rebalance's last


@dataclass
class Intake:
    """What has become of each file so far."""

    kinds: dict[Arrival, str] = field(default_factory=dict)
    refused: dict[Arrival, str] = field(default_factory=dict)  # with the reason
    reports: list[IngestReport] = field(default_factory=list)
    guessed: set[Arrival] = field(default_factory=set)  # nothing but its contents told its kind
    funds: dict[Arrival, str] = field(default_factory=dict)  # whose fills or statement it is
    outcomes: dict[Arrival, list[str]] = field(default_factory=dict)  # of those

    @property
    def accepted(self) -> list[Arrival]:
        return [file for file in self.kinds if file not in self.refused]

    @contextmanager
    def refusing(self, file: Arrival) -> Iterator[None]:
        try:
            yield
        except NOT_THE_FILES_FAULT:
            raise
        except Exception as error:
            self.refused[file] = cause_of(error)


def _fund_names(home: Home) -> list[str]:
    """Those that are served, and any other that has books."""
    names = dict.fromkeys(load_plan(home).fund_files)
    for folder in sorted(set(home.funds.glob("*/")) - set(map(home.fund, names))):
        with suppress(IndexFundError):  # damaged books are a problem of their own
            names |= {live.settings.name: None} if (live := LiveFund.at(folder)) else {}
    return list(names)


@task
def recognise(files: Sequence[Arrival], home: Home | None = None) -> Intake:
    """Folders such as inbox/caps/ and inbox/us50/fills/ settle what a file holds, and whose it is."""
    intake, funds = Intake(), _fund_names(home) if home else []
    options = ReadOptions(currency=stored_currency(home) if home else None)
    for file in files:
        with intake.refusing(file):
            _recognise(file, funds, options, intake)
    kinds = [intake.kinds[file] for file in intake.accepted]
    counts = [f"{counted(kinds.count(kind), 'file')} of {kind}" for kind in dict.fromkeys(kinds)]
    get_run_logger().info("Found %s.", ", ".join([*counts, f"{len(intake.refused)} unreadable"]))
    return intake


@task
def store(home: Home, intake: Intake) -> Intake:
    """A file refused at first may be good once another is stored, so the refused ones get further turns."""
    waiting = [file for file in intake.accepted if intake.kinds[file] in TABLES]
    refused: dict[Arrival, str] = {}
    while waiting:
        refused = _store_what_is_good(home, waiting, intake)
        waiting = list(refused) if len(refused) < len(waiting) else []
    intake.refused |= refused
    for report in intake.reports:
        get_run_logger().info("%s", storable("\n".join(report.lines())))
    return intake


@task
def book_and_compare(home: Home, intake: Intake) -> Intake:
    """Fills first, since a statement includes them. A statement never changes the books."""
    files = [file for file in intake.accepted if file in intake.funds]
    for file in sorted(files, key=lambda file: (intake.kinds[file] == "holdings", FINAL in _folders(file))):
        with intake.refusing(file), LiveFund.for_booking(home, _settings(home, intake.funds[file])) as live:
            take = _book if intake.kinds[file] == "fills" else _compare
            intake.outcomes[file] = take(live, file)
            get_run_logger().info("%s", storable("\n".join(intake.outcomes[file])))
    return intake


@task
def file_away(home: Home, intake: Intake) -> list[str]:
    """Returns the reason for each file set aside. A file that has changed since it was read stays for the next run."""
    batch, log, rows, reasons = new_batch(), get_run_logger(), [], []
    may_settle = {bad.path.name for bad in files_set_aside(home)}
    for file in filter(is_unchanged, intake.accepted):
        archive(home, file, batch, _contents(file, intake) if file.path.name in may_settle else None)
        rows.append((file.name, intake.kinds[file], intake.outcomes.get(file, ["stored and archived"])[0]))
    log.info("Archived %s.", counted(len(rows), "file"))
    for file in filter(is_unchanged, intake.refused):
        set_aside(home, file, batch, reason := intake.refused[file], _contents(file, intake))
        rows.insert(0, (file.name, intake.kinds.get(file, "unknown"), f"SET ASIDE. {reason}"))
        reasons.append(storable(f"{file.name}: {reason}"))
        log.warning("Set aside %s", reasons[-1])
    details = [*(report.lines() for report in intake.reports), *intake.outcomes.values()]
    parts = [table(("File", "Table", "Outcome"), rows), *(as_typed("\n".join(lines)) for lines in details)]
    publish("inbox", f"Inbox: {len(rows) - len(reasons)} stored, {len(reasons)} set aside", "\n\n".join(parts))
    return reasons


def _folders(file: Arrival) -> list[str]:
    return file.name.lower().split("/")[:-1]


def _recognise(file: Arrival, funds: Sequence[str], options: ReadOptions, intake: Intake) -> None:
    folders = file.name.split("/")[:-1]
    by_folder = {key: name for name in funds for key in (folder_name(name), name)}
    own = next(
        (part for at, part in enumerate(folders) if part in by_folder and (at or part.lower() not in KINDS)), None
    )
    others = [folder.lower() for folder in folders if folder != own]
    if own:
        intake.funds[file] = by_folder[own]
    said = [folder for folder in others if folder in KINDS] or ["fills"] * bool(own and FINAL in others)
    reading = None if said else read_table(file.path, None, options)
    kind = intake.kinds[file] = reading.kind if reading else said[0]
    if kind in TABLES:
        intake.funds.pop(file, None)
        intake.guessed |= {file} if reading and reading.guessed else set()
        if own and file in intake.guessed:
            raise InputError(
                f"It is in the folder of fund {by_folder[own]}, but looks like the market's {kind}. Drop it in "
                f"inbox/{own}/holdings/ if it is a statement, in inbox/{own}/fills/, or in inbox/{kind}/."
            )
    elif not own:
        if len(funds) != 1 or set(others) - {kind, FINAL}:
            places = some_of([f"inbox/{folder_name(name)}/" for name in funds]) or "inbox/FUND/, once there is a fund"
            raise InputError(f"It holds {kind}, but nothing says whose. Drop it in the fund's own folder: {places}.")
        intake.funds[file] = funds[0]


def _settings(home: Home, name: str) -> Fund:
    if fund_file := load_plan(home).fund_files.get(name):
        return served_fund(name, fund_file)
    live = LiveFund.at(home.fund(name))
    assert live
    return live.settings


def _book(live: LiveFund, file: Arrival) -> list[str]:
    market = load_market(live.home)
    filled = book_fills(live, market, file.path, final=FINAL in _folders(file))
    catch_up(live, market)
    return filled.lines()


def _compare(live: LiveFund, file: Arrival) -> list[str]:
    """It is kept, and status compares it again whenever the books or the market change."""
    market = load_market(live.home)
    statement = read_statement(file.path, ReadOptions(), market)
    if statement.date and statement.date > market.dates[-1]:
        lines = [f"The statement of {statement.date} will be compared when that day's prices are stored."]
    else:
        lines = compare(live, market, statement, None).lines()
    keep_statement(live.home, live.settings.name, statement)
    return lines


def _contents(file: Arrival, intake: Intake) -> Contents:
    """A file that cannot be read may start on any day, but its text can still show up to when it goes."""
    contents = Contents(kind=intake.kinds.get(file), fund=intake.funds.get(file))
    with suppress(Exception):
        days = read_table(file.path, contents.kind).frame["date"]
        if not days.has_nulls():
            return contents.model_copy(update={"first_date": days.min(), "last_date": days.max()})
    with suppress(OSError, ValueError):
        contents.last_date = date.fromisoformat(max(re.findall(rb"\d{4}-\d\d-\d\d", file.path.read_bytes())).decode())
    return contents


def _store_what_is_good(home: Home, files: Sequence[Arrival], intake: Intake) -> dict[Arrival, str]:
    """All in one version if they can be; else in halves, which finds one bad file among hundreds in a few tries."""
    by_kind = {kind: [file.path for file in files if intake.kinds[file] == kind] for kind in TABLES}
    try:
        given = {kind: paths for kind, paths in by_kind.items() if paths}
        intake.reports.append(ingest_files(home, given, cautious=not intake.guessed.isdisjoint(files)))
    except NOT_THE_FILES_FAULT:
        raise
    except Exception as error:
        if len(files) == 1:
            return {files[0]: cause_of(error)}
        half = len(files) // 2
        return _store_what_is_good(home, files[:half], intake) | _store_what_is_good(home, files[half:], intake)
    return {}
