"""A fetch: each source's new files are downloaded and read, and then all are ingested as one batch."""

import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.market.checks.deliveries import record_delivery
from indexfund.market.faults import LOCATION, printable
from indexfund.market.fetch.news import latest_rows, unseen
from indexfund.market.ingest import Stored, store_batch
from indexfund.market.ingest.batch import Batch, Readings, read_files, validated_batch
from indexfund.market.store import concatenated, latest_version, read_parts, writing
from indexfund.reading import Reading, ReadOptions
from indexfund.reading.options import checked_options
from indexfund.schemas.errors import IndexFundError, InputError, StorageError
from indexfund.schemas.tables import TABLES
from indexfund.sources.clients import pull
from indexfund.sources.config import Source, Yahoo, load_sources, sources_file
from indexfund.sources.download import LAST_DAY, Download, UnavailableError
from indexfund.sources.secrets import Secrets
from indexfund.sources.state import State, fetched_folder, load_state, record_failure, save_state, source_folder
from indexfund.storage.atomic import locked, write_file
from indexfund.storage.frames import parquet_bytes
from indexfund.storage.home import Home
from indexfund.wording import counted

SERIES = ("prices", "index", "caps", "fx")  # tables that grow by the day, so that the days asked for cannot be empty


@dataclass(eq=False)
class Delivery:
    source: Source
    download: Download
    rows: dict[str, pl.DataFrame] = field(default_factory=dict)  # all that came, by table
    news: Readings = field(default_factory=list)
    implied: Readings = field(default_factory=list)  # by the news, such as each stock's currency

    def line(self) -> str:
        news = ", ".join(f"{counted(one.frame.height, 'row')} of {one.kind}" for _, one in self.news)
        return f"{printable(self.source.name)}: {f'{news} new or changed' if news else 'nothing new'}"


