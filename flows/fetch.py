"""What is new at the home's sources, into the store."""

from datetime import date
from typing import Any

from prefect import State, flow
from prefect.states import Completed, Failed

from indexfund.market.fetch import Fetch
from indexfund.orchestration.current_run import name_run, quoted
from indexfund.orchestration.supervision import alert, alert_crash, supervised
from indexfund.schemas.errors import InputError
from indexfund.sources.config import sources_file
from indexfund.sources.download import UnavailableError
from indexfund.storage.home import Home
from indexfund.tasks.fetch import download, store
from indexfund.tasks.ingest import check
from indexfund.wording import storable

NOTHING_NEW = "Nothing is new."


@flow(name="fetch")
def fetch(
    home: str | None = None, sources: tuple[str, ...] = (), since: date | None = None, allow_gaps: bool = False
) -> list[str]:
    """Download what is new at these sources, by default all, and store it, all or nothing. Returns what was done."""
    return _fetched(Fetch.of(Home.open(home), sources, since, allow_gaps), unattended=False)


@flow(name="scheduled fetch", on_completion=[alert], on_failure=[alert], on_crashed=[alert_crash("fetch")])
def scheduled_fetch(home: str) -> State[Any]:
    """Fetch from every source. One that fails becomes a problem only if it stays down.

    Args:
        home: The folder that holds the market, the funds and sources.toml.
    """
    place = Home.open(home)
    if not sources_file(place).exists():
        return Completed(name="Skipped", message="The home has no sources.toml.")
    with supervised(place, "fetch"):
        try:
            outcome = _fetched(Fetch.of(place), unattended=True)[-1]
        except (InputError, UnavailableError) as error:  # the source's own record tells status
            return Failed(message=storable(str(error)))
    name_run(f"fetch: {outcome}")
    return Completed(name="Skipped" if outcome is NOTHING_NEW else "Completed", message=outcome)


def _fetched(work: Fetch, *, unattended: bool) -> list[str]:
    with work.alone():
        for source in work.sources:
            download.with_options(name=f"download {storable(source.name)}")(quoted(work), quoted(source))
        stored = store(quoted(work), unattended)
    return work.lines() + (check(work.home, quoted(stored)).lines() if stored else [NOTHING_NEW])
