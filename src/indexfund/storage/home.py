"""The folder that holds one market and the funds that track it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from indexfund.schemas.errors import InputError
from indexfund.storage.atomic import make_folder, write_file
from indexfund.storage.records import checksum, encode_record, read_record

HOME_VARIABLE = "INDEXFUND_HOME"
DEFAULT_HOME = "indexfund-home"


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def locate(cls, root: Path | str | None = None) -> "Home":
        """Find the home without creating it, and refuse one from a newer format."""
        home = cls(home_root(root))
        if home.root.exists() and not home.root.is_dir():
            raise InputError(f"The home {home.root} is a file. Give --home a folder.")
        if home.restoring.exists():
            raise InputError(f"{home.root} is half restored. Let `indexfund restore` finish, or run it again.")
        if home.marker.exists():
            read_record(home.marker)
        return home

    @classmethod
    def open(cls, root: Path | str | None = None) -> "Home":
        """Find the home, and create it on first use."""
        home = cls.locate(root)
        make_folder(home.inbox)
        if not home.marker.exists():
            write_file(home.marker, encode_record({}))
        return home

    @property
    def marker(self) -> Path:
        return self.root / "home.json"

    @property
    def restoring(self) -> Path:
        return self.root / ".restoring"

    @property
    def market(self) -> Path:
        return self.root / "market"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def funds(self) -> Path:
        return self.root / "funds"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    def fund(self, name: str) -> Path:
        return self.funds / folder_name(name)


def home_root(root: Path | str | None) -> Path:
    return Path(root or os.environ.get(HOME_VARIABLE) or DEFAULT_HOME).expanduser().resolve()


def folder_name(text: str) -> str:
    """One harmless path component for any text, distinct even where the disk ignores letter case."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", text):
        return text
    readable = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")[:40]
    return f"{readable or 'name'}.{checksum(text.encode())[:10]}"
