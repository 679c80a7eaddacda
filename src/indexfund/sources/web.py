"""Files at an HTTP address, which may hold a date."""

import re
import time
from contextlib import suppress
from datetime import date, timedelta
from email.utils import parsedate_to_datetime
from functools import partial
from urllib.parse import unquote

import httpx

from indexfund.schemas.errors import InputError
from indexfund.sources.config import DATE_FIELD, Http
from indexfund.sources.download import Download, UnavailableError
from indexfund.sources.secrets import VARIABLE
from indexfund.storage.records import checksum

PASSING = (408, 425, 429)  # and every status from 500


def pull(source: Http, download: Download) -> None:
    headers, addresses = download.secrets.filled(source.headers), _addresses(source, download)

    def keep_headers_at_home(request: httpx.Request) -> None:
        """A key is for the source, not for wherever it redirects to."""
        own = httpx.URL(next(iter(addresses)))
        if (request.url.host, request.url.port) != (own.host, own.port):
            for name in headers:
                request.headers.pop(name, None)

    hooks = {"request": [keep_headers_at_home]}
    with httpx.Client(headers=headers, timeout=source.timeout, follow_redirects=True, event_hooks=hooks) as client:
        for address, day in addresses.items():
            if source.is_by_date:
                reply = download.ask(partial(_get, client, address, source.no_file, {}))
                if reply.status_code not in source.no_file and _has_rows(reply.content):
                    download.save(_file_name(source, day), reply.content)
            else:
                _pull_if_changed(source, download, client, address)


def _pull_if_changed(source: Http, download: Download, client: httpx.Client, address: str) -> None:
    known = {} if download.since else download.marks
    condition = {"If-None-Match": known["etag"]} if known.get("etag") else {}
    reply = download.ask(partial(_get, client, address, (304,), condition))
    if reply.status_code == 304:
        return
    if checksum(reply.content) != known.get("checksum"):
        download.save(_file_name(source, date.today()), reply.content)
    etag = reply.headers.get("ETag", "")
    download.marks = {"etag": etag if etag.isascii() else "", "checksum": checksum(reply.content)}


def _addresses(source: Http, download: Download) -> dict[str, date]:
    """Each once, with the last day that gives it: an address that names a month is one request."""
    first, today = download.start(), date.today()

    def address_on(day: date) -> str:
        days = {"date": day, "since": first, "until": today}
        dated = DATE_FIELD.sub(lambda field: days[field[1]].strftime(field[2] or "%Y-%m-%d"), source.url)
        return download.secrets.address(dated)

    return {address_on(day): day for day in (first + timedelta(n) for n in range((today - first).days + 1))}


def _get(client: httpx.Client, address: str, allowed: tuple[int, ...], headers: dict[str, str]) -> httpx.Response:
    try:
        reply = client.get(address, headers=headers)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.LocalProtocolError):
        raise InputError("Its url or one of its headers is not valid. Correct it.") from None
    status = reply.status_code
    if reply.is_success or status in allowed:
        return reply
    answer = f"The server answered {status} {httpx.codes.get_reason_phrase(status)}."
    if status in PASSING or status >= 500:
        raise UnavailableError(answer, _seconds_until(reply.headers.get("Retry-After", "0")))
    raise InputError(f"{answer} Check its url and headers.")


def _seconds_until(retry_after: str) -> float:
    with suppress(ValueError):
        return (
            int(retry_after)
            if retry_after.isdecimal()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    return 0


def _has_rows(content: bytes) -> bool:
    """On a holiday some servers send an empty file, or its headings alone."""
    return b"\n" in content.strip() or bool(re.search(rb"\d", content))


def _file_name(source: Http, day: date) -> str:
    """The address's last part, with no secret, and with the day in one spelling for a file that names none."""
    path = VARIABLE.sub("", DATE_FIELD.sub("", source.url)).partition("?")[0]
    last = unquote(path.rpartition("/")[2]) if not re.fullmatch(r"\w+://[^/]*", path) else ""
    stem, suffix = re.findall(r"^(.*?)((?:\.(?:csv|tsv|txt|xlsx?|parquet|zip|gz))*)$", last)[0]
    stem = re.sub(r"[^\w.&^-]+", "_", stem)[:80].strip("._-")
    return f"{stem}_{day}{suffix}".lstrip("_")
