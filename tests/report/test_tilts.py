import polars as pl
import pytest

from indexfund.portfolio.chain import decide
from indexfund.portfolio.estimation.tilts import tilts
from indexfund.report.fund_page import fund_page
from tests.portfolio.problems import random_problem
from tests.report.results import TABLES, block, replayed


def test_replication_has_no_tilt_and_cash_lowers_only_beta():
    whole = tilts(decide(random_problem(0, method="largest", max_stocks=30)))
    assert whole == pytest.approx({"beta": 0, "size": 0, "momentum": 0}, abs=1e-3)
    idle = tilts(decide(random_problem(0, method="largest", max_stocks=30, limits={"cash_buffer": 0.1})))
    assert idle == pytest.approx({"beta": -0.1, "size": 0, "momentum": 0}, abs=1e-3)


def test_a_fund_of_the_largest_stocks_is_shown_to_lean_to_size():
    result = replayed(max_stocks=5)
    name, latest, _, reading = block(fund_page(result), "Tilts").rows[1]
    assert (name, reading) == ("Size", "larger stocks")
    assert float(latest) == pytest.approx(result.rebalances["size_tilt"][-1], abs=0.005)


def test_a_difference_is_flagged_only_beyond_what_the_error_explains():
    def titles(result):
        return [flag.title for flag in fund_page(result).flags]

    assert "no sign" in block(fund_page(replayed(max_stocks=25)), "Is the difference").paragraphs[0]
    running_away = TABLES["index"].with_columns(pl.col("level") * 1.0002 ** pl.int_range(pl.len()))
    assert "Drift" in titles(replayed(TABLES | {"index": running_away}, max_stocks=25))
    assert "Drift" not in titles(replayed(max_stocks=25, costs={"annual_fee_bps": 500.0}))
