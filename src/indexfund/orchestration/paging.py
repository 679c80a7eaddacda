"""Prefect's API answers with at most 200 rows, or whatever its server is set to, and does not say that more exist."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

Row = TypeVar("Row")


def every_row(page_at: Callable[[int], Sequence[Row]]) -> list[Row]:
    rows: list[Row] = []
    while page := page_at(len(rows)):
        rows += page
    return rows


def flow_runs(client: SyncPrefectClient, **wanted: Any) -> list[FlowRun]:
    """Oldest first. The pages go by id, since runs that share a time could change places between them."""
    matching = FlowRunFilter.model_validate(wanted)
    runs = every_row(lambda at: client.read_flow_runs(flow_run_filter=matching, sort=FlowRunSort.ID_DESC, offset=at))
    return sorted(runs, key=lambda run: str(run.expected_start_time))
