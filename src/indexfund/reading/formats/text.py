"""Bytes to text: byte-order marks, UTF-16 and the legacy code pages of East Asia and Europe."""

import codecs
import re
from collections.abc import Callable
from typing import NamedTuple

from indexfund.schemas.errors import InputError

MARKS = {  # UTF-32 comes first, as its mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
LEGACY = ("cp1252", "cp950", "gb18030", "cp1250", "cp949", "cp932")
# Everyday characters sit in one block of each page; text in the wrong page mostly falls outside it.
EVERYDAY = {
    "cp950": ("big5", b"\xa1\x40", b"\xc6\x7e"),
    "gb18030": ("gb2312", b"\xa1\xa1", b"\xd7\xf9"),
    "cp949": ("euc_kr", b"\xb0\xa1", b"\xc8\xfe"),
    "cp932": ("shift_jis", b"\x81\x40", b"\x98\x72"),
}
WESTERN = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ€£¢\xa0–—‘’“”„«»…®©™°§·µ")
SAMPLE_BYTES = 1 << 16


class Encoding(NamedTuple):
    name: str
    certain: bool = True


def decode_text(content: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file. `name` is for messages."""
    encoding, certain = Encoding(encoding) if encoding else detect_encoding(content)
    if not certain:
        raise InputError(f"{name} is not UTF-8, and its encoding cannot be told for sure. Save it again as UTF-8.")
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8, utf-16, big5, gbk or cp1252.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding} text. "
            "The file is damaged or in another encoding: save it again as UTF-8."
        ) from None


def detect_encoding(content: bytes, known_words: Callable[[str], int] = lambda text: 0) -> Encoding:
    """The encoding that the bytes mark or fit. Of code pages that all fit, the one that reads best."""
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return Encoding(encoding)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) // 8 + 4 * min(even, odd):
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if content.isascii() or _fits(content, "utf-8"):
        return Encoding("utf-8")
    sample = _foreign_lines(content)
    texts = {encoding: sample.decode(encoding, "replace") for encoding in LEGACY if _fits(content, encoding)}
    scores = {encoding: (known_words(text), _plausibility(text, encoding)) for encoding, text in texts.items()}
    if scores:
        best = max(scores, key=scores.__getitem__)
        rivals = [
            score for encoding, score in scores.items() if texts[encoding] != texts[best] and encoding != "cp1250"
        ]
        if (scores[best][0] or scores[best][1] >= 0.9) and all(score < scores[best] for score in rivals):
            return Encoding(best)
    as_utf8 = sample.decode("utf-8", "replace")
    if not scores or len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        return Encoding("utf-8")  # with bad bytes, which decoding will name
    return Encoding(best, certain=False)


def _fits(content: bytes, encoding: str) -> bool:
    decoder, view, step = codecs.getincrementaldecoder(encoding)(), memoryview(content), 1 << 22
    try:
        for start in range(0, len(view), step):
            decoder.decode(view[start : start + step], final=start + step >= len(view))
    except UnicodeError:
        return False
    return True


def _foreign_lines(content: bytes) -> bytes:
    """Lines with bytes beyond ASCII, from the first of them on."""
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    return b"\n".join(line for line in content[start : start + SAMPLE_BYTES].splitlines() if not line.isascii())


def _plausibility(text: str, encoding: str) -> float:
    """The share of the characters beyond ASCII that look at home in this code page."""
    runs = list(re.finditer(r"[^\x00-\x7f]+", text))
    good = 0
    for run in runs:
        before, after = text[max(run.start() - 1, 0) : run.start()], text[run.end() : run.end() + 1]
        if encoding in EVERYDAY:
            page, low, high = EVERYDAY[encoding]
            inside_latin_word = len(run[0]) == 1 and (before.isalpha() or after.islower())
            good += 0 if inside_latin_word else sum(low <= char.encode(page, "ignore") <= high for char in run[0])
        elif encoding == "cp1252" and len(run[0]) <= 2 and set(run[0].lower()) <= WESTERN:
            good += 0 if re.fullmatch("[ÂÃ].", run[0]) else len(run[0])  # UTF-8, read as this
    return good / max(sum(len(run[0]) for run in runs), 1)
