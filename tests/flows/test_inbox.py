"""The inbox's part in the books: fills, statements, and the files that hold a month."""

import polars as pl
import pytest

from indexfund.fund.live import LiveFund
from indexfund.market.store import load_market
from indexfund.monitoring.holds import RejectedFileError
from indexfund.monitoring.inbox import files_set_aside
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.statements import kept_statement
from indexfund.schemas.errors import PricesNotReadyError
from indexfund.schemas.fund_file import load_fund
from indexfund.storage.home import Home
from tests.operations import DECEMBER, JANUARY, book, booked_days, store, tables, until, write_fund

TICKERS = tables()["prices"]["ticker"].unique().sort().to_list()


@pytest.fixture
def home(prefect_api, tmp_path):
    home = Home.open(tmp_path / "home")
    waits = 'calendar = "XNYS"\n[execution]\nassume_fills = false'
    files = {"core": write_fund(tmp_path), "waits": write_fund(tmp_path, "waits", waits)}
    save_plan(home, Plan(fund_files=files, stale_after=None))
    store(home, DECEMBER)
    for file in files.values():
        book(home, file, DECEMBER)
    return home


def drop(home, files):
    from indexfund.flows.inbox import inbox

    for name, text in files.items():
        (home.inbox / name).parent.mkdir(exist_ok=True, parents=True)
        (home.inbox / name).write_text(text)
    inbox(str(home.root), 0, return_state=True)
    return {bad.name: bad for bad in files_set_aside(home)}


def live(home, name):
    return LiveFund.open(home, load_fund(home.root.parent / f"{name}.toml"))


def monthly(home, name):
    from indexfund.flows.monthly import monthly_rebalance

    return monthly_rebalance(str(home.root.parent / f"{name}.toml"), str(home.root), 0, return_state=True)


def test_fills_are_booked_once_to_the_fund_of_their_folder_and_a_statement_is_only_compared(home):
    trades = live(home, "waits").decisions[-1].trades
    rows = [f"{DECEMBER},{trade.ticker},{trade.shares},{trade.price},1.5\n" for trade in trades]
    first, most = ("date,ticker,shares,price,fee\n" + "".join(rows[:count]) for count in (1, 3))
    aside = drop(home, {"waits/a.csv": first, "waits/again.csv": first, "whose.csv": most, "wait5/a.csv": most})
    assert {name: (bad.kind, bad.fund) for name, bad in aside.items()} == dict.fromkeys(
        ("whose.csv", "wait5/a.csv"), ("fills", None)
    )
    assert live(home, "waits").books(load_market(home)).ledger.shares == {trades[0].ticker: trades[0].shares}

    statement = f"date,ticker,shares\n{DECEMBER},{trades[0].ticker},7\n{DECEMBER},CASH,100\n"
    assert drop(home, {"waits/holdings/s.csv": statement, "waits/final/b.csv": most}).keys() == aside.keys()
    books = live(home, "waits").books(load_market(home))
    assert (books.ledger.shares, list(books.open_orders)) == ({t.ticker: t.shares for t in trades[:3]}, [])
    assert len(live(home, "core").entries) == 1
    assert kept_statement(home, "waits").cash == 100


def test_a_rejected_file_turns_check_data_red_until_it_is_replaced_and_the_next_days_file_is_no_replacement(home):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    actions = "date,ticker,action,value\n2018-01-{},{},{},0.01\n"
    drop(home, {"actions.csv": actions.format(30, TICKERS[0], "dividnd")})
    assert "actions.csv" in drop(home, {"actions.csv": actions.format(31, TICKERS[1], "dividend")})
    store(home, JANUARY)
    stopped = monthly(home, "core")
    with pytest.raises(RejectedFileError):
        stopped.result()
    month = FlowRunFilter(parent_flow_run_id={"any_": [stopped.state_details.flow_run_id]})
    with get_client(sync_client=True) as client:
        red = until(
            lambda: [t for t in client.read_task_runs(flow_run_filter=month) if t.state and t.state.is_failed()]
        )
    assert [task.name.rpartition("-")[0] for task in red] == ["check_data"]

    assert not drop(home, {"actions.csv": actions.format(30, TICKERS[0], "dividend")})
    assert monthly(home, "core").is_completed()
    assert booked_days(home, home.root.parent / "core.toml") == [DECEMBER, JANUARY]


def test_a_month_is_not_booked_while_a_file_lies_unread(home, monkeypatch):
    monkeypatch.setattr("indexfund.tasks.waiting.INBOX_PATIENCE_SECONDS", 0)
    store(home, JANUARY)
    (home.inbox / "actions.csv").write_text("date,ticker")
    with pytest.raises(PricesNotReadyError, match=r"without inbox/actions\.csv"):
        monthly(home, "core").result()


def test_a_file_that_changes_much_of_the_index_is_taken_only_where_its_kind_is_said(home):
    members = pl.DataFrame({"ticker": TICKERS[:4], "start": "2017-01-02", "end": None}).write_csv()
    assert drop(home, {"list.csv": members})["list.csv"].kind == "members"
    assert "members" not in load_market(home).tables
    assert not drop(home, {"members/list.csv": members})
    assert "members" in load_market(home).tables


def test_after_a_kill_just_as_a_month_books_the_next_run_writes_its_orders_report_and_artifact(home):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    state, fund = monthly(home, "core"), live(home, "core")  # `book` has left the booking alone, as a kill would
    assert (state.name, fund.report_path.is_file(), fund.orders_path(DECEMBER).is_file()) == ("Skipped", True, True)
    with get_client(sync_client=True) as client:
        artifacts = client.read_artifacts(flow_run_filter=FlowRunFilter(id={"any_": [state.state_details.flow_run_id]}))
    assert [artifact.key for artifact in artifacts] == ["core-orders"]
