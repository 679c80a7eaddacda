from dataclasses import replace

import numpy as np
import pytest

from indexfund.portfolio.chain import decide
from indexfund.schemas.errors import InputError
from tests.portfolio.problems import abroad, random_problem, with_bonds


def problem_of(sizes, places):
    """Six equal stocks in each country."""
    problem = abroad(random_problem(0, 6 * len(sizes), method="by_country", max_stocks=places), tuple(sizes))
    caps = np.array([sizes[country] for country in problem.countries], dtype=float)
    return replace(problem, caps=caps, index=problem.history / problem.closes @ caps)


def weights_and_places(problem, *groups):
    weights = decide(problem).relaxation.weights
    inside = [weights[np.isin(problem.countries, group.split())] for group in groups]
    return [round(part.sum(), 6) for part in inside], [np.count_nonzero(part) for part in inside]


def test_each_country_gets_its_weight_and_its_share_of_the_places():
    problem = problem_of({"DE": 50, "GB": 30, "FR": 20}, 10)
    assert weights_and_places(problem, "DE", "GB", "FR") == ([0.5, 0.3, 0.2], [5, 3, 2])


def test_small_countries_join_those_of_their_currency_or_the_rest():
    problem = problem_of({"DE": 52, "FR": 20, "AT": 9, "BE": 9, "GB": 5, "CH": 5}, 10)
    assert weights_and_places(problem, "DE", "FR", "AT BE", "GB CH") == ([0.52, 0.2, 0.18, 0.1], [5, 2, 2, 1])


def test_a_countrys_stocks_follow_that_country_alone():
    problem = problem_of({"DE": 50, "GB": 50}, 6)
    german = np.array(problem.countries) == "DE"
    history = np.where(german, problem.history, random_problem(1, 12).history)
    other = replace(problem, history=history, index=history / history[-1] @ problem.caps)
    first, second = (decide(each).relaxation.weights for each in (problem, other))
    assert first[german] == pytest.approx(second[german], abs=1e-4)


def test_each_countrys_bonds_match_its_duration():
    problem = with_bonds(problem_of({"DE": 60, "FR": 40}, 6))
    weights, german, years = (
        decide(problem).relaxation.weights,
        np.array(problem.countries) == "DE",
        problem.bonds.years,
    )
    assert weights[german] @ years[german] == pytest.approx(0.6 * years[german].mean())


def test_countries_are_needed():
    with pytest.raises(InputError, match="ingest --securities"):
        decide(random_problem(0, method="by_country"))
