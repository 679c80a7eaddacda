"""The grid of a text file. Regular blocks of lines go through polars, and the rest through the csv module."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import polars as pl

from indexfund.reading.formats.grid import Row
from indexfund.reading.formats.text import decode_text, detect_encoding
from indexfund.reading.layout.vocabulary import known_words, meaning
from indexfund.reading.reading import Job, NoTableError
from indexfund.reading.values.dates import is_date
from indexfund.threads import side_by_side

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
WHOLE_LINES_QUOTED = re.compile(rb'(?:"(?=.*,)(?:[^"\n]|"")*+"\n){2,40}?\Z|(?:"(?=.*,)(?:[^"\n]|"")*+"\n){40}')
BLOCK_BYTES = 8 << 20


class TextGrid:
    def __init__(self, content: bytes, job: Job) -> None:
        self.job = job
        self.content, self.sure_of_encoding = _as_utf8(content, job)
        self.open_ended = not self.content.endswith(b"\n")
        if self.content.endswith(b"\n\n"):
            self.content = self.content.rstrip(b"\n") + b"\n"
        chosen = job.options.separator
        self.mark = {"tab": "\t", "space": " "}.get(chosen, chosen) if chosen else _separator(self.content)
        self.separator: str | None = self.mark
        if self.mark != ",":
            job.notes.append(f"Fields are parted by {SEPARATORS.get(self.mark, repr(self.mark))}.")
        if self.mark == " ":
            self.content = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", self.content)
        self._last_seen = (1, 0)

    def rows(self, first_line: int = 0) -> Iterator[Row]:
        first_line = max(first_line, 1)
        stream = io.BytesIO(self.content)
        stream.seek(self._offset(first_line))
        return self._parsed(stream, first_line)

    def body(self, first_line: int, columns: Sequence[int], width: int) -> pl.DataFrame:
        frames = [self._irregular(b"", first_line, columns)]
        for span in self._spans(self._offset(first_line)):
            block = self.content[span]
            frame = self._regular(block, first_line, columns, width)
            frames.append(self._irregular(block, first_line, columns) if frame is None else frame)
            first_line += block.count(b"\n") if frame is None else frame.height
        pieces = pl.concat(frames, rechunk=False).get_columns()
        frames.clear()
        return pl.DataFrame([pieces.pop(0).rechunk() for _ in range(len(pieces))])  # one at a time, to spare memory

    def clean_body(
        self, first_line: int, columns: Sequence[int], width: int, date: int, figures: Collection[int]
    ) -> pl.DataFrame | None:
        """As `body`, with ISO dates and plain numbers parsed on the way. None if any line is otherwise."""

        def parsed(span: slice) -> pl.DataFrame | None:
            frame = self._regular(self.content[span], 0, columns, width, figures)
            if frame is None:
                return None
            written = frame[str(date)]
            by_day = written.head(2).n_unique() == 1  # otherwise polars' cache of dates costs more than it saves
            days = written.str.to_date("%Y-%m-%d", strict=False, cache=by_day)
            if days.null_count() or (written.str.len_bytes() != len("2000-01-01")).any():
                return None
            return frame.with_columns(days).rechunk()

        spans = list(self._spans(self._offset(first_line)))
        if not spans or (head := parsed(spans[0])) is None:  # most other files show it at once
            return None
        frames = []
        for frame in (head, *side_by_side(parsed, spans[1:])):
            if frame is None:
                return None
            frames.append(frame.with_columns(frame["line"] + first_line))
            first_line += frame.height
        return pl.concat(frames, rechunk=False)

    def _offset(self, line: int) -> int:
        known, offset = self._last_seen if self._last_seen[0] <= line else (1, 0)
        stream = io.BytesIO(self.content)
        stream.seek(offset)
        self._last_seen = (line, offset + sum(map(len, islice(stream, line - known))))
        return self._last_seen[1]

    def _spans(self, start: int) -> Iterator[slice]:
        """Whole lines, never cut inside quotes."""
        content = self.content
        while start < len(content):
            end = content.find(b"\n", start + BLOCK_BYTES) + 1 or len(content)
            if content.find(b'"', start, end) >= 0 and content.count(b'"', start, end) % 2:
                end = len(content)
            yield slice(start, end)
            start = end

    def _regular(
        self, block: bytes, first_line: int, columns: Sequence[int], width: int, figures: Collection[int] = ()
    ) -> pl.DataFrame | None:
        """Polars pads short rows and cuts long ones unseen, so it gets only lines known to have `width` fields."""
        mark = self.mark.encode()
        skeleton = block.translate(None, bytes(set(range(256)) - set(mark + b'\n"')))
        has_quotes = b'"' in skeleton
        if has_quotes:
            skeleton = skeleton.replace(b'""', b"")
            for inside in (1, 2, 3):
                skeleton = skeleton.replace(b'"' + mark * inside + b'"', b"")
        skeleton += b"" if block.endswith(b"\n") else b"\n"
        count = len(skeleton) // width
        if (
            self.mark == " "
            or skeleton != (mark * (width - 1) + b"\n") * count
            or (has_quotes and mark + b' "' in block)
        ):
            return None
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=self.mark,
                schema={str(column): pl.Float64 if column in figures else pl.String for column in range(width)},
                columns=None if has_quotes else list(columns),
            )
        except pl.exceptions.PolarsError:
            return None
        lines = pl.int_range(first_line, first_line + count, dtype=pl.UInt32)
        fields = pl.lit(width, pl.UInt32)
        return frame.select(*map(str, columns), line=lines, fields=fields) if frame.height == count else None

    def _irregular(self, block: bytes, first_line: int, columns: Sequence[int]) -> pl.DataFrame:
        schema = {str(column): pl.String for column in columns} | {"line": pl.UInt32, "fields": pl.UInt32}
        rows = self._parsed(io.BytesIO(block), first_line)
        records = [(*(row.at(column) or None for column in columns), row.line, len(row.cells)) for row in rows]
        return pl.DataFrame(records, schema=schema, orient="row")

    def _parsed(self, stream: io.BytesIO, first_line: int) -> Iterator[Row]:
        lines: list[str] = []

        def feed() -> Iterator[str]:
            for raw in stream:
                lines.append(raw.decode())
                yield lines[-1]
            lines.append("")  # asked for only by a row whose quote is still open, or after the last row

        try:
            for cells in csv.reader(feed(), delimiter=self.mark, skipinitialspace=True):
                if len(lines) > 1 and (not lines[-1] or _swallows_rows(lines, self.mark, len(cells))):
                    raise csv.Error
                row = Row(first_line, [cell.strip() for cell in cells])
                first_line += len(lines)
                lines.clear()
                if any(row.cells):
                    yield row
        except csv.Error:
            raise self.job.refusal(
                "a quote opens here and does not close where it should. The file may be cut short: "
                "fetch it again, or correct the line.",
                first_line,
            ) from None


def _swallows_rows(lines: list[str], mark: str, width: int) -> bool:
    """Whether a quoted cell that spans lines has taken in what were rows of their own."""
    if any(is_date(line.split(mark)[0].strip('" ')) and mark in line for line in lines[1:]):
        return True
    return width > 1 and all(line.count(mark) == lines[0].count(mark) >= width - 1 for line in lines)


def _as_utf8(content: bytes, job: Job) -> tuple[bytes, bool]:
    chosen = job.options.encoding
    encoding, certain = (chosen, True) if chosen else detect_encoding(content, known_words)
    if encoding != "utf-8" or not content.isascii():
        content = decode_text(content, job.source, encoding).replace("\ufeff", "").encode(errors="replace")
    if not encoding.startswith("utf-8"):
        job.notes.append(f"The text is in {encoding}. --encoding names another.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.removesuffix(b"\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise job.refusal("there are NUL bytes here: the file is damaged, or is not a table. Fetch it again.", line)
    if WHOLE_LINES_QUOTED.match(content):  # a spreadsheet opened the file as one column, and saved it so
        content = re.sub(rb'(?m)^"(.*)"$', lambda line: line[1].replace(b'""', b'"'), content)
    if not re.search(rb"\S", content):
        raise job.refusal("the file is empty. Fetch or export it again.", error=NoTableError)
    return content, certain


def _separator(content: bytes) -> str:
    """The one that brings out the most known headings, and then the most dates."""
    lines = [line[:2000].decode(errors="ignore") for line in islice(io.BytesIO(content), 30)]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;]*\n', lines[0], re.IGNORECASE | re.ASCII):
        return declared[1] if declared[1] in SEPARATORS else ","

    def score(mark: str) -> tuple[int, int, int]:
        rows = [[cell.strip('" \n') for cell in line.split(mark)[:12]] for line in lines if mark in line.strip()]
        headings = max((sum(meaning(cell) is not None for cell in row) for row in rows), default=0)
        return headings, sum(any(map(is_date, row)) for row in rows), len(rows)

    present = [mark for mark in ",;\t|" if any(mark in line for line in lines)]
    if len(present) == 1 and present[0] in lines[0] and present[0] in lines[-1]:
        return present[0]
    best = max(present, key=score, default=" ")
    return " " if score(best)[:2] == (0, 0) < score(" ")[:2] else best
