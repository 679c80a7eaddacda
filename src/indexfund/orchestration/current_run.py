"""Small services to the flow run in progress."""

from typing import TypeVar, cast

from prefect.context import FlowRunContext
from prefect.utilities.annotations import quote

Argument = TypeVar("Argument")


def name_run(name: str) -> None:
    """A run learns which month it is for only after it has started."""
    context = FlowRunContext.get()
    if context and context.flow_run:
        context.client.set_flow_run_name(context.flow_run.id, name)
        context.flow_run.name = name


def run_id() -> str | None:
    context = FlowRunContext.get()
    return str(context.flow_run.id) if context and context.flow_run else None


def quoted(argument: Argument) -> Argument:
    """Pass a large argument to a task in Prefect's `quote`, so that it does not search every part of it for futures."""
    return cast(Argument, quote(argument))
