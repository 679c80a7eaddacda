"""Take in whatever has been dropped in the home's inbox."""

from typing import Any

from prefect import State, flow, get_run_logger
from prefect.states import Completed, Failed

from indexfund.monitoring.inbox import SETTLE_SECONDS, arrivals, ready_arrivals
from indexfund.monitoring.runs import cure
from indexfund.orchestration.current_run import name_run, quoted
from indexfund.orchestration.supervision import alert, alert_crash, sole_run, supervised
from indexfund.storage.home import Home
from indexfund.tasks.inbox import book_and_compare, file_away, recognise, store
from indexfund.wording import counted, some_of, storable


@flow(name="inbox", on_completion=[alert], on_failure=[alert], on_crashed=[alert_crash("inbox")])
def inbox(home: str, settle_seconds: float = SETTLE_SECONDS) -> State[Any]:
    """Store market files, book fills and compare statements. A bad file is set aside and blocks no other.

    Args:
        home: The folder that holds the market and the funds.
        settle_seconds: A file that changed more recently than this is taken to be still on its way.
    """
    place = Home.open(home)
    with sole_run(place, "inbox") as is_alone:
        if not is_alone:
            name_run("inbox: another run is reading it")
            return Completed(name="Skipped", message="Another run is reading the inbox.")
        with supervised(place, "inbox"):
            files = ready_arrivals(place, settle_seconds)
            if unfinished := [file.name for file in set(arrivals(place)) - set(files)]:
                get_run_logger().info("Left alone while being written: %s.", storable(some_of(sorted(unfinished))))
            if not files:
                name_run("inbox: nothing new")
                return Completed(name="Skipped", message="No file is ready.")
            name_run(storable(f"inbox: {some_of([file.name for file in files], 3)}"))

            intake = recognise(quoted(files), place)
            intake = store(place, intake)
            intake = book_and_compare(place, intake) if intake.funds else intake
            reasons = file_away(place, intake)
            if intake.reports:  # a file that failed by hand may well come back by the inbox
                cure(place, "ingest", None)
    if reasons:  # outside the record of failures, because the files themselves are the problem that status shows
        return Failed(message=f"{counted(len(reasons), 'file')} set aside. {reasons[0]}")
    return Completed(message=f"{counted(len(files), 'file')} stored.")
