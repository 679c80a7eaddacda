from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.limits.region import allowed_region, is_allowed, nearest_allowed
from indexfund.schemas.errors import InputError, LimitConflictError
from tests.portfolio.ledger_rules import candidates_of
from tests.portfolio.problems import priced, random_problem, with_flags

SECTOR_0 = ["S0000", "S0004", "S0008"]


def even(**settings):
    """Twelve equal stocks in four equal sectors."""
    return replace(random_problem(0, 12, **settings), caps=np.ones(12))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"max_stocks": 10, "limits": {"max_weight": 0.05}},
            ["max_stocks = 10", "max_weight = 0.05", "10 stocks at 5% each make only 50%"],
        ),
        (
            {"max_stocks": 12, "limits": {"max_weight": 0.1, "exclude": SECTOR_0}},
            ["exclude", "max_weight", "9 stocks at 10% each make only 90%"],
        ),
        ({"max_lots": 10}, ["max_stocks = 8 and max_lots = 10", "8 stocks at 10 lots each"]),
        ({"max_stocks": 3, "limits": {"sector_band": 0.05}}, ["sector_band", "max_stocks = 3", "4 sectors"]),
        (
            {"limits": {"sector_band": 0.05, "exclude": SECTOR_0}},
            ["sector_band", "exclude", "Sector 0 is 25%", "at least 20%", "all of its stocks are excluded"],
        ),
        (
            {"limits": {"sector_band": 0.05, "max_weight": 0.15, "exclude": SECTOR_0[:2]}},
            ["sector_band", "exclude", "max_weight", "1 allowed stock can make only 15%"],
        ),
        ({"limits": {"sector_band": 0.01, "cash_buffer": 0.1}}, ["sector_band", "cash_buffer", "96%", "90%"]),
        ({"max_stocks": 1, "limits": {"sector_band": 0.3}}, ["sector_band", "max_stocks = 1", "only 55%"]),
        ({"held": 3, "limits": {"exclude": [f"S{n:04}" for n in range(12)]}}, ["exclude names all 12"]),
        ({"capital": 5e4, "lot_size": 1000, "limits": {"max_weight": 0.125}}, ["max_weight = 0.125", "50,000.00"]),
    ],
)
def test_limits_that_cannot_all_hold_are_named_with_their_numbers(settings, words):
    with pytest.raises(LimitConflictError) as conflict:
        candidates_of(even(**settings))
    assert [word for word in words if word not in str(conflict.value)] == []


@pytest.mark.parametrize("limits", [{"max_weight": 0.1}, {"max_weight": 0.05, "cash_buffer": 0.5}])
def test_limits_that_only_just_hold_are_no_conflict(limits):
    problem = even(max_stocks=10, limits=limits, costs={"commission_bps": 10})
    region = candidates_of(problem).region
    assert np.count_nonzero(region.feasible_weights) == 10
    assert region.invested / (1 - 0.001 * region.invested) == pytest.approx(10 * limits["max_weight"], rel=1e-5)


def test_a_fund_too_small_for_a_sectors_lots_is_not_opened():
    problem = priced([1, 1, 1, 400], cash=1000, limits={"sector_band": 0.05})
    with pytest.raises(LimitConflictError, match=r"capital = 1,000.00 and limits.sector_band .* 20% of Sector 3.* 40%"):
        candidates_of(problem)


def test_a_band_needs_sectors():
    with pytest.raises(InputError, match="ingest --sectors"):
        candidates_of(replace(even(limits={"sector_band": 0.05}), sectors=None))


def test_stocks_of_unknown_sector_form_one_sector():
    problem = replace(even(limits={"sector_band": 0.05}), sectors=("",) * 3 + ("Banks",) * 9)
    region = candidates_of(problem).region
    assert region.row_names == ("sector_band: (no sector)", "sector_band: Banks")
    assert region.row_lower == pytest.approx([0.2, 0.7])
    assert "S0000, S0001, S0002" in region.notes[0]


def test_a_sector_that_is_only_halted_yields_instead_of_conflicting():
    problem = even(limits={"sector_band": 0.05})
    region = candidates_of(with_flags(problem, halted=[0, 4, 8])).region
    assert region.row_lower == pytest.approx([0, 0.2, 0.2, 0.2])
    assert region.invested == pytest.approx(0.9)


def test_capital_too_small_for_one_lot():
    with pytest.raises(InputError, match=r"9,000.00 is too small for one lot.* 1,000 of S0001 at 9, needs 9,020.00"):
        candidates_of(priced([50, 9], cash=9000, lot_size=1000, costs={"minimum_fee": 20}))


@pytest.mark.parametrize(("cash", "halted"), [(-2500, []), (-2000, []), (-1500, [0])])
def test_a_withdrawal_that_cannot_be_raised(cash, halted):
    with pytest.raises(InputError, match=f"must raise {-cash:,}.00"):
        candidates_of(with_flags(priced([10, 10], shares=[100, 100], cash=cash, flow=cash), halted=halted))


def test_turnover_is_free_for_a_first_purchase_and_allows_for_a_flow():
    settings = {"limits": {"max_turnover": 0.02}}
    assert candidates_of(priced([10, 10], cash=1000, **settings)).region.max_traded is None
    region = candidates_of(priced([10, 10], shares=[500, 495], cash=50, flow=50, **settings)).region
    assert region.max_traded == pytest.approx(0.045)


def test_cash_stays_idle_before_turnover_yields():
    problem = priced([10, 10, 10], shares=[47, 47, 6], limits={"max_turnover": 0.05})
    region = candidates_of(with_flags(problem, leaving=[2])).region
    assert (region.max_traded, region.invested) == pytest.approx((0.1, 0.98))
    assert region.notes == ("The fit leaves 2% of the fund in cash: max_turnover allows no more purchases.",)


def test_a_stock_whose_lot_is_out_of_proportion_gives_up_its_place():
    region = candidates_of(priced([1] * 9 + [900], cash=1000, max_stocks=5)).region
    assert (region.upper > 0).tolist() == [True] * 9 + [False]
    assert "S0009" in region.notes[0]


def test_allowed_weights_come_back_untouched():
    weights = np.array([0.5, 0.3, 0.2])
    assert nearest_allowed(candidates_of(priced([1, 1, 1], cash=1e6)), weights) is weights


def test_what_a_cap_cuts_off_is_shared_in_proportion():
    candidates = candidates_of(priced([1, 1, 1, 1], cash=1e6, max_stocks=3, limits={"max_weight": 0.4}))
    assert nearest_allowed(candidates, np.array([0.65, 0.18, 0.12, 0.05])) == pytest.approx([0.4, 0.36, 0.24, 0])


def test_a_missing_sector_takes_the_smallest_stocks_place():
    problem = even(max_stocks=4, limits={"sector_band": 0.05})
    candidates = candidates_of(problem)
    weights = nearest_allowed(candidates, np.array([0.3, 0.3, 0.3, 0, 0.1] + [0] * 7))
    assert np.flatnonzero(weights).tolist() == [0, 1, 2, 3]
    assert is_allowed(problem, candidates.region, weights)


def test_bands_follow_the_caps_and_say_when_the_returns_disagree():
    problem = replace(even(limits={"sector_band": 0.05}), sectors=("Banks",) * 6 + ("Mines",) * 6)
    region = allowed_region(problem, np.array([0.1] * 6 + [0.4 / 6] * 6))
    assert region.row_upper == pytest.approx([0.55, 0.55])
    assert "put Banks at 50% of the index. Its returns suggest 60%" in region.notes[0]
