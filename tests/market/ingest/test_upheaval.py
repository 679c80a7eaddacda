from datetime import date

import polars as pl

from indexfund.market.ingest.upheaval import upheavals
from indexfund.market.store import in_parts

STOCKS = [f"S{number:02}" for number in range(20)]
MAY, JUNE = date(2024, 5, 31), date(2024, 6, 28)


def tables(**frames):
    frames.setdefault("prices", pl.DataFrame({"date": MAY, "ticker": STOCKS, "close": 1.0}))
    return {"members": {}, "caps": {}} | {kind: in_parts(kind, frame) for kind, frame in frames.items()}


def members(stocks, leaving=0):
    ends = pl.Series([JUNE] * leaving + [None] * (len(stocks) - leaving), dtype=pl.Date)
    return pl.DataFrame({"ticker": stocks, "start": date(2020, 1, 2), "end": ends})


def caps(day, values):
    return pl.DataFrame({"date": day, "ticker": STOCKS[: len(values)], "market_cap": values})


def test_a_first_list_that_drops_most_stocks_is_loud():
    (warning,) = upheavals(tables(), tables(members=members(STOCKS[:5])))
    assert "Of its 20 members on 2024-05-31, 15 leave" in warning


def test_a_review_is_quiet_and_half_the_index_leaving_is_not():
    before = tables(members=members(STOCKS))
    assert not upheavals(before, tables(members=members(STOCKS, leaving=3)))
    assert "10 leave" in upheavals(before, tables(members=members(STOCKS, leaving=10)))[0]


def test_a_new_unit_for_all_is_quiet_and_for_some_is_not():
    old = caps(MAY, [1e9] * 20)
    assert not upheavals(tables(caps=old), tables(caps=pl.concat([old, caps(JUNE, [5.0] * 20)])))
    (warning,) = upheavals(tables(caps=old), tables(caps=pl.concat([old, caps(JUNE, [5.0] * 10)])))
    assert "move 50% of its weight" in warning
