"""Problems of one fund's holdings, orders and tracking."""

from collections.abc import Iterator

from indexfund.monitoring.concerns import Concern
from indexfund.monitoring.figures import FundFigures
from indexfund.monitoring.health import Health
from indexfund.monitoring.problems.problem import Problem
from indexfund.wording import percent, some_of

OF_THE_MARKET = ("suspect_price", "quote_missing")  # one fault, however many funds hold the stock


def concerns(health: Health) -> Iterator[Problem]:
    shared: dict[tuple[str, str], dict[str, Concern]] = {}
    for name, found in health.concerns.items():
        for one in found:
            if one.kind in OF_THE_MARKET:
                shared.setdefault((one.kind, one.instance), {})[name] = one
            else:
                yield Problem(one.kind, name, one.title, one.cause, one.remedy, one.instance)
    for by_fund in shared.values():
        lines = dict.fromkeys(line for one in by_fund.values() for line in one.cause.splitlines())
        one, cause = next(iter(by_fund.values())), "\n".join([*lines, f"Held by {some_of(list(by_fund))}."])
        yield Problem(one.kind, None, one.title, cause, one.remedy, one.instance)


def breaches(fund: FundFigures) -> Iterator[Problem]:
    realised, limit = fund.tracking_error, fund.tracking_error_limit
    if realised is not None and limit is not None and realised > limit:
        cause = (
            f"The tracking error over the {fund.tracking_returns} returns to {fund.as_of} is {percent(realised)} a "
            f"year, above the limit of {percent(limit)}. "
            f"The last fit predicted {percent(fund.predicted_tracking_error)}."
        )
        remedy = (
            "Run `indexfund report` and look for a wrong price or a missing action. If the data is right, "
            "raise max_stocks, loosen a limit, or raise alerts.tracking_error."
        )
        yield Problem("tracking_breach", fund.name, "tracking error above its limit", cause, remedy)
    if fund.limits_broken:
        cause = f"The rebalance of {fund.last_rebalance} could not meet every limit. {' '.join(fund.limits_broken)}"
        remedy = "Review the orders. This lasts until a rebalance meets every limit; loosen one that cannot be met."
        yield Problem("limit_breach", fund.name, "a limit is broken", cause, remedy, str(fund.last_rebalance))
