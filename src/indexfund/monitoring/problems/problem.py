"""Something that needs a person. Each kind has an entry in docs/runbook.md."""

from dataclasses import dataclass
from typing import Literal, get_args

from indexfund.monitoring.concerns import ConcernKind
from indexfund.monitoring.runs import FailureKind
from indexfund.storage.records import checksum

Kind = (
    FailureKind
    | ConcernKind
    | Literal[
        "run_overdue",
        "file_rejected",
        "inbox_stuck",
        "data_missing",
        "data_stale",
        "source_down",
        "tracking_breach",
        "limit_breach",
        "licence",
        "unreadable",
        "disk_full",
        "server_away",
        "service_down",
        "alert_undelivered",
    ]
)
KINDS: tuple[Kind, ...] = tuple(kind for group in get_args(Kind) for kind in get_args(group))
# What a person may choose to live with. A suspect price is not dismissed but accepted, for the close that it has.
DISMISSIBLE: tuple[Kind, ...] = (
    *get_args(FailureKind),
    "file_rejected",
    "service_down",
    "decision_changed",
    "beyond_forecast",
    "idle_cash",
    "left_index",
    "orders_open",
    "statement_differs",
)


@dataclass(frozen=True)
class Problem:
    kind: Kind
    fund: str | None
    title: str
    cause: str
    remedy: str
    instance: str = ""  # tells this problem from a new one of its kind
    alerts: bool = True
    flow_run_id: str | None = None

    @property
    def key(self) -> str:
        """The same for as long as the fault lasts, however its description changes."""
        return f"{self.kind}-{checksum(ascii((self.fund, self.instance)).encode())[:16]}"

    @property
    def subject(self) -> str:
        return self.title if self.fund is None else f"{self.fund}: {self.title}"
