"""How last month's portfolio did, out of sample."""

from prefect import get_run_logger, task

from indexfund.fund.books.ledger import Ledger
from indexfund.fund.evaluation import Outcome, outcomes
from indexfund.fund.live import LiveFund
from indexfund.tasks.artifacts import Subject, publish_tracking
from indexfund.wording import percent


@task
def evaluate(ledger: Ledger, live: LiveFund, subject: Subject) -> Outcome | None:
    months, earlier = outcomes(ledger.days), live.decisions
    publish_tracking(subject, months, earlier)
    if not months:
        get_run_logger().info("This is the first rebalance: there is no portfolio to evaluate.")
        return None
    last = months[-1]
    get_run_logger().info(
        "Since %s the fund returned %s and the index %s. Tracking error a year: %s, against %s predicted.",
        last.start,
        percent(last.fund_return, "+"),
        percent(last.index_return, "+"),
        percent(last.tracking_error),
        percent(earlier[-1].predicted_tracking_error),
    )
    return last
