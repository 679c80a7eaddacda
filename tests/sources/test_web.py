"""HTTP sources, and what all sources share: overlap, retries, secrets, and all or nothing."""

import itertools
import logging
import time
import traceback
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.sources.download import UnavailableError
from indexfund.sources.state import sources_down
from tests.market.feeds import ingest
from tests.sources.servers import Site

DAYS = [date.today() - timedelta(back) for back in range(11, -1, -1)]
LEVELS = f"date,level\n{DAYS[0]},100\n{DAYS[1]},101\n"
SECRET = "s3cr&t/+ key"


def publish(site, day, close):
    site.pages[f"/eod/{day:%Y%m%d}.csv"] = f"ticker,close\nAAA,{close}\nBBB,20\n"


def daily(site, more=""):
    url = f"{site.url}/eod/{{date:%Y%m%d}}.csv"
    return f'[eod]\ntype = "http"\ntables = ["prices"]\nurl = "{url}"\nsince = {DAYS[0]}\noverlap_days = 2\n{more}\n'


def levels(site, more="", query=""):
    site.pages["/index.csv"] = LEVELS
    return f'[levels]\ntype = "http"\ntables = ["index"]\nurl = "{site.url}/index.csv{query}"\n{more}\n'


def closes(fetch):
    return {day: close for day, ticker, close in fetch.rows("prices", "date", "ticker", "close") if ticker == "AAA"}


def test_only_the_days_from_the_overlap_on_are_asked_for_and_a_correction_wins(fetch, site):
    fetch.sources(daily(site))
    for day in (DAYS[0], DAYS[1], DAYS[4], DAYS[5]):
        publish(site, day, 10)
    site.pages |= {f"/eod/{DAYS[2]:%Y%m%d}.csv": "", f"/eod/{DAYS[3]:%Y%m%d}.csv": "ticker,close\n"}  # holidays
    fetch()
    assert len(site.requests) == len(DAYS)
    assert (fetch(), fetch.version) == ("eod: nothing new", 1)

    site.requests.clear()
    for day in (DAYS[0], DAYS[4], DAYS[8]):
        publish(site, day, 11)
    assert "was 10.0, now 11.0" in fetch()
    assert [request.page for request in site.requests] == [f"/eod/{day:%Y%m%d}.csv" for day in DAYS[3:]]
    assert closes(fetch) == {DAYS[0]: 10, DAYS[1]: 10, DAYS[4]: 11, DAYS[5]: 10, DAYS[8]: 11}
    fetch(since=DAYS[0])
    assert closes(fetch)[DAYS[0]] == 11


def test_the_overlap_does_not_undo_a_correction_by_hand(fetch, site):
    fetch.sources(daily(site))
    publish(site, DAYS[8], 1000)
    fetch()
    ingest(fetch.home, {"prices": pl.DataFrame({"date": DAYS[8], "ticker": "AAA", "close": 10.0})})
    publish(site, DAYS[9], 11)
    fetch()
    assert closes(fetch) == {DAYS[8]: 10, DAYS[9]: 11}


def test_a_range_is_one_request_and_an_unchanged_file_is_not_sent_again(fetch, site):
    fetch.sources(levels(site, f"since = {DAYS[0]}", "?from={since}&to={until:%d.%m.%Y}"))
    fetch()
    assert [request.query for request in site.requests] == [{"from": str(DAYS[0]), "to": f"{DAYS[-1]:%d.%m.%Y}"}]

    fetch.sources(levels(site))
    site.faults = [(200, LEVELS, {"ETag": '"one"'}), (304, "", {})]
    fetch()
    assert fetch() == "levels: nothing new"
    assert site.requests[-1].headers["If-None-Match"] == '"one"'


def test_one_bad_row_stores_nothing_from_any_source_and_loses_no_day(fetch, site):
    fetch.sources(levels(site) + daily(site))
    publish(site, DAYS[0], 10)
    publish(site, DAYS[1], -1)
    with pytest.raises(InputError, match=rf"(?s)Source eod: .*negative.*{DAYS[1]}\.csv, line 2.*Nothing was stored"):
        fetch()
    assert fetch.version is None
    assert [outage.source for outage in sources_down(fetch.home)] == ["eod"]
    publish(site, DAYS[1], 11)
    fetch()
    assert (len(closes(fetch)), len(fetch.rows("index", "date")), sources_down(fetch.home)) == (2, 2, [])


