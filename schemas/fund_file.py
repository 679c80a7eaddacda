"""Reads a fund file, and the `key=value` overrides that the command line lays over it."""

import codecs
import copy
import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund

TEXT_KEYS = ("name", "calendar")
LIST_KEYS = ("limits.exclude", "required_tables")
INNER_KEYS = ("limits.concentration.above", "limits.concentration.total")
FRACTION_KEYS = (
    "max_weight",
    "max_turnover",
    "cash_buffer",
    "_band",
    "tracking_error",
    "withholding",
    "above",
    "total",
)


def load_fund(path: Path | str, overrides: Mapping[str, object] | None = None) -> Fund:
    """The settings in a TOML file. `overrides` has dotted keys, such as `costs.commission_bps`."""
    text = _read_text(Path(path))
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight double quotes, and write numbers like "
            "10_000_000 or 0.05. `indexfund init` writes an example."
        ) from None
    return parse_fund(settings, overrides, source=str(path), text=text)


def parse_fund(
    settings: Mapping[str, Any], overrides: Mapping[str, object] | None = None, *, source: str, text: str = ""
) -> Fund:
    """Validate settings. `source` and `text` serve only to say where a fault is."""
    merged = copy.deepcopy(dict(settings))
    for key, value in (overrides or {}).items():
        if key not in (*known_keys(), *INNER_KEYS):
            raise InputError(f"Cannot set {key}: {_unknown_key(key)}")
        table, (*sections, leaf) = merged, key.split(".")
        for section in sections:
            table[section] = table.get(section) or {}
            table = table[section] if isinstance(table[section], dict) else {}
        table[leaf] = value
    try:
        return Fund.model_validate(merged)
    except ValidationError as invalid:
        faults = []
        for fault in invalid.errors():
            key = ".".join(part for part in fault["loc"] if isinstance(part, str))
            place = "the override" if key in (overrides or {}) else source + _line_of(key, text)
            faults.append(f"{place}: {_explain(key, fault)}")
        raise InputError("\n".join(dict.fromkeys(faults))) from None


def with_settings(fund: Fund, overrides: Mapping[str, object]) -> Fund:
    """A copy of `fund` with some dotted keys changed."""
    return parse_fund(fund.model_dump(), overrides, source=f"fund {fund.name}")


def parse_setting(assignment: str) -> tuple[str, object]:
    """`costs.commission_bps=5` as a key and a value."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(f"{assignment!r} is not a setting. Write key=value, such as max_stocks=25.")
    return key, parse_value(key, text)


def parse_value(key: str, text: str) -> object:
    """A value as TOML reads it, except that text needs no quotes, a list no brackets, and `none` unsets."""
    if text.lower() == "none" and key != "name":
        return [] if key in LIST_KEYS else None
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    if key in LIST_KEYS and not isinstance(value, list):
        return [item.strip(" \"'") for item in text.strip("[]").split(",") if item.strip()]
    return text if key in TEXT_KEYS and not isinstance(value, str) else value


def dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings under the keys that `--set` takes."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= dotted({f"{key}.{inner}": v for inner, v in value.items()}) if isinstance(value, dict) else {key: value}
    return flat


def known_keys(model: type[BaseModel] = Fund) -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        is_section = isinstance(field.default, BaseModel)
        keys += [f"{name}.{key}" for key in known_keys(type(field.default))] if is_section else [name]
    return keys


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the fund file {path}: {error.strerror}. Check the path, or write one with `indexfund init`."
        ) from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. Save the file as UTF-8.")
    return re.sub(r"\r\n?", "\n", text)


def _explain(key: str, fault: Mapping[str, Any]) -> str:
    if fault["type"] == "extra_forbidden":
        return f"{key}: {_unknown_key(key)}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it above the first [section]; `indexfund init` writes an example."
    if fault["type"] == "model_type":
        return f"{key} must be a section. Write [{key}] on a line of its own, with its keys below."
    if fault["type"] == "tuple_type":
        return f'{key} must be a list, such as ["MO", "PM"].'
    if fault["type"] == "string_pattern_mismatch":
        return f"{key} holds a control character. Remove it."
    hint = ""
    if fault["type"] == "string_type":
        hint = " Put it in double quotes."
    elif fault["type"].startswith("less_than") and key.endswith(FRACTION_KEYS):
        hint = " It is a fraction: write 5% as 0.05."
    return f"{key} is {fault['input']!r}, but {re.sub(r'^(Input|String)', 'it', fault['msg'])}.{hint}"


def _unknown_key(key: str) -> str:
    keys = known_keys()
    names = {name.rpartition(".")[2]: name for name in keys} | {
        name.partition(".")[0]: "" for name in keys if "." in name
    }
    close = difflib.get_close_matches(key.rpartition(".")[2].lower(), names, n=1, cutoff=0.5)
    if not close:
        return f"unknown key. The keys are {', '.join(keys)}."
    if not names[close[0]]:
        return f"unknown key. Did you mean the section [{close[0]}]?"
    section = names[close[0]].rpartition(".")[0]
    moved = section != key.rpartition(".")[0]
    where = (f" (under [{section}])" if section else " (above the first [section])") if moved else ""
    return f"unknown key. Did you mean {names[close[0]]}{where}?"


def _line_of(key: str, text: str) -> str:
    found = re.search(rf"^[ \t\[]*{re.escape(key.rpartition('.')[2])}[ \t]*[=\]]", text, re.MULTILINE)
    return f", line {len(text[: found.end()].splitlines())}" if found else ""
