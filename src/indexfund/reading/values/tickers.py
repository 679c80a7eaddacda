"""Tickers and other text stay as typed. Only the wrapping that protects them from spreadsheets comes off."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable

import polars as pl

NO_TEXT = frozenset({"", "-", "--", "---", "—", "–", "#N/A", "N/A", "n/a", "#N/A N/A", "#REF!", "#NAME?", "#VALUE!"})
UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffd]")
PROSE = re.compile(
    r"(?i)^[#©*`]|[:：]( |$)|(\S+\s+){4}\S|^(source|notes?|quelle|disclaimer|end of)\b\W"
    r"|[。，]|說明|说明|來源|来源|備註"
)
SURE_TICKER = re.compile(r"\^?[A-Z]{1,5}([.-][A-Z])?|[A-Z]{0,2}\d{4,6}[A-Z]?|[A-Z0-9&-]{1,12}\.[A-Z]{1,3}")
CODE = re.compile(r"\S*[A-Z0-9]( [A-Z]{1,2})?( Equity| Index| Govt| Corp)?|[a-z0-9.-]{1,8}|\d{4,6}[A-Z]? .*")


def are_names(cells: list[str]) -> bool:
    """Under a heading such as Security, either may stand."""
    return 3 * sum(not CODE.fullmatch(cell) for cell in cells) > len(cells)


def clean_text(text: str) -> str | None:
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\u200b")
    text = re.sub(r'^="(.*)"$|^\'(?!.*\')', r"\1", text).strip()
    return None if text in NO_TEXT else text


def clean_ticker(text: str) -> str | None:
    """Taiwanese vendors put the code and the name in one cell."""
    narrow = re.sub("[！-～]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)
    cleaned = clean_text(narrow)
    return cleaned and re.sub(r"^([0-9]{4,6}[A-Z]?) +\S*[一-鿿].*", r"\1", cleaned)


def look_alikes(tickers: list[str]) -> list[str]:
    """Tickers that differ only in letter case or a closing stop."""
    counts = Counter(ticker.casefold().rstrip(".") for ticker in set(tickers))
    return sorted(ticker for ticker in set(tickers) if counts[ticker.casefold().rstrip(".")] > 1)


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float() and (cells.fill_nan(None) % 1 == 0).all():
        cells = cells.cast(pl.Int64, strict=False)
    return cells.cast(pl.String)


def cleaned(cells: pl.Series, clean: Callable[[str], str | None]) -> tuple[pl.Series, list[str]]:
    """The column, and its distinct texts. Each is cleaned once."""
    cells = as_text(cells)
    distinct = cells.to_frame().lazy().unique().collect(engine="streaming")  # on every core
    texts = distinct.to_series().drop_nulls().sort().to_list()
    results = {
        text: text if text.isascii() and text.isalnum() and text == text.upper() else clean(text) for text in texts
    }
    if changed := {text: result for text, result in results.items() if text != result}:
        cells = cells.replace(changed)
    return cells, [result for result in results.values() if result]
