"""Stage 1: open folders and archives down to the files inside, and tell each file's format from its bytes."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Literal

from indexfund.reading.options import KINDS, OPTIONS_FILE
from indexfund.schemas.errors import InputError

MB = 1_000_000
UNPACKED_MB = 1000
ALWAYS_ALLOWED_MB = 100
UNPACKED_RATIO = 100  # market data packs about five to one
MOST_MEMBERS = 50_000
DEEPEST = 3

STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
UNREAD = {
    rb"%PDF": "a PDF document",
    rb"Rar!|7z\xbc|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip, gz, bz2 or xz",
    rb"(?i)(\xef\xbb\xbf)*\s*<(\?xml|!doctype|html|table|head|meta|ss:)": "a web page or XML, whatever its name says",
    rb"(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*\")": "JSON",
}
NOT_DATA = re.compile(
    rf"(?i)(^|/)(\.|~\$|__MACOSX|_SUCCESS|_metadata|_common_metadata|readme|licen[sc]e|thumbs\.db|{OPTIONS_FILE})"
    r"|\.(md|pdf|docx?|png|jpe?g|py|ipynb|toml|ini|log)$"
)
EXTENSIONS = re.compile(r"(?i)(\.(csv|tsv|tab|txt|dat|prn|psv|parquet|pq|xls[xmb]?|ods|gz|bz2|xz|zip))+$")
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Part:
    source: str
    content: bytes
    format: Literal["text", "parquet", "workbook"] = "text"

    @property
    def names(self) -> tuple[str, ...]:
        """The file's name, and its folder's if that is a kind of table."""
        path = PurePath(self.source)
        return (stem(path.name), path.parent.name) if path.parent.name.lower() in KINDS else (stem(path.name),)


def stem(name: str) -> str:
    return EXTENSIONS.sub("", name)


class Unpacker:
    """Yields the files under a path, within one allowance for all that is unpacked."""

    def __init__(self, most_mb: int | None, wanted: Callable[[list[str]], list[str]]) -> None:
        self.most_mb = most_mb
        self.wanted = wanted
        self.left_out: list[str] = []
        self.allowance = self.unpacked = 0

    def parts(self, path: Path) -> Iterator[Part]:
        try:
            files = [path]
            if path.is_dir():
                inside = [file.relative_to(path).as_posix() for file in path.rglob("*") if not file.is_dir()]
                files = [path / name for name in self._chosen(inside, str(path))]
            for file in files:
                part = Part(str(file), file.read_bytes())
                by_ratio = min(max(len(part.content) * UNPACKED_RATIO, ALWAYS_ALLOWED_MB * MB), UNPACKED_MB * MB)
                self.allowance, self.unpacked = self.most_mb * MB if self.most_mb else by_ratio, 0
                yield from self._open(part, 0)
        except OSError as error:
            raise InputError(f"Cannot read {error.filename or path}: {error.strerror}. Check the path.") from None

    def _chosen(self, names: list[str], source: str) -> list[str]:
        chosen = self.wanted(sorted(name for name in names if not NOT_DATA.search(name)))
        if not chosen:
            raise InputError(f"{source} holds no data files. Check the path.")
        self.left_out += sorted(set(names) - set(chosen))
        return chosen

    def _open(self, part: Part, depth: int) -> Iterator[Part]:
        content = part.content
        opener = next((opener for mark, opener in STREAMS.items() if content.startswith(mark)), None)
        if not opener and not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield _identified(part)
            return
        if depth == DEEPEST:
            raise InputError(f"{part.source}: archives are nested more than {DEEPEST} deep. Unpack it first.")
        try:
            for inner in [self._inflated(part, opener)] if opener else self._members(part):
                yield from [inner] if inner.format == "workbook" else self._open(inner, depth + 1)
        except DAMAGE as error:
            raise InputError(
                f"{part.source} is damaged, cut short or locked ({str(error)[:80]}). Fetch it again, or unpack it."
            ) from None

    def _inflated(self, part: Part, opener: Callable[[io.BytesIO], io.BufferedIOBase]) -> Part:
        whole = io.BytesIO()
        with opener(io.BytesIO(part.content)) as stream:
            while piece := stream.read(8 * MB):
                self._spend(len(piece), part)
                whole.write(piece)
        return replace(part, content=whole.getvalue())

    def _members(self, part: Part) -> Iterator[Part]:
        with zipfile.ZipFile(io.BytesIO(part.content)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            names = [member.filename for member in members]
            if len(members) > MOST_MEMBERS or len(set(names)) < len(names):
                raise InputError(f"{part.source} holds over {MOST_MEMBERS:,} files, or two of one name. Unpack it.")
            self._spend(sum(member.file_size for member in members), part)
            if not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(names):
                if damaged := archive.testzip():  # the sizes are only claims, and Excel's reader would not check them
                    raise zipfile.BadZipFile(f"bad checksum in {damaged}")
                yield replace(part, format="workbook")
                return
            for name in self._chosen(names, part.source):
                with archive.open(name) as member:
                    yield Part(f"{part.source}/{name}", member.read(archive.getinfo(name).file_size + 1))

    def _spend(self, size: int, part: Part) -> None:
        self.unpacked += size
        if self.unpacked > self.allowance:
            raise InputError(
                f"{part.source} unpacks to more than the {self.allowance // MB:,} MB allowed. "
                "If that is right, raise the limit with --max-unpacked-mb."
            )


def _identified(part: Part) -> Part:
    if part.content.startswith(b"PAR1"):
        return replace(part, format="parquet")
    if part.content.startswith(b"\xd0\xcf\x11\xe0"):
        return replace(part, format="workbook")
    for pattern, what in UNREAD.items():
        if re.match(pattern, part.content[:1000]):
            raise InputError(f"{part.source} is {what}. Save the table as CSV, Excel or Parquet.")
    return part
