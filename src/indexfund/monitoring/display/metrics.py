"""A home's health in Prometheus's text format."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time
from typing import Any

from indexfund.monitoring.display.record import fund_record
from indexfund.monitoring.health import Health
from indexfund.monitoring.problems import KINDS, Problem

Sample = tuple[dict[str, str], float | date | None]


def as_prometheus(health: Health, problems: Sequence[Problem]) -> str:
    lines = []
    for name, meaning, samples in _metrics(health, problems):
        lines += [f"# HELP indexfund_{name} {meaning}", f"# TYPE indexfund_{name} gauge"]
        lines += [
            f"indexfund_{name}{_labels(labels)} {_number(value)}" for labels, value in samples if value is not None
        ]
    return "\n".join(lines)


def _metrics(health: Health, problems: Sequence[Problem]) -> Iterator[tuple[str, str, Sequence[Sample]]]:
    version, disk = health.version, health.disk
    of_home: list[tuple[str, str, float | date | None]] = [
        ("healthy", "1 if nothing needs a person.", not problems),
        ("service_running", "1 if `indexfund serve` is running.", health.service is not None),
        ("data_version", "The number of the store's latest version.", version.number if version else None),
        ("data_age_days", "Days since the last date that has both prices and an index.", health.data_age),
        ("disk_free_bytes", "Free space on the home's disk.", disk.free if disk else None),
        ("disk_free_ratio", "The same, as a share of the disk.", disk.free / max(disk.total, 1) if disk else None),
        ("inbox_waiting_files", "Files in the inbox.", len(health.waiting)),
        ("inbox_set_aside_files", "Bad files that await a person.", len(health.set_aside)),
        (
            "last_failure_timestamp_seconds",
            "When a run last failed.",
            max((f.time for f in health.failures), default=None),
        ),
        (
            "licence_expiry_timestamp_seconds",
            "When Gurobi's licence ends.",
            health.licence.expires if health.licence else None,
        ),
    ]
    yield from ((name, meaning, [({}, value)]) for name, meaning, value in of_home)
    counts: list[Sample] = [({"kind": kind}, sum(problem.kind == kind for problem in problems)) for kind in KINDS]
    yield "problems", "Problems of each kind.", counts
    arrivals: list[Sample] = [({"table": kind}, last.time) for kind, last in health.deliveries.items()]
    yield "table_arrival_timestamp_seconds", "When each table last arrived.", arrivals
    of_fund = [
        ("last_rebalance_timestamp_seconds", "The day of the last rebalance.", "last_rebalance"),
        ("next_rebalance_timestamp_seconds", "The close of the next rebalance's day.", "next_close"),
        ("value", "Stocks and cash, in the index's currency.", "value"),
        ("cash", "Cash, in the index's currency.", "cash"),
        ("stocks", "Stocks held.", "stocks"),
        ("open_orders", "Orders that no fill has covered.", "open_orders"),
        ("frozen_positions", "Stocks held that have no quote on the last day.", "frozen"),
        ("tracking_error_ratio", "Realised tracking error, a year.", "tracking_error"),
        ("predicted_tracking_error_ratio", "The last fit's forecast, a year.", "predicted_tracking_error"),
        ("tracking_error_limit_ratio", "The fund's alerts.tracking_error.", "tracking_error_limit"),
    ]
    records: list[dict[str, Any]] = [{**fund_record(fund), "frozen": len(fund.frozen)} for fund in health.funds]
    for name, meaning, key in of_fund:
        yield f"fund_{name}", meaning, [({"fund": record["name"]}, record[key]) for record in records]


def _labels(labels: dict[str, str]) -> str:
    escaped = {key: text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") for key, text in labels.items()}
    return "".join(f'{{{key}="{text}"}}' for key, text in escaped.items())


def _number(value: float | date) -> str:
    if isinstance(value, date):
        value = (value if isinstance(value, datetime) else datetime.combine(value, time(), UTC)).timestamp()
    return str(int(value) if value == int(value) else value)
