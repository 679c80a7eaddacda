"""Each fault in a live fund's data or books: found on its day, as one problem, and cured by its remedy."""

from datetime import UTC, date, datetime

import polars as pl
import pytest

from indexfund.cli.main import main
from indexfund.fund.books.fills import book_fills
from indexfund.fund.books.reconcile import read_statement
from indexfund.fund.live import LiveFund
from indexfund.fund.safeguards import require_delivery, require_trusted_holdings
from indexfund.market.store import load_market
from indexfund.monitoring.concerns import decision
from indexfund.monitoring.health import check_health
from indexfund.monitoring.holds import inputs_state, require_no_rejected_files
from indexfund.monitoring.inbox import Contents, arrivals, set_aside
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.problems import find_problems
from indexfund.monitoring.runs import recorded
from indexfund.monitoring.statements import keep_statement
from indexfund.reading import ReadOptions
from indexfund.schemas.errors import InputError, PricesNotReadyError, SuspectPriceError
from indexfund.schemas.fund_file import load_fund
from tests.market.feeds import actions, ingest, scaled
from tests.markets import random_closes, tables_of
from tests.operations import book

FEBRUARY, MARCH, MID_MARCH = date(2021, 2, 26), date(2021, 3, 31), date(2021, 3, 15)
CLOSES = random_closes("ABCDEFGHIJKL", 80)
SHARES = dict(zip(CLOSES, [35, 25, 15, 12, 3, 2, 2, 2, 1, 1, 1, 1], strict=True))  # so A to D are held
TABLES = tables_of(CLOSES, [sum(n * CLOSES[ticker][row] for ticker, n in SHARES.items()) for row in range(80)])
CAPS = pl.DataFrame(
    {"date": date(2021, 1, 4), "ticker": list(SHARES), "market_cap": [n * CLOSES[t][0] for t, n in SHARES.items()]}
)
PRICES, DATE, TICKER = TABLES["prices"], pl.col("date"), pl.col("ticker")


class Desk:
    """A synthetic market, and a fund of its four largest stocks that is booked for February."""

    def __init__(self, home, extra=""):
        self.home, self.file = home, home.root.parent / "core.toml"
        self.file.write_text(
            f'name = "core"\ncapital = 1e6\nmax_stocks = 4\nwindow = 30\nmethod = "largest"\nsolver = "highs"\n{extra}'
        )
        save_plan(home, Plan(fund_files={"core": self.file}, stale_after=None))
        self.feed(FEBRUARY, caps=CAPS)
        book(home, self.file, FEBRUARY)

    def feed(self, through, prices=PRICES, **others):
        ingest(
            self.home,
            {"prices": prices.filter(through >= DATE), "index": TABLES["index"].filter(through >= DATE)} | others,
        )

    @property
    def live(self):
        return LiveFund.open(self.home, load_fund(self.file))

    def problems(self, now=datetime(2021, 3, 31, 22, tzinfo=UTC)):
        return find_problems(check_health(self.home, now=now))

    def kinds(self):
        return [problem.kind for problem in self.problems()]

    def run(self, *words):
        return main([*map(str, words), "--home", str(self.home.root)])

    def check(self, day=MARCH, **options):
        """What a rebalance asks before it decides."""
        market = load_market(self.home)
        row = market.day_on_or_before(day)
        with recorded(self.home, "rebalance", "core"):
            require_no_rejected_files(self.home, "core", day)
            require_delivery(self.live, market, row, **options)
            require_trusted_holdings(self.home, self.live.books(market, row).ledger, 30)

    def reject(self, name, **contents):
        (self.home.inbox / name).write_text("x")
        set_aside(self.home, arrivals(self.home)[0], name, "Line 2: 'splt' is no action.", Contents(**contents))


@pytest.fixture
def desk(home):
    return Desk(home)


def test_clean_days_raise_nothing_and_cost_no_second_fit(desk, monkeypatch):
    monkeypatch.setattr(decision, "decide", lambda problem: pytest.fail("nothing that the decision saw has changed"))
    for day in (MID_MARCH, MARCH):
        desk.feed(day, actions=actions((MID_MARCH, "A", "dividend", 0.3)))
        assert desk.kinds() == []
    desk.check()


def test_a_rejected_file_holds_the_month_as_one_problem_until_it_is_dismissed(desk):
    desk.feed(MARCH)
    desk.reject("actions.csv", kind="actions")
    desk.reject("statement.csv", kind="holdings", fund="core")
    with pytest.raises(InputError, match=r"held: 'actions\.csv' was set aside.*splt"):
        desk.check()
    holding, other = desk.problems(now=datetime(2021, 4, 5, tzinfo=UTC))
    assert "holds the next rebalance of core" in holding.cause
    assert "holds" not in other.cause
    before = inputs_state(desk.home)
    desk.run("status", "--dismiss", holding.key)
    assert inputs_state(desk.home) != before
    desk.check()
    assert [problem.key for problem in desk.problems()] == [other.key]
    assert desk.run("status", "--dismiss", holding.key) == 2


