"""What a look at a live fund's books reports."""

from typing import Literal

from pydantic import BaseModel

ConcernKind = Literal[
    "suspect_price",
    "quote_missing",
    "decision_changed",
    "beyond_forecast",
    "idle_cash",
    "left_index",
    "orders_open",
    "statement_differs",
]


class Concern(BaseModel):
    kind: ConcernKind
    instance: str  # the same for as long as the fault lasts
    title: str
    cause: str
    remedy: str


class Concerns(BaseModel):
    found: list[Concern]
