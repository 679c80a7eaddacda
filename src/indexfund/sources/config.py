"""The home's sources.toml: one section a source."""

import json
import re
import tomllib
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from indexfund.schemas.errors import InputError
from indexfund.storage.home import Home
from indexfund.storage.records import checksum

DEFAULT_HISTORY = timedelta(days=2 * 365)
DATE_FIELD = re.compile(r"(?<!\$)\{(date|since|until)(?::([^{}]+))?\}")
# Settings that change how a source is asked, and not what it gives.
MANNERS = {"overlap_days", "timeout", "retries", "retry_seconds", "requests_per_minute", "headers", "options"}


class Source(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    name: str
    tables: Annotated[tuple[str, ...], Field(min_length=1)]
    since: Annotated[date | None, Field(strict=True)] = None
    overlap_days: Annotated[int, Field(ge=0, le=3660)] = 7
    timeout: Annotated[float, Field(gt=0, le=86_400)] = 60
    retries: Annotated[int, Field(ge=0, le=10)] = 3
    retry_seconds: Annotated[float, Field(ge=0, le=3600)] = 2
    requests_per_minute: Annotated[float, Field(ge=0.1)] = 60
    replace: bool = False
    read: dict[str, Any] = {}

    @property
    def first_day(self) -> date:
        return self.since or date.today() - DEFAULT_HISTORY

    @property
    def is_by_date(self) -> bool:
        """Whether a reply holds only the days asked for."""
        return False

    @property
    def fingerprint(self) -> str:
        """What was fetched under another fingerprint says nothing of what is new."""
        what = self.model_dump(mode="json", exclude=MANNERS | {"tickers"}, exclude_defaults=True)
        return checksum(json.dumps(what, sort_keys=True).encode())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.replace and self.is_by_date:
            raise ValueError("replace needs the whole table, but this source is asked only for the latest days")
        if self.first_day > date.today():
            raise ValueError("since is in the future")
        return self


class Http(Source):
    url: Annotated[str, Field(pattern=r"^(https?://|\$\{)")]
    headers: dict[str, str] = {}
    no_file: tuple[int, ...] = (204, 404, 410)

    @property
    def is_by_date(self) -> bool:
        return bool(DATE_FIELD.search(self.url))

    @model_validator(mode="after")
    def _known_fields(self) -> Self:
        if re.search(r"(?<!\$)\{\w+(:[^{}]*)?\}", DATE_FIELD.sub("", self.url)):
            raise ValueError("url has a field other than {date}, {since} or {until}. A variable is written ${NAME}")
        return self


class Files(Source):
    path: Annotated[str, Field(min_length=1)]
    options: dict[str, Any] = {}
    requests_per_minute: Annotated[float, Field(ge=0.1)] = float("inf")


class Sql(Source):
    database: str
    query: str

    @property
    def is_by_date(self) -> bool:
        return bool(re.search(r"(?<![:\w]):since\b", self.query))


class Yahoo(Source):
    tables: Annotated[tuple[Literal["prices", "actions", "index"], ...], Field(min_length=1)]
    index: str | None = None
    tickers: tuple[str, ...] = ()
    suffix: str = ""
    symbols: dict[str, str] = {}
    retry_seconds: Annotated[float, Field(ge=0, le=3600)] = 20  # its rate limit does not say how long to wait

    @property
    def is_by_date(self) -> bool:
        return True

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if ("index" in self.tables) != bool(self.index):
            raise ValueError('the index needs both its place in tables and its symbol, such as index = "^GSPC"')
        if "prices" in self.tables and "actions" not in self.tables:
            raise ValueError(
                'its prices are stored as quoted, so tables needs "actions" too, or splits would be losses'
            )
        if self.read:
            raise ValueError("read does not apply, as Yahoo's layout is known")
        return self


TYPES: dict[str, type[Source]] = {"http": Http, "files": Files, "sql": Sql, "yahoo": Yahoo}


def sources_file(home: Home) -> Path:
    return home.root / "sources.toml"


def load_sources(home: Home) -> list[Source]:
    """In the file's order, but Yahoo last, as it is asked for the members that the others name."""
    path = sources_file(home)
    try:
        sections = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. List your sources there: see docs/sources.md."
        ) from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Put text in straight double quotes.") from None
    if not sections:
        raise InputError(f"{path} lists no source. See docs/sources.md.")
    sources = [_source(f"{path}, [{name}]", name, section) for name, section in sections.items()]
    for source in sources:
        if source.replace and any(other is not source and {*other.tables} & {*source.tables} for other in sources):
            raise InputError(f"{path}, [{source.name}]: replace would wipe out another source's rows. Remove it.")
    return sorted(sources, key=lambda source: isinstance(source, Yahoo))


def _source(place: str, name: str, section: object) -> Source:
    """No message quotes a value, which may hold a password."""
    if not isinstance(section, dict):
        raise InputError(f"{place}: {name} is outside a section. Put it under a source's name, such as [prices].")
    if not (model := TYPES.get(str(section.pop("type", "")))):
        raise InputError(f"{place}: give the source a type, one of {', '.join(map(json.dumps, TYPES))}.")
    try:
        return model.model_validate(section | {"name": name})
    except ValidationError as invalid:
        fault = invalid.errors()[-1]
    key = fault["loc"][0] if fault["loc"] else ""
    explanations = {
        "extra_forbidden": f"{key} is not a setting. Use {', '.join(list(model.model_fields)[1:])}",
        "missing": f"{key} is missing",
        "tuple_type": f"{key} must be a list, in square brackets",
        "date_type": f"{key} must be a date without quotes, such as 2024-01-31",
        "string_pattern_mismatch": f'{key} must start with http:// or https://. A folder has type = "files"',
        "value_error": fault["msg"].removeprefix("Value error, "),
    }
    raise InputError(f"{place}: {explanations.get(fault['type']) or f'{key}: ' + fault['msg']}.")