@pytest.mark.parametrize(
    ("contents", "holds"),
    [
        ({}, True),
        ({"kind": "prices", "first_date": MARCH}, True),
        ({"kind": "prices", "first_date": date(2021, 4, 1)}, False),
        ({"kind": "fills", "fund": "core"}, True),
        ({"kind": "fills", "fund": "another"}, False),
    ],
)
def test_which_rejected_files_bear_on_a_month(home, contents, holds):
    (home.inbox / "file.csv").write_text("x")
    set_aside(home, arrivals(home)[0], "batch", "Wrong.", Contents(**contents))
    if holds:
        with pytest.raises(InputError, match=r"file\.csv"):
            require_no_rejected_files(home, "core", MARCH)
    else:
        require_no_rejected_files(home, "core", MARCH)


def test_a_required_table_must_arrive_for_the_month_even_with_nothing_new(home):
    desk, old = Desk(home, 'required_tables = ["actions"]'), actions((MID_MARCH, "A", "dividend", 0.3))
    desk.feed(date(2021, 3, 30), actions=old)
    desk.feed(MARCH)
    with pytest.raises(PricesNotReadyError, match="actions among its required_tables"):
        desk.check()
    assert not ingest(home, {"actions": old}).is_new
    desk.check()


def test_missing_closes_are_judged_by_weight(desk):
    desk.feed(MARCH, PRICES.filter((DATE < MARCH) | ~TICKER.is_in(list("AIJKL"))))
    with pytest.raises(PricesNotReadyError, match=r"missing for A, .*: \d\d% of fund core.*accept A --date 2021-03-31"):
        desk.check()
    assert desk.run("accept", "--all", "--date", MARCH) == 0
    with pytest.raises(PricesNotReadyError):
        desk.check()
    assert desk.run("accept", "A", "--date", MARCH) == 0
    desk.check(unattended=True)  # a third of the stocks are still missing, but weigh little


def test_a_heavy_holding_without_closes_is_raised_on_its_second_day(desk):
    halted = PRICES.filter((DATE < MID_MARCH) | (TICKER != "A"))
    desk.feed(MID_MARCH, halted)
    assert desk.kinds() == []
    desk.feed(date(2021, 3, 16), halted)
    (first,) = desk.problems()
    desk.feed(MARCH, halted)
    assert [(problem.kind, problem.key) for problem in desk.problems()] == [("quote_missing", first.key)]
    with pytest.raises(PricesNotReadyError, match=f"accept A --date {MID_MARCH}"):
        desk.check(unattended=True)
    desk.check()
    book(desk.home, desk.file, MARCH)
    desk.feed(date(2021, 4, 23), halted)
    assert [problem.key for problem in desk.problems()] == [first.key]  # time cures nothing
    desk.run(*first.remedy.split("`")[1].split()[1:])
    desk.check(unattended=True)
    assert desk.kinds() == []


def test_a_suspect_holding_is_one_problem_from_its_day_until_it_is_corrected(desk):
    split = scaled(scaled(PRICES, "B", 0.5, DATE >= MID_MARCH), "L", 0.5, DATE >= MID_MARCH)
    desk.feed(MID_MARCH, split)
    (found,) = desk.problems()
    assert (found.kind, found.cause[:7], found.cause.splitlines()[1:]) == (
        "suspect_price",
        "B went ",
        ["Held by core."],
    )
    desk.feed(MARCH, split)
    with pytest.raises(SuspectPriceError, match="2-for-1"):
        desk.check()
    assert [problem.key for problem in desk.problems(now=datetime(2021, 4, 5, tzinfo=UTC))] == [found.key]
    assert desk.run("status", "--clear") == 1
    ingest(desk.home, {"actions": actions((MID_MARCH, "B", "split", 2))})
    assert desk.kinds() == []
    desk.check()


def test_an_action_on_neighbouring_days_is_named_by_ingest_and_stops_a_fund_that_holds_the_stock(desk):
    desk.feed(MARCH)
    twice = actions(*((date(2021, 3, day), "A", "dividend", 0.2) for day in (15, 16)))
    report = "\n".join(ingest(desk.home, {"actions": twice}).lines())
    assert "A has a dividend of 0.2 on both 2021-03-15 and 2021-03-16" in report
    with pytest.raises(SuspectPriceError, match="listed twice"):
        desk.check()
    ingest(desk.home, {"actions": twice.tail(1)}, withdraw=["actions"])
    desk.check()