def test_retries_back_off_and_keep_to_the_rate_that_the_server_and_the_user_ask(fetch, site):
    fetch.sources(levels(site, "retry_seconds = 0.05\nrequests_per_minute = 400\nretries = 4"))
    cut_short = (200, LEVELS[:20], {"Content-Length": len(LEVELS)})
    site.faults = [(503, "", {}), (429, "", {"Retry-After": 1}), cut_short, (500, "", {})]
    started = time.monotonic()
    fetch()
    earliest = itertools.accumulate([0, 0.15, 1, 0.2, 0.4])
    assert all(request.time - started >= wait for request, wait in zip(site.requests, earliest, strict=True))
    assert fetch.rows("index", "level") == [(100,), (101,)]


def test_a_reply_that_never_ends_times_out(fetch, site):
    fetch.sources(levels(site, "timeout = 0.3\nretries = 0"))
    site.faults = [(200, (time.sleep(0.02) or "1" for _ in range(200)), {})]
    with pytest.raises(UnavailableError, match=r"timeout = 0\.3|Timeout"):
        fetch()


def test_a_source_is_down_after_three_failures_or_two_hours_and_up_after_one_success(fetch, site):
    fetch.sources(daily(site))
    listed = []
    for _ in range(3):
        with pytest.raises(UnavailableError, match="nothing for any day"):
            fetch()
        listed.append((len(sources_down(fetch.home)), sources_down(fetch.home, datetime.now(UTC) + timedelta(hours=2))))
    assert [now for now, _ in listed] == [0, 0, 1]
    assert len({later[0].since for _, later in listed}) == 1
    publish(site, DAYS[0], 10)
    fetch()
    assert sources_down(fetch.home) == []


@pytest.mark.parametrize(
    ("reply", "requests"),
    [
        ((401, "", {}), 1),
        ((503, "", {}), 4),
        ((429, "", {"Retry-After": 86_400}), 1),
        (f"Bad key {SECRET}\nSorry\n", 1),
    ],
)
def test_a_secret_reaches_the_server_and_no_message_log_or_record(fetch, site, monkeypatch, caplog, reply, requests):
    monkeypatch.setenv("FEED_KEY", SECRET)
    caplog.set_level(logging.DEBUG)
    fetch.sources(levels(site, 'headers = { X-Key = "${FEED_KEY}" }', "?key=${FEED_KEY}"))
    site.faults = [reply] * requests
    with pytest.raises(IndexFundError, match="Source levels") as failure:
        fetch()
    assert len(site.requests) == requests
    assert site.requests[0].query["key"] == site.requests[0].headers["X-Key"] == SECRET
    assert [path.name for path in fetch.holds("s3cr") if "files" not in path.parts] == []
    printed = fetch()
    assert "?key=${FEED_KEY}" in caplog.text
    assert "s3cr" not in "".join([*traceback.format_exception(failure.value), caplog.text, printed])
    assert fetch.holds("s3cr") == []


def test_a_key_does_not_follow_a_redirect_to_another_server(fetch, site):
    with Site() as other:
        other.pages["/moved.csv"] = LEVELS
        fetch.sources(levels(site, 'headers = { X-Key = "ours" }'))
        site.faults = [(302, "", {"Location": f"{other.url}/moved.csv"})]
        fetch()
    assert (site.requests[0].headers["X-Key"], other.requests[0].headers["X-Key"], fetch.version) == ("ours", None, 1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"http"', '"ftp"', "give the source a type"),
        ('["prices"]', '"prices"', "tables must be a list"),
        ('["prices"]', "[]", "tables"),
        ('"prices"', '"quotes"', "'quotes' is no table"),
        ("overlap_days", "overlap", "overlap is not a setting"),
        ("overlap_days = 2", "replace = true", "replace needs the whole table"),
        ("overlap_days = 2", 'read = { decimal = "dot" }', "decimal cannot be 'dot'"),
        (f"{DAYS[0]}", "2020", "since must be a date"),
        ("{date:", "{day:", "a field other than"),
        ("/eod/", "/${NO_SUCH_VARIABLE}/", "NO_SUCH_VARIABLE is not set"),
        ("[eod]", "[eod", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_any_request(fetch, site, old, new, words):
    fetch.sources(daily(site).replace(old, new))
    with pytest.raises(InputError, match=words):
        fetch()
    assert site.requests == []
    assert words in sources_down(fetch.home)[0].cause
