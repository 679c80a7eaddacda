import numpy as np

from indexfund import sharing
from indexfund.market import checks, view
from indexfund.market.panel import Market
from indexfund.research.grid import Combination
from indexfund.research.workers.job import Job, Replayer
from indexfund.sharing import SharedWork, shared
from tests.markets import fund_of
from tests.research.synthetic import END, START, TABLES


def test_an_answer_is_reused_only_for_equal_arguments_and_only_while_there_is_room(monkeypatch):
    calls, market = [], object()

    @shared
    def scaled(market, values, by=2):
        calls.append(by)
        return values * by

    with SharedWork(market).in_use():
        scaled(market, np.ones(3))[0] = 99
        assert scaled(market, np.ones(3)).tolist() == [2, 2, 2]
        assert len(calls) == 1
        assert scaled(market, np.zeros(3)).tolist() == [0, 0, 0]
        monkeypatch.setattr(sharing, "MAX_BYTES", 0)
        assert scaled(market, np.ones(3), by=3).tolist() == scaled(market, np.ones(3), by=3).tolist() == [3, 3, 3]
    scaled(market, np.ones(3))
    assert calls == [2, 2, 3, 3, 2]


def test_a_second_combination_repeats_neither_the_caps_nor_the_data_checks(monkeypatch):
    replayer = Replayer(Market.from_tables(TABLES), lambda *month: None)

    def run(count):
        return replayer.run(Job(Combination(fund_of(method="largest", max_stocks=count)), START, END, ()))

    first = run(4)
    monkeypatch.setattr(checks, "Moves", None)
    monkeypatch.setattr(view, "adjustments", None)
    assert run(5).candidates["index_weight"].equals(first.candidates["index_weight"])
