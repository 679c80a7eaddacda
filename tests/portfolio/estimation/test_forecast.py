from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.chain import decide
from indexfund.portfolio.estimation.forecast import forecast
from tests.portfolio.problems import random_problem


def predicted(past=(), **settings):
    return forecast(decide(replace(random_problem(0, method="largest", **settings), past_forecasts=past)))


@pytest.mark.parametrize("method", ["risk", "largest"])
def test_the_first_forecast_is_near_what_follows(method):
    ratios = []
    for seed in range(6):
        whole = random_problem(seed, 100, window=300, max_stocks=20, method=method)
        past, caps = whole.history[:251], whole.caps * whole.history[250] / whole.closes
        fund = whole.fund.model_copy(update={"window": 250})
        target = decide(replace(whole, fund=fund, history=past, index=whole.index[:251], caps=caps))
        apart = np.diff(np.log(whole.history[250:] @ target.shares / whole.index[250:]))
        ratios.append(forecast(target).calibrated / (apart.std() * np.sqrt(252)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_a_record_of_misses_corrects_the_forecast_and_one_shock_hardly_does():
    raw = predicted().raw
    assert predicted().calibrated == raw
    assert 1.35 * raw < predicted(((0.01, 0.015),) * 48).calibrated < 1.5 * raw
    assert predicted(((0.01, 0.01),) * 24 + ((0.01, 1.0), (0.0, 0.01))).calibrated < 1.2 * raw


def test_coarse_lots_show_in_the_forecast():
    expected = predicted(max_stocks=30, capital=300_000, lot_size=100)
    assert expected.calibrated > 1.2 * expected.before_rounding