def test_a_late_split_gives_the_orders_as_they_would_be_and_undo_redoes_them(desk):
    split = scaled(PRICES, "A", 0.9, DATE >= MID_MARCH)  # too small for a data check
    caps = PRICES.filter(date=MARCH).select(
        "date", "ticker", market_cap=pl.col("close") * TICKER.replace_strict(SHARES)
    )
    desk.feed(MARCH, split, caps=caps)
    book(desk.home, desk.file, MARCH)
    wrong = max(desk.live.decisions[-1].trades, key=lambda trade: trade.value)
    (move,) = desk.problems()
    assert move.kind == "beyond_forecast"
    assert "A counted most" in move.cause
    ingest(desk.home, {"actions": actions((MID_MARCH, "A", "split", 1 / 0.9))})
    (changed,) = desk.problems()
    desk.feed(date(2021, 4, 1), split)
    assert [(problem.kind, problem.key) for problem in desk.problems()] == [("decision_changed", changed.key)]
    assert "undo" in changed.remedy
    assert desk.run("undo", desk.file) == 0
    book(desk.home, desk.file, MARCH)
    shares = sum(trade.shares for trade in desk.live.decisions[-1].trades if trade.ticker == "A")
    right = f"{'BUY' if shares > 0 else 'SELL'} {abs(shares):,}" if shares else "none"
    assert f"A {right} (booked: BUY {wrong.shares:,})" in changed.cause
    assert desk.kinds() == []


def test_a_split_of_the_next_morning_that_comes_after_the_orders_is_announced(desk):
    ordered = next(trade.shares for trade in desk.live.decisions[-1].trades if trade.ticker == "A")
    ingest(desk.home, {"actions": actions((date(2021, 3, 1), "A", "split", 5))})
    (problem,) = desk.problems()
    assert f"A BUY {ordered:,} becomes A BUY {5 * ordered:,}" in problem.cause


def test_a_fault_in_a_check_is_itself_a_problem(desk, monkeypatch):
    monkeypatch.setattr(decision, "changed_decision", lambda *_: 1 / 0)
    assert [problem.cause for problem in desk.problems()] == ["Unexpected ZeroDivisionError: division by zero"]


def test_a_correction_that_moves_no_order_is_no_problem(desk):
    desk.feed(FEBRUARY, scaled(PRICES, "L", 1.001, date(2021, 2, 10) == DATE))
    assert desk.kinds() == []


def test_a_real_move_beyond_the_forecast_can_be_dismissed_and_the_next_is_raised(desk):
    fallen = scaled(PRICES, "A", 0.9, date(2021, 3, 8) <= DATE)
    desk.feed(MID_MARCH, fallen)
    assert desk.kinds() == ["beyond_forecast"]
    assert desk.run("status", "--clear") == 0
    desk.feed(date(2021, 3, 22), scaled(fallen, "A", 0.9, date(2021, 3, 19) <= DATE))
    assert ["2021-03-19" in problem.cause for problem in desk.problems()] == [True]


def test_a_takeovers_cash_and_a_holding_outside_the_index_are_raised_until_a_rebalance(desk):
    price = PRICES.filter(date=MID_MARCH, ticker="C")["close"][0]
    members = pl.DataFrame({"ticker": list(CLOSES), "start": date(2021, 1, 4)}).with_columns(
        end=pl.when(TICKER == "D").then(MID_MARCH)
    )
    remaining = PRICES.filter((DATE < MID_MARCH) | (TICKER != "C"))
    desk.feed(date(2021, 3, 17), remaining, members=members, actions=actions((MID_MARCH, "C", "delist", price)))
    cash, outside = desk.problems()
    assert (cash.kind, cash.cause[:21]) == ("idle_cash", "C ended on 2021-03-15")
    assert (outside.kind, outside.cause[:4]) == ("left_index", "D is")
    desk.feed(MARCH, remaining)
    book(desk.home, desk.file, MARCH)
    assert desk.kinds() == []


def test_orders_left_open_are_raised_on_the_third_day(home):
    desk = Desk(home, '[execution]\nat = "next_close"\nassume_fills = false')
    desk.feed(date(2021, 3, 2))
    assert (desk.kinds(), check_health(home).funds[0].open_orders) == ([], 4)
    desk.feed(date(2021, 3, 3))
    assert desk.kinds() == ["orders_open"]
    book_fills(desk.live, load_market(home), None, final=True)
    assert (desk.kinds(), check_health(home).funds[0].open_orders) == ([], 0)


def test_a_statement_that_differs_is_one_problem_until_the_books_agree(desk, tmp_path):
    desk.feed(MID_MARCH)
    market, path, keys = load_market(desk.home), tmp_path / "statement.csv", set()
    shares = desk.live.books(market).ledger.shares
    for day, extra in (("2021-03-11", 0), ("2021-03-12", 7), ("2021-03-15", 7), ("2021-03-10", 0)):
        rows = "".join(f"{day},{ticker},{count + extra * (ticker == 'B')}\n" for ticker, count in shares.items())
        path.write_text(f"date,ticker,shares\n{rows}")
        keep_statement(desk.home, "core", read_statement(path, ReadOptions(), market))
        assert desk.kinds() == ["statement_differs"] * (day != "2021-03-11")
        keys |= {problem.key for problem in desk.problems()}
        if day == "2021-03-15":
            latest = path.read_text()
    assert len(keys) == 1
    assert f"B {shares['B'] + 7:,} (books: {shares['B']:,})" in desk.problems()[0].cause
    path.write_text(latest)
    assert desk.run("reconcile", desk.file, path, "--apply") == 0
    assert desk.kinds() == []
