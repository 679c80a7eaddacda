import json
import subprocess
import sys
from datetime import date

import pytest

from benchmarks.limits import NIFTY, UCITS, broken_limits, market_in, reported_breaches
from indexfund.fund.replay import replay
from indexfund.fund.results import write_result
from indexfund.report.page import report_html
from indexfund.schemas.fund_file import load_fund
from tests.markets import audit, fund_of, shared_tables
from tests.shared import shared

FUND = """
name = "taiwan15"
capital = 500_000_000
max_stocks = 15
window = 250
lot_size = 1000
solver = "highs"
costs = { commission_bps = 14.25, sell_tax_bps = 30, minimum_fee = 20 }
limits = { max_weight = 0.12, max_turnover = 0.04, cash_buffer = 0.002, sector_band = 0.03, exclude = ["1301"] }
"""


@pytest.mark.parametrize("method", ["goal", "risk"])
def test_every_limit_holds_through_the_crash_of_2008(method, tmp_path):
    folder, fund_file = shared("data", "taiwan50"), tmp_path / "fund.toml"
    fund_file.write_text(FUND)
    fund = load_fund(fund_file, {"method": method})
    result = replay(market_in(folder), fund, date(2008, 1, 1), date(2009, 1, 15))
    assert broken_limits(result, folder, fund) == reported_breaches(result) == set()

    tighter = load_fund(fund_file, {"limits.max_weight": 0.1, "limits.sector_band": 0.01, "limits.max_turnover": 0.001})
    assert {name for _, name in broken_limits(result, folder, tighter)} == {"max_weight", "sector_band", "max_turnover"}

    write_result(result, tmp_path / "result")
    command = [sys.executable, shared("tools", "audit"), tmp_path / "result", folder, fund_file, "--json"]
    audit = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    assert (audit["faults"], audit["rebalances"]) == ([], 12)


def test_22_stocks_of_the_nifty_obey_5_10_40(tmp_path):
    folder, fund = shared("data", "nifty50"), fund_of(**NIFTY, window=250, limits=UCITS)
    result = replay(market_in(folder), fund, date(2023, 1, 1), date(2024, 1, 15))
    assert broken_limits(result, folder, fund) == reported_breaches(result) == set()
    tighter = fund_of(limits={"concentration": {"above": 0.05, "total": 0.39}})
    assert {name for _, name in broken_limits(result, folder, tighter)} == {"concentration"}
    assert audit(result, shared_tables("nifty50"), tmp_path)["faults"] == []  # so the holdings follow from the trades


def test_six_gilts_follow_their_index_within_13_basis_points(tmp_path):
    fund = fund_of(capital=1e8, max_stocks=6, method="duration", index_kind="total_return")
    result = replay(market_in(shared("data", "gilts")), fund, date(2009, 3, 31), date.max)
    assert result.summary["tracking_error"] <= 0.0013
    assert 12 * result.summary["turnover"] <= 0.7
    assert "Duration: a shift in yields" in report_html(result)
    assert audit(result, shared_tables("gilts"), tmp_path)["faults"] == []
