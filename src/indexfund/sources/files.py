"""The new and changed files of a folder or an object store, through fsspec."""

import re
import time
from datetime import datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import fsspec

from indexfund.schemas.errors import InputError
from indexfund.sources.config import Files
from indexfund.sources.download import Download, UnavailableError, missing_extra
from indexfund.storage.records import checksum

NOT_DATA = re.compile(r"(?i)(^|/)(\.|~\$|_|readme)|\.(part|partial|filepart|crdownload|download|te?mp|swp|md|toml)$|~$")
SETTLE_SECONDS = 2.0

About = dict[str, Any]


def pull(source: Files, download: Download, home: Path) -> None:
    system, pattern = download.ask(partial(_connect, source, download, home))
    found = download.ask(partial(_listing, system, pattern))
    marks = {checksum(path.encode(errors="replace"))[:16]: path for path in found}  # a path may hold a secret
    changed = {path for mark, path in marks.items() if download.marks.get(mark) != _signature(found[path])}
    if download.since or (source.replace and (changed or marks.keys() != download.marks.keys())):
        changed = set(found)
    for path in sorted(changed, key=lambda path: (_modified(found[path]), path)):
        content, found[path] = download.ask(partial(_settled_content, system, path))
        name = PurePosixPath(path)
        partitions = [part for part in name.parent.parts if "=" in part]  # such as ticker=AAPL
        download.save(download.secrets.hidden("/".join([*partitions, name.name])), content)
    download.marks = {mark: _signature(found[path]) for mark, path in marks.items()}


def _connect(source: Files, download: Download, home: Path) -> tuple[Any, str]:
    address = download.secrets.address(source.path)
    if "://" not in address:
        address = str(home / Path(address).expanduser())
    options = {"skip_instance_cache": True, "use_listings_cache": False} | download.secrets.filled(source.options)
    try:
        system, pattern = fsspec.url_to_fs(address, **options)
    except ImportError as error:
        raise missing_extra("s3") if address.startswith("s3") else InputError(download.cause(error)) from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{download.cause(error)} Check its path and options.") from None
    return system, pattern


def _listing(system: Any, pattern: str) -> dict[str, About]:
    try:
        if fsspec.core.has_magic(pattern):
            root, found = re.sub(r"[^/]*[*?[].*", "", pattern), system.glob(pattern, detail=True)
        else:
            root, found = pattern, system.find(pattern, detail=True)
        if not found:
            system.ls(root)  # a search passes over a refusal in silence
        found = {path: system.info(path) if about.get("islink") else about for path, about in found.items()}
    except PermissionError:
        raise InputError("Access to its path was refused. Check the permissions, or the keys in its options.") from None
    except FileNotFoundError:
        found = {}
    files = {
        path: about
        for path, about in found.items()
        if about["type"] == "file" and not NOT_DATA.search(path.removeprefix(root))
    }
    if not files:  # a drive that is not mounted looks like this too
        raise UnavailableError("Its path matches no file.")
    return files


def _settled_content(system: Any, path: str) -> tuple[bytes, About]:
    before = system.info(path)
    if "ETag" not in before:  # an object appears whole, but a file may still be on its way
        time.sleep(min(max(_modified(before) + SETTLE_SECONDS - time.time(), 0), SETTLE_SECONDS))
    content = system.cat_file(path)
    if _signature(system.info(path)) != _signature(before):
        raise UnavailableError(f"{PurePosixPath(path).name} is still being written.")
    return content, before


def _signature(about: About) -> str:
    return f"{about['size']} {about.get('ETag') or about.get('etag') or _modified(about)}"


def _modified(about: About) -> float:
    when = next((about[key] for key in ("mtime", "LastModified", "last_modified", "created") if key in about), 0)
    return when.timestamp() if isinstance(when, datetime) else when if isinstance(when, int | float) else 0
