"""A synthetic market in euros, pounds and kronor."""

import numpy as np
import polars as pl
import pytest

from indexfund.market.checks import accept, check_market, unaccepted
from indexfund.market.checks.quotes import missing_quotes
from indexfund.market.panel import Market
from indexfund.storage.home import Home
from tests.markets import market_of, random_closes, shared_tables, weekdays

DAYS, LAST = weekdays(150), 149
CURRENCY = dict(zip("ABCDEFGH", ["EUR"] * 2 + ["GBX"] * 5 + ["SEK"], strict=True))
WALKS = np.exp(np.random.default_rng(5).normal(0, 0.005, (2, 150)).cumsum(axis=1))
RATES = {"EUR": np.ones(150), "GBP": 1.15 * WALKS[0], "SEK": 0.09 * WALKS[1]}


def market(shut=(), london="L", **rates):
    closes = random_closes(CURRENCY, 150)
    in_euros = {t: np.array(closes[t]) * RATES[code.replace("GBX", "GBP")] for t, code in CURRENCY.items()}
    index = sum(series / series[0] for series in in_euros.values())
    for ticker in (ticker for ticker, code in CURRENCY.items() if code == "GBX"):
        closes[ticker] = [None if row in shut else close for row, close in enumerate(closes[ticker])]
    fx = pl.concat(
        pl.DataFrame({"date": DAYS[: len(series)], "currency": code, "rate": series})
        for code, series in (RATES | rates).items()
    )
    exchanges = [london if code == "GBX" else code for code in CURRENCY.values()]
    securities = pl.DataFrame({"ticker": list(CURRENCY), "currency": list(CURRENCY.values()), "exchange": exchanges})
    return market_of(closes, index, fx=fx, securities=securities)


def found(market):
    return [(one.kind, one.ticker, one.date, one.suspect_price) for one in check_market(market, 0, LAST)]


def test_a_countrys_holiday_raises_no_alarm():
    holiday = market(shut=(80, 81, LAST))
    assert (found(holiday), missing_quotes(holiday, LAST)) == ([], {})


def test_an_exchange_that_its_calendar_has_open_is_missing_and_not_on_holiday():
    bank_holiday = [str(day) for day in DAYS].index("2021-05-31")
    silent = market(shut=(bank_holiday, LAST), london="XLON")
    assert (list(missing_quotes(silent, bank_holiday)), list(missing_quotes(silent, LAST))) == ([], list("CDEFG"))


def test_a_rate_that_stopped_is_suspect_for_the_stocks_quoted_in_it(tmp_path):
    stale = market(GBP=RATES["GBP"][:140])
    assert found(stale) == [("stale_rate", "GBP", DAYS[140], True)]
    assert found(market(GBP=RATES["GBP"][:146])) == []
    (finding,) = check_market(stale, LAST, LAST)
    assert (finding.bears_on({"A", "H"}), finding.bears_on({"C"})) == (False, True)
    accept(home := Home.open(tmp_path), stale, [finding])
    assert unaccepted(home, stale, check_market(stale, 0, LAST)) == ()


def test_a_rate_that_repeats_is_stale_unless_it_is_a_peg():
    assert found(market(SEK=np.minimum(np.arange(150), 130) * 1e-5 + 0.09)) == [("stale_rate", "SEK", DAYS[131], True)]
    assert found(market(SEK=np.full(150, 0.09))) == []


@pytest.mark.parametrize("since", [0, 100])
@pytest.mark.parametrize("code", ["GBP", "SEK"])
def test_a_rate_that_is_upside_down_is_named(code, since):
    inverted = market(**{code: np.where(np.arange(150) >= since, 1 / RATES[code], RATES[code])})
    (finding,) = (one for one in check_market(inverted, 0, LAST) if one.ticker)
    assert (finding.kind, finding.ticker, finding.date, finding.suspect_price) == (
        "wrong_rate",
        code,
        DAYS[since],
        True,
    )
    assert "upside down" in finding.message
    assert f"EUR for one {code}" in finding.message


@pytest.mark.parametrize(("name", "most"), [("gilts", 0), ("nifty50", 2), ("stoxx600", 12)])
def test_real_markets_raise_few_alarms_and_none_on_a_whole_day_or_a_rate(name, most):
    if name == "gilts":
        pytest.importorskip("QuantLib")
    real = Market.from_tables(shared_tables(name))
    findings = check_market(real, 0, len(real.dates) - 1)
    assert len(findings) <= most
    assert all(len(finding.securities) == 1 for finding in findings)
