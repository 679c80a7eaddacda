"""No client can reach past loopback: no proxy, no real credentials, no metadata service, and no Yahoo."""

import os
import socket
from urllib.parse import urlsplit

import pytest

from indexfund.market.fetch import Fetch
from indexfund.market.store import concatenated, latest_version, read_parts
from indexfund.sources.config import sources_file
from indexfund.storage.home import Home
from tests.sources.servers import LOOPBACK, Site, YahooSite


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    for name in [name for name in os.environ if name.upper().endswith("_PROXY") or name.startswith(("AWS_", "PG"))]:
        monkeypatch.delenv(name)
    dummies = dict.fromkeys(("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"), "testing")
    no_files = dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"), os.devnull)
    for name, value in (dummies | no_files | {"AWS_EC2_METADATA_DISABLED": "true", "no_proxy": "*"}).items():
        monkeypatch.setenv(name, value)
    resolve = socket.getaddrinfo

    def only_here(host, *rest, **named):
        assert host in (LOOPBACK, LOOPBACK.encode()), f"a test asked for {host}"
        return resolve(host, *rest, **named)

    monkeypatch.setattr(socket, "getaddrinfo", only_here)


class Fetcher:
    """A home, fetched into without Prefect."""

    def __init__(self, folder):
        self.home = Home.open(folder / "home")

    def sources(self, text):
        """No source waits between requests, unless it says so."""
        quick = {"requests_per_minute": 1e6, "retry_seconds": 0}
        settings = "".join(f"{key} = {value}\n" for key, value in quick.items() if key not in text)
        sources_file(self.home).write_text(text.replace("type = ", f"{settings}type = "))

    def __call__(self, *names, unattended=False, **choices):
        fetch = Fetch.of(self.home, names, **choices)
        with fetch.alone():
            for source in fetch.sources:
                fetch.download(source)
            stored = fetch.store(unattended=unattended)
        return "\n".join(fetch.lines() + (stored.report.lines() if stored else []))

    @property
    def version(self):
        return getattr(latest_version(self.home), "number", None)

    def rows(self, table, *columns):
        return sorted(concatenated(read_parts(self.home, latest_version(self.home), table)).select(columns).rows())

    def holds(self, text):
        return [path for path in self.home.root.rglob("*") if path.is_file() and text.encode() in path.read_bytes()]


@pytest.fixture
def fetch(tmp_path):
    return Fetcher(tmp_path)


@pytest.fixture
def site():
    with Site() as site:
        yield site


@pytest.fixture
def yahoo(monkeypatch, tmp_path):
    """Every request of yfinance, whatever its host, goes to the local server."""
    yfinance = pytest.importorskip("yfinance")
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    session = type(yfinance.data.YfData()._session)
    request = session.request
    with YahooSite() as site:

        def redirected(self, method, url, *rest, **named):
            local = urlsplit(url)._replace(scheme="http", netloc=urlsplit(site.url).netloc)
            return request(self, method, local.geturl(), *rest, **named)

        monkeypatch.setattr(session, "request", redirected)
        yield site