@dataclass(eq=False)
class Fetch:
    home: Home
    sources: list[Source]
    since: date | None = None  # ask again from this day, and take every row as news
    allow_gaps: bool = False
    deliveries: list[Delivery] = field(default_factory=list)
    secrets: Secrets = field(default_factory=Secrets)

    @classmethod
    def of(
        cls, home: Home, names: Collection[str] = (), since: date | None = None, allow_gaps: bool = False
    ) -> "Fetch":
        """Refuses whatever is plainly wrong, before any request."""
        sources = load_sources(home)
        known = [source.name for source in sources]
        for name in set(names) - set(known):
            raise InputError(f"{sources_file(home)} has no source {name!r}. Its sources are {', '.join(known)}.")
        if since and since > date.today():
            raise InputError(f"--since {since} is in the future.")
        for source in sources:
            try:
                _reading_options(home, source)
                for table in set(source.tables) - set(TABLES):
                    raise InputError(f"{_place(home, source)}: {table!r} is no table. Use {', '.join(TABLES)}.")
            except InputError as error:
                record_failure(home, source, str(error), is_final=True)
                raise
        return cls(home, [source for source in sources if not names or source.name in names], since, allow_gaps)

    @contextmanager
    def alone(self) -> Iterator[None]:
        """A second fetch waits, and then finds little that is new."""
        with locked(fetched_folder(self.home)), self.secrets.out_of_logs():
            yield

    def download(self, source: Source) -> Delivery:
        state, folder = load_state(self.home, source), source_folder(self.home, source) / "files"
        remembered = state.fingerprint == source.fingerprint and latest_version(self.home) is not None
        download = Download(source, folder, state.marks if remembered else {}, self.since, secrets=self.secrets)
        if isinstance(source, Yahoo):
            download.members, download.former_members = self._members()
        delivery = Delivery(source, download)
        shutil.rmtree(folder, ignore_errors=True)  # the last fetch's, kept for `inspect`
        with self._blaming([source]):
            pull(download, self.home.root)
            for table in source.tables if download.files else ():
                self._read(delivery, table, compare=remembered and not self.since)
            if source.is_by_date and not isinstance(source, Yahoo):
                download.marks[LAST_DAY] = str(_last_day(delivery))
        self.deliveries.append(delivery)
        return delivery

    def store(self, *, unattended: bool = False) -> Stored | None:
        """None if there is no news. The marks move only after the store has, so a kill costs a download at most.

        Nobody reads the warnings of an unattended fetch, so it refuses what would change much of the index.
        """
        stored, bearers = None, [delivery for delivery in self.deliveries if delivery.news]
        if bearers:
            batch = self._batch(bearers)
            replaced = {one.kind for bearer in bearers if bearer.source.replace for _, one in bearer.news}
            with self._blaming([bearer.source for bearer in bearers]):
                stored = store_batch(self.home, batch, replaced, (), self.allow_gaps, cautious=unattended)
        with writing(self.home) as version:  # a table with nothing new in it has arrived all the same
            record_delivery(self.home, {table: None for source in self.sources for table in source.tables}, version)
        for delivery in self.deliveries:
            source = delivery.source
            for table, rows in delivery.rows.items():
                write_file(_last_time(self.home, source, table), parquet_bytes(rows.drop(LOCATION)))
            state = State(fingerprint=source.fingerprint, marks=delivery.download.marks)
            save_state(self.home, source, state)
        return stored

    def lines(self) -> list[str]:
        warnings = [f"Warning: {printable(text)}" for one in self.deliveries for text in one.download.warnings]
        return [*(delivery.line() for delivery in self.deliveries), *warnings]

    def _read(self, delivery: Delivery, table: str, *, compare: bool) -> None:
        source, download = delivery.source, delivery.download
        path = download.paths.get(table, download.folder)
        (_, reading), *implied = read_files({table: [path]}, _reading_options(self.home, source), self.home)
        is_list = reading.listed_on is not None
        if not is_list:
            reading = latest_rows(reading, download.folder)
        delivery.rows[table] = reading.frame
        # What adjusted closes include is told from the rows around them.
        whole = source.replace or is_list or bool(reading.adjusted_for)
        news = unseen(reading, _last_time(self.home, source, table), whole=whole) if compare else reading
        if news and news.frame.height:
            notes, warnings = (tuple(map(self.secrets.hidden, texts)) for texts in (news.notes, news.warnings))
            news = replace(news, notes=notes, warnings=warnings)
            delivery.news.append((download.folder.parent, self._backdated(news)))
            delivery.implied += implied

    def _backdated(self, members: Reading) -> Reading:
        """The first list of members stands in for the past, or no month-end before it could be decided."""
        if (listed_on := members.listed_on) is None or self._stored_members() is not None:
            return members
        first = min(listed_on, *(source.first_day for source in load_sources(self.home)))
        warning = (
            f"The members of {listed_on} are taken to have been members since {first}. That flatters a backfill: "
            "it holds the stocks that went on to do well, and none that failed."
        )
        frame = members.frame.with_columns(pl.col("start").replace(listed_on, first))
        return replace(members, frame=frame, listed_on=first, warnings=(*members.warnings, warning))

    def _stored_members(self) -> pl.DataFrame | None:
        version = latest_version(self.home)
        parts = read_parts(self.home, version, "members") if version else {}
        return concatenated(parts) if parts else None

    def _members(self) -> tuple[list[str], list[str]]:
        """The stocks that this fetch or the store has in the index today, and the others that they name."""
        fetched = [one.rows["members"] for one in self.deliveries if "members" in one.rows]
        spells = [frame for frame in (*fetched, self._stored_members()) if frame is not None]
        is_current = (pl.col("end") > date.today()).fill_null(True)
        current = {ticker for frame in spells for ticker in frame.filter(is_current)["ticker"].drop_nulls()}
        return sorted(current), sorted(
            {ticker for frame in spells for ticker in frame["ticker"].drop_nulls()} - current
        )

    def _batch(self, bearers: Sequence[Delivery]) -> Batch:
        try:
            return validated_batch([reading for bearer in bearers for reading in bearer.news + bearer.implied])
        except InputError as refusal:
            for bearer in bearers:  # find whose rows they are
                with self._blaming([bearer.source]):
                    validated_batch(bearer.news + bearer.implied)
            with self._blaming([bearer.source for bearer in bearers]):
                raise refusal from None

    @contextmanager
    def _blaming(self, sources: Sequence[Source]) -> Iterator[None]:
        """Record a failure against these sources. The others that have answered are no longer at fault."""
        try:
            yield
            return
        except StorageError:
            raise
        except Exception as error:
            is_final = isinstance(error, InputError)
            cause = str(error) if isinstance(error, IndexFundError) else f"Unexpected {type(error).__name__}: {error}."
        cause = self.secrets.hidden(cause).removesuffix("Nothing was stored.").strip()
        for source in sources:
            record_failure(self.home, source, cause, is_final=is_final)
        for source in (delivery.source for delivery in self.deliveries if delivery.source not in sources):
            if (state := load_state(self.home, source)).failing:
                save_state(self.home, source, state.model_copy(update={"failing": None}))
        names = ", ".join(printable(source.name) for source in sources)
        # Raised out here, so that it carries no trace of the first error, whose text may hold a secret.
        raise (InputError if is_final else UnavailableError)(f"Source {names}: {cause}\nNothing was stored.") from None


def _last_day(delivery: Delivery) -> date:
    """A source that lags is asked again from where its rows end."""
    series, today = [table for table in delivery.source.tables if table in SERIES], date.today()
    if series and not delivery.rows:
        raise UnavailableError(f"It has nothing for any day since {delivery.download.start()}. Check the source.")
    return min([today, *(max(delivery.rows[table]["date"].drop_nulls().unique(), default=today) for table in series)])


def _reading_options(home: Home, source: Source) -> ReadOptions:
    options = {"adjusted_for": "nothing"} if isinstance(source, Yahoo) else source.read
    return checked_options(options, f"{_place(home, source)}, read")


def _place(home: Home, source: Source) -> str:
    return f"{sources_file(home)}, [{source.name}]"


def _last_time(home: Home, source: Source, table: str) -> Path:
    return source_folder(home, source) / f"{table}.parquet"
