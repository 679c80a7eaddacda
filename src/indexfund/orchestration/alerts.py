"""Tells people of each problem once, through Prefect's notification blocks."""

import logging
from collections.abc import Sequence

import httpx
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.orchestration import get_client
from prefect.settings import get_current_settings
from prefect.utilities.asyncutils import run_coro_as_sync

from indexfund.monitoring.health import check_health
from indexfund.monitoring.problems import Problem, find_problems
from indexfund.monitoring.sent import alerting
from indexfund.monitoring.service import home_mark
from indexfund.orchestration.runtime import without_password
from indexfund.storage.home import Home
from indexfund.wording import storable

BLOCK_NAME = "indexfund-alerts"  # a notification block of any type with this name gets every alert
LONGEST_CAUSE = 1_500  # chat services refuse long messages

logger = logging.getLogger("prefect.indexfund")


def set_webhook(home: Home, url: str | None) -> None:
    """The whole address is kept as a secret, because a chat service's token is part of it."""
    if url is None:
        with get_client(sync_client=True) as client:
            for document in client.read_block_documents(include_secrets=False):
                if document.name == _webhook_name(home):
                    client.delete_block_document(document.id)
        return
    message = {"text": "{{subject}}\n{{body}}", "subject": "{{subject}}", "body": "{{body}}"}
    block = CustomWebhookNotificationBlock.model_validate(
        {"name": "indexfund", "url": "{{address}}", "json_data": message, "secrets": {"address": url}}
    )
    block.save(_webhook_name(home), overwrite=True)


def send_alerts(home: Home) -> list[Problem]:
    """Announce the problems that are new, and return all. One that is cured is forgotten, so it can alert again."""
    with alerting(home) as sent:
        problems = find_problems(check_health(home))
        sent.told = {problem.key: sent.told[problem.key] for problem in problems if problem.key in sent.told}
        alerts = [problem for problem in problems if problem.alerts]
        for problem in alerts:
            if problem.key not in sent.told:
                logger.warning("ALERT %s. %s %s", problem.subject, problem.cause, problem.remedy)
                sent.told[problem.key] = []
        faults = [
            fault for name in (channels(home) if alerts else ()) if (fault := _tell(home, name, alerts, sent.told))
        ]
        sent.fault = " ".join(faults) or None
    return problems


def channels(home: Home) -> list[str]:
    """The notification blocks that get this home's alerts, each as type/name."""
    with get_client(sync_client=True) as client:
        query = {"block_documents": {"name": {"any_": [BLOCK_NAME, _webhook_name(home)]}}}
        documents = client.request("POST", "/block_documents/filter", json=query).json()
    notifying = (document for document in documents if "notify" in document["block_schema"]["capabilities"])
    return sorted(f"{document['block_type']['slug']}/{document['name']}" for document in notifying)


def ui_url() -> str:
    return without_password(get_current_settings().ui_url or "")


def _tell(home: Home, channel: str, alerts: Sequence[Problem], told: dict[str, list[str]]) -> str | None:
    """Why the channel failed, if it did. An error's own text is never passed on: it may quote the secret address."""
    for problem in (problem for problem in alerts if channel not in told[problem.key]):
        try:
            block = Block.load(channel)
            assert isinstance(block, NotificationBlock)
            with block.raise_on_failure():
                sending = block.notify(_body(home, problem), storable(f"indexfund: {problem.subject}"))
                if sending is not None:  # some blocks are only asynchronous
                    run_coro_as_sync(sending)
        except Exception as error:
            status = error.response.status_code if isinstance(error, httpx.HTTPStatusError) else None
            reason = f"it answered {status}" if status else type(error).__name__
            logger.warning(fault := f"Sending to {channel} failed: {reason}.")
            return fault
        told[problem.key].append(channel)
    return None


def _body(home: Home, problem: Problem) -> str:
    cause = problem.cause if len(problem.cause) <= LONGEST_CAUSE else f"{problem.cause[:LONGEST_CAUSE]}…"
    lines = [f"Cause: {cause}", f"What to do: {problem.remedy}", f"Runbook: {problem.kind}", f"Home: {home.root}"]
    if problem.flow_run_id and ui_url():
        lines.append(f"Run: {ui_url()}/runs/flow-run/{problem.flow_run_id}")
    return storable("\n".join(lines))


def _webhook_name(home: Home) -> str:
    return f"{BLOCK_NAME}-{home_mark(home)}"
