"""Reading OR-Library files."""

import numpy as np
import pytest

from indexfund.reading.formats.orlib_text import read_orlib
from indexfund.schemas.errors import InputError
from tests.orlib.files import orlib_text, synthetic_series
from tests.shared import shared


@pytest.mark.parametrize("stocks_in_header", [8, 7])
def test_every_series_is_read_even_if_the_header_counts_one_too_few(tmp_path, stocks_in_header):
    levels, prices = synthetic_series(0)
    path = tmp_path / "market.txt"
    path.write_text(orlib_text(levels, prices, stocks_in_header), encoding="utf-8-sig", newline="\r\n")
    read_levels, read_prices = read_orlib(path)
    assert np.array_equal(read_levels, levels)
    assert np.array_equal(read_prices, prices)


@pytest.mark.parametrize(("number", "stocks"), [(1, 31), (7, 1319)])
def test_the_library_files(number, stocks):
    assert read_orlib(shared("data", "orlib", f"indtrack{number}.txt"))[1].shape == (291, stocks)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "does not start with two whole numbers"),
        (b"1.5 1\n1 2\n3 4", "does not start with two whole numbers"),
        (b"inf nan\n1 2\n3 4", "does not start with two whole numbers"),
        (b"2 1\n1 2\n3 4\n5", "6 numbers, but 5 follow it. It looks cut short"),
        (b"2 1\n1 2\n3 4", "cut short"),
        (b"1 1\n1 2\n3 4\n5", "Correct the header"),
        (b"1 1\n1 2\n3,5 4", "line 3: '3,5' is not a number"),
        (b"1 1\n1 2\n3_5 4", "line 3: '3_5' is not a number"),
        (b"\xff\xfe\x00", "line 1: .* is not a number"),
        (b"1 1\n1 2\n3\n0", "line 4: stock 1 is 0 in period 2"),
        (b"1 1\nnan 2\n3 4", "line 2: the index is nan in period 1"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, contents, message):
    path = tmp_path / "market.txt"
    path.write_bytes(contents)
    with pytest.raises(InputError, match=f"market.txt.*{message}"):
        read_orlib(path)
