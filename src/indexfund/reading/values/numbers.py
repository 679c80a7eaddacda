"""A column of numbers: decimal and thousands marks, currency signs, and the spellings of "no value"."""

import re
from collections.abc import Callable, Iterable

import polars as pl

from indexfund.reading.layout.vocabulary import CURRENCIES, NO_VALUE
from indexfund.reading.reading import Job, listed, quoted

MONEY = rf"(?:(?:US|NT|HK|[ACRS])?\$|[€£¥￥₹₩元]|zł|kr\.?|Rs\.?|{CURRENCIES})"
MULTIPLES = {"K": 1e3, "M": 1e6, "Mio": 1e6, "B": 1e9, "bn": 1e9, "Mrd": 1e9, "T": 1e12, "万": 1e4, "萬": 1e4}
MULTIPLES |= {"亿": 1e8, "億": 1e8, "万亿": 1e12, "兆": 1e12}
MARKS = {"point": (".", ","), "comma": (",", ".")}
EITHER_WAY = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
NUMBER_LIKE = re.compile(rf"[-+(−]?\s?{MONEY}?\s?[-+]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?\s?({MONEY}|[%KMBT])?\)?")
SAMPLE = 200


def is_number(text: str) -> bool:
    return NUMBER_LIKE.fullmatch(text) is not None


def is_blank(text: str) -> bool:
    text = text.strip().lower()
    return not text or text in NO_VALUE or text.startswith("#n/a")


def surely_points(texts: Iterable[str], job: Job) -> bool:
    if job.options.decimal:
        return job.options.decimal == "point"
    return any("." in text and not re.match(EITHER_WAY, text.strip()) for text in texts)


def _pattern(decimal: str) -> str:
    """A whole number's text with this decimal mark. India groups by twos before the last three."""
    point, group = map(re.escape, MARKS[decimal])
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{group} '’][0-9]{{3}})+|(?:{group}[0-9]{{2}})+{group}[0-9]{{3}})"
    return rf"^[+-]?(?:(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?[0-9]+)?$"


