"""OR-Library index-tracking files: a count of stocks, a count of periods, the index, then each stock in turn."""

import codecs
import itertools
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from indexfund.arrays import Floats
from indexfund.schemas.errors import InputError

_LAYOUT = (
    "An OR-Library file holds the number of stocks and the number of periods after the first, "
    "then the index's levels, then each stock's prices in turn."
)


def read_orlib(path: Path) -> tuple[Floats, Floats]:
    """The index's levels, and prices[periods, stocks]. Every one is finite and above zero."""
    text = _read(path)
    numbers = _numbers(path, text)
    series = _series(path, numbers)
    bad = np.argwhere(~(np.isfinite(series) & (series > 0)))
    if len(bad):
        row, period = bad[0]
        line = _line_of(text, 2 + row * series.shape[1] + period)
        what = f"stock {row}" if row else "the index"
        raise InputError(
            f"{path}, line {line}: {what} is {series[row, period]:g} in period {period + 1}. "
            "Correct it: every price must be finite and above zero."
        )
    return series[0], series[1:].T


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes().removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name an OR-Library file, such as indtrack1.txt.") from error


def _numbers(path: Path, text: bytes) -> Floats:
    words = text.split()
    with suppress(ValueError):
        if b"_" not in text:
            return np.fromiter(map(float, words), float, len(words))
    place = next(place for place, word in enumerate(words) if not _is_number(word))
    word = words[place][:30].decode(errors="replace")
    raise InputError(f"{path}, line {_line_of(text, place)}: {word!r} is not a number. {_LAYOUT}")


def _series(path: Path, numbers: Floats) -> Floats:
    """One row for the index, then one for each stock."""
    if len(numbers) < 2 or not all(count >= 1 and count.is_integer() for count in numbers[:2]):
        raise InputError(f"{path} does not start with two whole numbers above zero. {_LAYOUT}")
    stocks, periods, found = int(numbers[0]), int(numbers[1]) + 1, len(numbers) - 2
    expected = (stocks + 1) * periods
    if found not in (expected, expected + periods):  # the library's files 7 and 8 count one stock too few
        fault = "It looks cut short: fetch it again." if found < expected else "Correct the header."
        raise InputError(
            f"{path}: the header promises an index and {stocks:,} stocks over {periods:,} periods, "
            f"which is {expected:,} numbers, but {found:,} follow it. {fault}"
        )
    return numbers[2:].reshape(-1, periods)


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return b"_" not in word  # Python would read 3_5 as 35


def _line_of(text: bytes, place: int) -> int:
    word = next(itertools.islice(re.finditer(rb"\S+", text), place, None))
    return text.count(b"\n", 0, word.start()) + 1
