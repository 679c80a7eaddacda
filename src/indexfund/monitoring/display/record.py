"""A home's health as JSON."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from indexfund.monitoring.figures import FundFigures
from indexfund.monitoring.health import Health
from indexfund.monitoring.problems import Problem
from indexfund.storage.records import FORMAT_VERSION


def as_json(health: Health, problems: Sequence[Problem]) -> str:
    version, licence, service = health.version, health.licence, health.service
    document = {
        "format_version": FORMAT_VERSION,
        "healthy": not problems,
        "problems": [
            {
                "key": problem.key,
                "kind": problem.kind,
                "fund": problem.fund,
                "message": f"{problem.subject}. {problem.cause}",
                "cause": problem.cause,
                "remedy": problem.remedy,
            }
            for problem in problems
        ],
        "home": health.home.root,
        "checked_at": health.now,
        "service": {"running": service is not None, "ui_url": service and service.ui_url},
        "data": {
            "version": version and version.number,
            "stored_at": version and version.time,
            "last_price_date": version and version.last_price_date,
            "last_index_date": version and version.last_index_date,
            "age_days": health.data_age,
            "arrived": {kind: last.time for kind, last in health.deliveries.items()},
            "stocks": version.stocks if version else 0,
        },
        "inbox": {
            "waiting": [file.name for file in health.waiting],
            "set_aside": [{"name": bad.name, "path": bad.path, "reason": bad.reason} for bad in health.set_aside],
        },
        "funds": [fund_record(fund) for fund in health.funds],
        "running": [run.model_dump() for run in health.runs],
        "last_failure": health.failures[-1].model_dump() if health.failures else None,
        "disk_free_bytes": health.disk and health.disk.free,
        "gurobi_licence": licence and {"expires": licence.expires, "size_limited": licence.size_limited},
    }
    return json.dumps(
        document, indent=2, default=lambda item: item.isoformat() if isinstance(item, date) else str(item)
    )


def fund_record(fund: FundFigures) -> dict[str, Any]:
    due = fund.next_rebalance
    return fund.model_dump(exclude={"stale_on"}) | {"next_rebalance": due and due.day, "next_close": due and due.close}