class NumberParser:
    """Parses the columns of one table. `neighbours` gives cells of its first rows, as evidence for the marks."""

    def __init__(self, job: Job, separator: str | None, neighbours: Callable[[], Iterable[str]]) -> None:
        self.job = job
        self.separator = separator
        self.neighbours = neighbours

    def parse(self, cells: pl.Series, lines: pl.Series, role: str, heading: str) -> pl.Series:
        """Floats, null where the file says that there is no value."""
        if cells.dtype == pl.Float32:
            cells = cells.cast(pl.String)  # 10.1 stays 10.1
        elif cells.dtype.is_numeric():
            return self._without_markers(cells.cast(pl.Float64))
        cells = cells.cast(pl.String)
        numbers = cells.cast(pl.Float64, strict=False)
        pointless = role == "volume" and not cells.str.contains(".", literal=True).any()
        sure = pointless or surely_points(cells.head(SAMPLE).drop_nulls(), self.job)
        if numbers.null_count() > cells.null_count() or not sure:
            numbers = self._spelled_out(cells, lines, role, heading)
        return self._without_markers(numbers)

    def _without_markers(self, numbers: pl.Series) -> pl.Series:
        markers = pl.Series(self.job.options.no_value, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        return numbers.set(numbers.is_in(markers.implode()).fill_null(False), None) if len(markers) else numbers

    def _spelled_out(self, cells: pl.Series, lines: pl.Series, role: str, heading: str) -> pl.Series:
        texts = cells.drop_nulls().unique(maintain_order=True)

        def line_of(text: str) -> int:
            return int(lines[cells.index_of(text) or 0])

        table = _undressed(texts, role, self.job.options.no_value)
        if len(signs := table["text"].str.extract(f"({MONEY})").drop_nulls().unique().sort().to_list()) > 1:
            self.job.warnings.append(f"The figures are marked {listed(signs)}, and no currency is converted.")
        decimal = self.job.options.decimal or self._decimal(table, role, line_of)
        point, group = MARKS[decimal]
        special = pl.col("bare").str.contains(r"(?i)^[+-]?(nan|inf|infinity)$")
        bad = table.filter(~pl.col("bare").str.contains(_pattern(decimal)) & ~special)["text"]
        if len(bad):
            place = f"{quoted(bad[0])} under {quoted(heading)}" if heading else quoted(bad[0])
            remedy = "Correct it, leave it out with --skip-lines, or give it to --no-value if it means none."
            if is_number(bad[0]) and re.search("[.,]", bad[0]) and "%" not in bad[0]:
                message = f"{place} is not a number with a decimal {decimal}. Correct it, or see --decimal."
                raise self.job.refusal(message, line_of(bad[0]))
            raise self.job.refusal(f"{place} is not a number. {remedy}", line_of(bad[0]))
        if role != "volume" and (decimal == "comma" or table["bare"].str.contains(group, literal=True).any()):
            self.job.notes.append(
                f"Numbers have a decimal {decimal}; a {'comma' if group == ',' else 'point'} parts thousands."
            )
        digits = pl.col("bare").str.replace_all(f"[{group} '’]", "").str.replace(point, ".", literal=True)
        numbers = table.select(digits.cast(pl.Float64) * pl.col("multiple")).to_series()
        return cells.replace_strict(table["text"], numbers, default=None, return_dtype=pl.Float64)

    def _decimal(self, table: pl.DataFrame, role: str, line_of: Callable[[str], int]) -> str:
        if own := _evidence(table["bare"]):
            return own
        doubtful = table.filter(pl.col("bare").str.contains(EITHER_WAY))
        if doubtful.is_empty():
            return "point"
        around = pl.Series([cell for cell in self.neighbours() if is_number(cell)], dtype=pl.String)
        if nearby := _evidence(_undressed(around, "weight", ())["bare"], unanimous=True):
            return nearby
        text, bare = doubtful.row(0)[:2]
        mixed = doubtful["bare"].str.contains(",").n_unique() > 1
        if self.separator in (",", None) and not mixed and ("." in bare or role in ("shares", "lot_size", "volume")):
            return "point"
        raise self.job.refusal(
            f"{quoted(text)} could be {bare.replace(',', '.')} or {re.sub('[.,]', '', bare)}, and nothing else "
            "in the file says which. Give --decimal point or --decimal comma.",
            line_of(text),
        )


def _evidence(texts: pl.Series, unanimous: bool = False) -> str | None:
    """The decimal mark of most of the texts that fit only one."""
    point, comma = (texts.str.contains(_pattern(decimal)) for decimal in MARKS)
    points, commas = int((point & ~comma).sum()), int((comma & ~point).sum())
    if not (points or commas) or (unanimous and points and commas):
        return None
    return "point" if points >= commas else "comma"


def _undressed(texts: pl.Series, role: str, no_value: tuple[str, ...]) -> pl.DataFrame:
    """The texts that hold a value, each with its bare digits and the multiple that a suffix stood for."""
    bare = pl.col("bare")
    lower = bare.str.to_lowercase()
    blank = lower.is_in(["", *NO_VALUE, *(word.lower() for word in no_value)]) | lower.str.starts_with("#n/a")
    trimmed = pl.col("text").str.normalize("NFKC").str.strip_chars().str.replace(r'^="(.*)"$|^\'', "${1}")
    table = pl.DataFrame({"text": texts}).with_columns(bare=trimmed).filter(~blank)
    table = table.with_columns(
        bare.str.replace("−", "-")
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(rf"^([+-]?) ?{MONEY} ?", "${1}")
        .str.replace(rf" ?(?:{MONEY}{'|%' if role in ('weight', 'coupon') else ''})$", ""),
        multiple=pl.lit(1.0),
    )
    if role == "weight":
        return table.with_columns(bare.str.replace(r"^< ?0[.,]0*1$", "0"))
    if role not in ("market_cap", "outstanding", "volume"):
        return table
    suffix = rf" ?({'|'.join(MULTIPLES)})\.?$"
    multiple = bare.str.extract(suffix).replace_strict(MULTIPLES, default=1.0, return_dtype=pl.Float64)
    return table.with_columns(bare.str.replace(suffix, ""), multiple=multiple)
