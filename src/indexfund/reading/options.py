"""Options that override the reader's guesses, and the file that keeps them for recurring feeds."""

import json
import re
import tomllib
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, StringConstraints, ValidationError

from indexfund.reading.formats.text import decode_text
from indexfund.schemas.errors import InputError
from indexfund.storage.atomic import write_file

Kind = Literal[
    "prices", "index", "caps", "members", "sectors", "actions", "lots", "securities", "fx", "bonds", "holdings", "fills"
]
Role = Literal[
    "date", "ticker", "close", "level", "market_cap", "weight", "shares", "start", "end", "sector", "action", "value",
    "new_ticker", "lot_size", "open", "volume", "currency", "price", "pay_date", "old", "new", "sentence", "list",
    "added", "removed", "side", "fee", "account", "name", "market_value", "country", "isin", "exchange",
    "broker_symbol", "rate", "base", "coupon", "maturity", "issued", "frequency", "day_count", "first_coupon",
    "ex_dividend_days", "settlement_days", "calendar", "dividend", "split",
]  # fmt: skip
KINDS: tuple[Kind, ...] = get_args(Kind)
OPTIONS_FILE = "read-options.toml"


class ReadOptions(BaseModel):
    """Whatever is left unset is decided from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    kind: Kind | None = None
    date_order: Literal["dmy", "mdy", "ymd", "minguo"] | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: Literal["point", "comma"] | None = None
    no_value: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = Field(default=None, pattern=r"^([ !#-~\t]|tab|space)$")
    sheet: str | None = None
    header_line: PositiveInt | None = None
    skip_lines: tuple[PositiveInt, ...] = ()
    shape: Literal["long", "wide"] | None = None
    columns: dict[Role, str] = Field(default_factory=dict)
    adjusted_close: bool = False
    adjusted_for: Literal["nothing", "splits", "splits-and-dividends"] | None = None
    ticker: str | None = None
    as_of: date | None = None
    account: str | None = None
    ratio_order: Literal["new:old", "old:new"] | None = None
    currency: Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)] | None = None
    quote: Literal["direct", "indirect"] | None = None
    trust_last_line: bool = False
    max_unpacked_mb: PositiveInt | None = None

    def chosen(self) -> dict[str, object]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def over(self, saved: "ReadOptions") -> "ReadOptions":
        """These options, with `saved` filling in what they leave unset."""
        return ReadOptions.model_validate(saved.chosen() | self.chosen() | {"columns": saved.columns | self.columns})


def checked_options(values: object, origin: str) -> ReadOptions:
    try:
        return ReadOptions.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(str(part) for part in fault["loc"] if part != "[key]")
        if fault["type"] == "extra_forbidden":
            raise InputError(f"{origin}: {key} is not an option. Use {', '.join(ReadOptions.model_fields)}.") from None
        raise InputError(f"{origin}: {key or 'the options'} cannot be {fault['input']!r}. {fault['msg']}.") from None


def saved_options(path: Path) -> ReadOptions:
    """The options saved for files named like this one, in its folder or else the folder above. Later tables win."""
    path = path.absolute()
    for folder in path.parents[:2]:
        feeds = _feeds(folder / OPTIONS_FILE)
        matches = [options for pattern, options in feeds.items() if fnmatchcase(path.name.lower(), pattern.lower())]
        if matches:
            return matches[-1]
    return ReadOptions()


def save_options(path: Path, options: ReadOptions, pattern: str | None = None) -> tuple[Path, str]:
    """Keep options beside `path`, by default for every file whose name differs from it only in its date."""
    pattern = pattern or re.sub(r"\d{4}-\d\d(-\d\d)?|(19|20)\d{4}(\d\d)?", "*", re.sub(r"([*?[])", r"[\1]", path.name))
    file = path.absolute().parent / OPTIONS_FILE
    feeds = {name: saved for name, saved in _feeds(file).items() if name != pattern} | {pattern: options}
    tables = [
        f"[{_toml(name)}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in saved.chosen().items())
        for name, saved in feeds.items()
    ]
    write_file(file, "\n".join(tables).encode())
    return file, pattern


def _feeds(file: Path) -> dict[str, ReadOptions]:
    if not file.is_file():
        return {}
    try:
        tables = tomllib.loads(decode_text(file.read_bytes(), str(file)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file} is not valid TOML: {error}. Correct it or delete it.") from None
    for pattern, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f'{file}: {pattern} is outside a table. Put it under a file pattern, such as ["*.csv"].')
    return {pattern: checked_options(table, f"{file}, [{pattern}]") for pattern, table in tables.items()}


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
