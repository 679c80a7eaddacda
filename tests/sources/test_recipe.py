"""The manual's start with no data, as written but for the hosts, through to a rebalance. The market is synthetic."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from indexfund.cli.main import main
from indexfund.market.checks.deliveries import deliveries
from indexfund.schemas.errors import InputError
from tests.markets import random_closes
from tests.sources.servers import recent_weekdays

DAYS = recent_weekdays(300)
TICKERS = ["BRKB", *(f"SY{letter}" for letter in "ABCDEFGHIJK")]
RECIPE = re.findall(r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs" / "sources.md").read_text(), re.S)[0]


def holdings(day, tickers):
    title = f'Synthetic ETF\nFund Holdings as of,"{day:%b %d, %Y}"\nInception Date,"May 15, 2000"\n'
    title += 'Stock,"-"\nBond,"-"\nCash,"-"\nOther,"-"\n\n'
    rows = [f'"{one}","{one} INC","Sector {at % 3}","Equity","1,000.00","8.31"' for at, one in enumerate(tickers)]
    rows.append('"USD","USD CASH","Cash and/or Derivatives","Cash","30.00","0.28"')
    return "\n".join([f"{title}Ticker,Name,Sector,Asset Class,Market Value,Weight (%)", *rows, ""])


@pytest.fixture
def publish(fetch, yahoo):
    closes = random_closes([*TICKERS, "NEW"], len(DAYS))
    closes["^OEX"] = np.mean([closes[ticker] for ticker in TICKERS], axis=0).round(2).tolist()
    closes["BRK-B"] = closes.pop("BRKB")
    closes["SYA"][100:] = [round(close / 2, 2) for close in closes["SYA"][100:]]
    yahoo.closes = {symbol: dict(zip(DAYS, series, strict=True)) for symbol, series in closes.items()}
    yahoo.splits["SYA"], yahoo.dividends["SYB"] = {DAYS[100]: (2, 1)}, {DAYS[200]: 0.25}
    fetch.sources(re.sub(r"https://[^/]+", yahoo.url, RECIPE))
    page = re.findall(r"https://[^/]+([^?]+)", RECIPE)[0]
    return lambda day, tickers: yahoo.pages.update({page: holdings(day, tickers)})


def test_the_recipe_leads_to_orders(fetch, publish, prefect_api, tmp_path, capsys):
    def run(*words):
        status, printed = main(["--home", str(fetch.home.root), *map(str, words)]), capsys.readouterr()
        assert status == 0, printed.err
        return printed.out

    publish(DAYS[-1], TICKERS)
    printed = run("fetch")
    assert "flatters a backfill" in printed
    assert "Data checks: nothing found" in printed
    assert "Nothing is new" in run("fetch")
    (fund := tmp_path / "fund.toml").write_text('name = "first"\ncapital = 1e6\nmax_stocks = 5\nsolver = "highs"\n')
    run("rebalance", fund)
    (orders,) = fetch.home.fund("first").glob("orders/*.csv")
    bought = re.findall(r"(\w+),BUY", orders.read_text())
    assert len(bought) == 5
    assert set(bought) < set(TICKERS)


def test_a_new_member_gets_its_history_and_a_former_one_is_still_followed(fetch, yahoo, publish):
    publish(DAYS[-3], TICKERS)
    fetch()
    publish(DAYS[-1], ["NEW", *TICKERS[:-1]])
    fetch()
    assert yahoo.asked()["NEW"] < DAYS[0] < DAYS[-10] < yahoo.asked()["SYA"]
    spells = {ticker: (start, end) for ticker, start, end in fetch.rows("members", "ticker", "start", "end")}
    assert (spells["NEW"], spells["SYK"][1], spells["SYA"]) == ((DAYS[-1], None), DAYS[-1], (spells["SYK"][0], None))
    yahoo.requests.clear()
    fetch()
    assert "SYK" in yahoo.asked()

    publish(date.today(), TICKERS[:4])
    with pytest.raises(InputError, match="MUCH OF THE INDEX CHANGES"):
        fetch(unattended=True)
    assert "Warning: MUCH OF THE INDEX CHANGES" in fetch()


def test_dated_lists_of_members_become_spells_and_the_overlap_changes_none(fetch, site):
    url = f"{site.url}/holdings?asOf={{date}}"
    fetch.sources(f'[etf]\ntype = "http"\ntables = ["members"]\nurl = "{url}"\nsince = {DAYS[-4]}\noverlap_days = 30')
    lists = {DAYS[-4]: TICKERS, DAYS[-3]: TICKERS[1:], DAYS[-2]: TICKERS}

    def page(request):
        day = date.fromisoformat(request.query["asOf"])
        return holdings(day, lists[day]) if day in lists else (404, "", {})

    site.pages["/holdings"] = page
    fetch()
    lists[DAYS[-1]] = TICKERS[:-1]
    fetch()
    spells = [("BRKB", DAYS[-4], DAYS[-3]), ("BRKB", DAYS[-2], None), *((one, DAYS[-4], None) for one in TICKERS[1:-1])]
    assert fetch.rows("members", "ticker", "start", "end") == [*spells, ("SYK", DAYS[-4], DAYS[-1])]


def test_the_scheduled_flow_skips_stores_and_fails_and_leaks_no_secret(fetch, site, prefect_api, monkeypatch):
    from prefect import get_client

    from indexfund.flows.fetch import scheduled_fetch
    from indexfund.monitoring.runs import last_failures
    from indexfund.orchestration.runtime import send_pending_records

    def outcome():
        return scheduled_fetch(str(fetch.home.root), return_state=True)

    assert outcome().name == "Skipped"
    monkeypatch.setenv("FEED_KEY", "hush-hush")
    fetch.sources(f'[levels]\ntype = "http"\ntables = ["index"]\nurl = "{site.url}/${{FEED_KEY}}"')
    site.pages["/hush-hush"] = f"date,level\n{DAYS[0]},100\n"
    assert [outcome().name, outcome().name, list(deliveries(fetch.home))] == ["Completed", "Skipped", ["index"]]
    site.pages["/hush-hush"] = "No such key,hush-hush\nSorry,again\n"
    failed = outcome()
    assert (failed.is_failed(), "Source levels" in failed.message, last_failures(fetch.home)) == (True, True, [])
    send_pending_records()
    with get_client(sync_client=True) as client:
        recorded = [client.read_logs(sort="TIMESTAMP_DESC"), client.read_artifacts(), client.read_flow_runs()]
    assert "levels: 1 row of index" in str(recorded)
    assert "hush" not in str(recorded)
