from datetime import date, datetime

import polars as pl
import pytest

from indexfund.market.ingest.validation import validated
from indexfund.schemas.errors import InputError
from tests.market.feeds import actions

DAY, NEXT, LATER = date(2024, 1, 2), date(2024, 1, 3), date(2024, 6, 3)


def prices(*rows):
    return pl.DataFrame(rows, {"date": pl.Date, "ticker": pl.String, "close": pl.Float64}, orient="row")


def members(*rows):
    return pl.DataFrame(rows, {"ticker": pl.String, "start": pl.Date, "end": pl.Date}, orient="row")


def refusal(kind, frame):
    with pytest.raises(InputError) as caught:
        validated(kind, frame)
    return str(caught.value)


def test_rows_come_back_sorted_without_exact_repeats_or_other_columns():
    given = prices((NEXT, "NA", 3), (DAY, "NA", 2), (DAY, "0050", 1), (DAY, "NA", 2)).with_columns(high=7)
    assert validated("prices", given).equals(prices((DAY, "0050", 1), (DAY, "NA", 2), (NEXT, "NA", 3)))


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ((NEXT, "A", 0), "close is zero or negative"),
        ((NEXT, "A", -1), "close is zero or negative"),
        ((NEXT, "A", float("nan")), "close is NaN or infinite"),
        ((NEXT, "A", float("inf")), "close is NaN or infinite"),
        ((NEXT, "A", None), "close is empty"),
        ((NEXT, "", 1), "ticker is empty"),
        ((None, "A", 1), "date is empty"),
        ((date(24, 1, 3), "A", 1), "date is outside the years"),
    ],
)
def test_a_bad_row_is_named_with_its_file_and_line(row, problem):
    message = refusal("prices", prices((DAY, "A", 1), row).with_columns(source=pl.lit("x.csv"), line=pl.Series([2, 9])))
    assert problem in message
    assert message.count("x.csv, line 9") == 1
    assert "line 2" not in message


def test_both_rows_of_a_conflict_are_named():
    message = refusal("prices", prices((DAY, "A", 1), (DAY, "B", 1), (DAY, "A", 2)))
    assert "duplicate" in message
    assert ("row 1:" in message, "row 2:" in message, "row 3:" in message) == (True, False, True)


def test_a_long_list_is_capped_and_control_characters_are_escaped():
    message = refusal("prices", prices(*((DAY, f"\x1b[2J{number}", 0) for number in range(1500))))
    assert "1,500 rows" in message
    assert "and 1,490 more" in message
    assert "\x1b" not in message


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda frame: frame.with_columns(ticker=50), "ticker must hold text"),
        (lambda frame: frame.with_columns(date=20240102), "date must hold dates"),
        (lambda frame: frame.with_columns(close=pl.lit("1,5")), "close must hold numbers"),
        (lambda frame: frame.drop("close"), "no column close"),
        (lambda frame: frame.clear(), "no rows"),
    ],
)
def test_a_wrong_shape_is_refused_rather_than_coerced(change, problem):
    assert problem in refusal("prices", change(prices((DAY, "A", 1))))


def test_conversions_that_lose_nothing_are_made():
    given = pl.DataFrame({"date": [datetime(2024, 1, 2)], "ticker": pl.Series(["A"], dtype=pl.Categorical), "close": 3})
    assert validated("prices", given).equals(prices((DAY, "A", 3)))


@pytest.mark.parametrize(
    ("kind", "frame", "problem"),
    [
        ("members", members(("A", NEXT, DAY)), "end is not after start"),
        ("members", members(("A", DAY, None), ("A", LATER, None)), "overlap"),
        ("members", members(("A", DAY, LATER), ("A", NEXT, None)), "overlap"),
        ("actions", actions((DAY, "A", "merge", 1)), "action is not one of"),
        ("actions", actions((DAY, "A", "split", 0)), "value is zero"),
        ("actions", actions((DAY, "A", "dividend", -1)), "value is negative"),
        ("actions", actions((DAY, "A", "convert", 1)), "needs a new_ticker"),
        ("actions", actions((DAY, "A", "split", 2, "B")), "only a convert or a spinoff"),
        ("actions", actions((DAY, "A", "spinoff", 2, "A")), "the ticker itself"),
        ("actions", actions((DAY, "A", "split", 2), (DAY, "A", "split", 3)), "duplicate"),
        (
            "actions",
            actions((DAY, "A", "delist", 2), (DAY, "A", "convert", 3, "B")),
            "two of split, delist and convert",
        ),
        ("sectors", pl.DataFrame({"ticker": ["A", "A"], "sector": ["x", "y"]}), "duplicate"),
        ("lots", pl.DataFrame({"ticker": ["A"], "lot_size": [2.5]}), "not a whole number"),
        ("caps", pl.DataFrame({"date": [DAY], "ticker": ["A"], "shares": [0]}), "shares is zero"),
    ],
)
def test_each_table_has_its_own_rules(kind, frame, problem):
    assert problem in refusal(kind, frame)


def test_unusual_but_true_rows_pass():
    assert validated("members", members(("A", DAY, NEXT), ("A", NEXT, None))).height == 2
    rows = [
        (DAY, "A", "delist", 0),
        (DAY, "A", "dividend", 1),
        (DAY, "B", "spinoff", 1, "C"),
        (DAY, "B", "spinoff", 2, "D"),
    ]
    assert validated("actions", actions(*rows)).height == 4


def test_one_run_names_every_kind_of_fault():
    message = refusal("prices", prices((DAY, "A", 1), (DAY, "A", 2), (DAY, "B", 0), (None, None, 1)))
    assert all(problem in message for problem in ("duplicate", "zero", "date is empty", "ticker is empty"))
    assert "ticker is empty" in refusal("prices", prices((DAY, None, 1)))
    assert "start is empty" in refusal("members", members(("A", None, None)))
