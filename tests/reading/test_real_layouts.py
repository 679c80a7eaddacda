"""The files beside the checkout: synthetic ones in real layouts, and one exchange's own list of actions."""

import csv
import io

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from indexfund.cli.main import main
from indexfund.reading import ReadOptions, read_table
from indexfund.reading.reading import UnsettledError
from indexfund.schemas.errors import InputError
from tests.shared import SHARED, shared


def listed(*parts):
    path = SHARED.joinpath("files", *parts)
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


@pytest.mark.parametrize("case", listed("layouts", "cases.csv"), ids=lambda case: case["expected"])
def test_inspect_prints_the_expected_table(case, capsys):
    folder = shared("files", "layouts")
    status = main(["inspect", str(folder / case["file"]), *case["options"].split()])
    printed = capsys.readouterr()
    assert not status, printed.err
    found, expected = (
        pl.read_csv(source, infer_schema=False)
        .with_columns(pl.col("^(shares|price|fee|value|close|market_cap)$").cast(pl.Float64))
        .sort(pl.all())
        for source in (io.StringIO(printed.out), folder / case["expected"])
    )
    assert_frame_equal(found, expected, abs_tol=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "cause"),
    [
        ("TREE_holdings.csv", None, "share the ticker 'ALD', on lines 4, 5"),
        ("positions_empty_shares.csv", None, "line 2: 'ALDR' has no number of shares"),
        ("fills.csv", "holdings", "`indexfund fills`"),
        ("trading212-export.csv", "holdings", "`indexfund fills`"),
        ("fidelity_statement.csv", "fills", "`indexfund reconcile`"),
        ("splits.csv", "members", "corporate actions"),
        ("ticker_changes.csv", "members", "corporate actions"),
        ("reverse_split_actions.csv", None, "--ratio-order"),
        ("ibkr_activity_statement.csv", None, "holdings or fills"),
    ],
)
def test_refusals_name_their_cause(name, kind, cause):
    with pytest.raises(InputError, match=cause):
        read_table(shared("files", "layouts", name), kind)


def test_an_exchanges_sentences_give_its_actions_or_are_named():
    path = shared("data", "nifty50", "actions_as_listed.csv")
    with pytest.raises(UnsettledError) as refusal:
        read_table(path, "actions")
    lines = [int(line) for line in str(refusal.value).rpartition(" ")[2].strip(".").split(",")]
    named = pl.read_csv(path, try_parse_dates=True)[[line - 2 for line in lines]]
    assert named["subject"].str.contains("Rights|Demerger|Debenture|^Interim Dividend$").all()
    found = read_table(path, "actions", ReadOptions(skip_lines=lines)).frame
    truth = pl.read_parquet(path.with_name("actions.parquet")).filter(pl.col("action").is_in(["dividend", "split"]))
    truth = truth.join(named.filter(subject="Interim Dividend"), on=["date", "ticker"], how="anti")
    columns = ["date", "ticker", "action", "value"]
    assert_frame_equal(found.select(columns).unique(), truth.select(columns), check_row_order=False)
