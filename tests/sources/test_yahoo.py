"""The real yfinance, against a local server."""

from datetime import timedelta

import pytest

from indexfund.sources.download import UnavailableError
from tests.sources.servers import recent_weekdays

DAYS = recent_weekdays(12)


def source(*tickers, more=""):
    settings = f'tables = ["prices", "actions", "index"]\nindex = "^IDX"\ntickers = {list(tickers)}\nsince = {DAYS[0]}'
    return f'[yahoo]\ntype = "yahoo"\n{settings}\n{more}'


def quote(yahoo, days, *symbols):
    yahoo.closes |= {symbol: dict.fromkeys(days, 164.66) for symbol in ("^IDX", *symbols)}


def test_prices_volumes_and_dividends_are_stored_as_quoted_and_a_later_split_changes_none(fetch, yahoo):
    fetch.sources(source("BRK.B"))
    quote(yahoo, DAYS[:3], "BRK-B")
    yahoo.closes["^IDX"] = dict.fromkeys(DAYS[:9], 12345.67)
    yahoo.closes["BRK-B"] |= dict.fromkeys(DAYS[3:9], 23.53)
    yahoo.splits["BRK-B"], yahoo.dividends["BRK-B"] = {DAYS[3]: (7, 1)}, {DAYS[1]: 0.82, DAYS[3]: 1.4, DAYS[7]: 0.12}
    assert "Warning" not in fetch()
    yahoo.closes["BRK-B"][DAYS[9]], yahoo.splits["BRK-B"][DAYS[9]] = 70.6, (1, 3)
    assert "yahoo: 1 row of prices, 1 row of actions new" in fetch()

    assert yahoo.asked()["BRK-B"] == DAYS[8] - timedelta(7)
    assert [close for _, close in fetch.rows("prices", "date", "close")] == [164.66] * 3 + [23.53] * 6 + [70.6]
    assert set(fetch.rows("prices", "volume")) == {(300,)}
    assert fetch.rows("prices", "open") == fetch.rows("prices", "close")
    assert fetch.rows("securities", "ticker", "currency") == [("BRK.B", "USD")]
    assert set(fetch.rows("index", "level")) == {(12345.67,)}
    assert fetch.rows("actions", "date", "ticker", "action", "value") == [
        (DAYS[1], "BRK.B", "dividend", 0.82),
        (DAYS[3], "BRK.B", "dividend", 1.4),
        (DAYS[3], "BRK.B", "split", 7),
        (DAYS[7], "BRK.B", "dividend", 0.12),
        (DAYS[9], "BRK.B", "split", pytest.approx(1 / 3)),
    ]


def test_a_session_that_is_still_open_gives_its_split_but_no_close(fetch, yahoo):
    fetch.sources(source("AAA"))
    quote(yahoo, DAYS, "AAA")
    yahoo.is_trading, yahoo.splits["AAA"] = True, {DAYS[-1]: (1046, 1000)}
    assert "also shows a spin-off" in fetch()
    assert fetch.rows("prices", "date", "close") == [(day, 164.66) for day in DAYS[:-1]]
    assert (fetch.rows("index", "date")[-1], fetch.rows("actions", "date")) == ((DAYS[-2],), [(DAYS[-1],)])
    yahoo.is_trading = False
    fetch()
    assert fetch.rows("prices", "date")[-1] == fetch.rows("index", "date")[-1] == (DAYS[-1],)


def test_a_few_stocks_without_quotes_are_named_and_many_are_an_outage(fetch, yahoo):
    fetch.sources(source(*"ABCDEFGHIJ"))
    quote(yahoo, DAYS, *"ABCDEFGHI")
    yahoo.empty = {"A"}
    assert "Yahoo has no quotes for A, J." in fetch()
    for yahoo.empty, words in (({"A", "B", "C"}, "over a fifth of the stocks"), ({"^IDX"}, "no level of the index")):
        with pytest.raises(UnavailableError, match=words):
            fetch()
    yahoo.empty = set()
    assert "12 rows of prices new" in fetch()


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((429, "Too Many Requests", {}), "too many requests"),
        ((503, "<html>Will be right back</html>", {}), "Tried 4 times"),
        ((200, "", {}), "Tried 4 times"),
    ],
)
def test_a_rate_limit_or_an_outage_is_waited_out_or_else_stores_nothing(fetch, yahoo, reply, words):
    fetch.sources(source("AAA"))
    quote(yahoo, DAYS, "AAA")
    yahoo.troubles = [reply] * 100
    with pytest.raises(UnavailableError, match=words):
        fetch()
    assert fetch.version is None
    yahoo.troubles = [reply] * 3
    assert "12 rows of prices" in fetch()
