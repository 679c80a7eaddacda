"""Tells people once of each problem, of its cure, and of new orders."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any, get_args

import httpx
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.orchestration import get_client
from prefect.settings import get_current_settings
from prefect.utilities.asyncutils import run_coro_as_sync

from indexfund.fund.live import LiveFund
from indexfund.monitoring.health import Health, check_health
from indexfund.monitoring.problems import Problem, find_problems
from indexfund.monitoring.problems.operations import TIME_TO_START
from indexfund.monitoring.runs import FailureKind
from indexfund.monitoring.sent import Message, Sent, alerting
from indexfund.monitoring.service import home_mark
from indexfund.orchestration.channels import WEBHOOK_VARIABLE, Channel, configured_channels, reason_of
from indexfund.orchestration.logs import SERVICE_LOGGER
from indexfund.orchestration.paging import every_row
from indexfund.orchestration.runtime import without_password
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.home import Home
from indexfund.wording import counted, some_of, storable

BLOCK_NAME = "indexfund-alerts"  # a notification block of any type with this name gets every message
LONGEST_CAUSE = 1_500  # chat services refuse long messages
ORDERS_ARE_NEWS_FOR = timedelta(days=3)
LOG_LABELS = {"problem": "ALERT", "cured": "CURED", "orders": "ORDERS"}

logger = logging.getLogger(SERVICE_LOGGER)


def set_webhook(home: Home, url: str | None) -> None:
    """Addresses stay in the environment, where they work without a server. Release 0.1 kept its one in a block."""
    os.environ[WEBHOOK_VARIABLE] = url or ""
    for document in _block_documents(_old_block_name(home)):
        with get_client(sync_client=True) as client:
            client.delete_block_document(document["id"])


def send_alerts(home: Home) -> list[Problem]:
    """Announce what is new, and return every problem. One that is cured is forgotten, so it can alert again."""
    with alerting(home) as sent:
        problems = find_problems(health := check_health(home))
        alerts = [_alert(home, p) for p in problems if p.alerts and (p.key in sent.told or not _is_retried(health, p))]
        news = [*alerts, *_new_orders(health)]
        _note_cures(sent, health, problems, alerts)
        lasting = {*sent.problems, *(message.key for message in news)}
        sent.told = {key: names for key, names in sent.told.items() if key in lasting}
        for message in news:
            if message.key not in sent.told:
                _log(message)
                sent.told[message.key] = []
        sent.fault = _deliver(home, news, sent, ask_server=not (health.service and health.service.server_fault))
    return problems


def channels(home: Home) -> list[str]:
    """The names of all that get this home's alerts."""
    return [channel.name for channel in (*configured_channels(), *_blocks(home))]


def ui_url() -> str:
    return without_password(get_current_settings().ui_url or "")


def _alert(home: Home, problem: Problem) -> Message:
    cause = problem.cause if len(problem.cause) <= LONGEST_CAUSE else f"{problem.cause[:LONGEST_CAUSE]}…"
    lines = [f"Cause: {cause}", f"What to do: {problem.remedy}", f"Runbook: {problem.kind}", f"Home: {home.root}"]
    if problem.flow_run_id and ui_url():
        lines.append(f"Run: {ui_url()}/runs/flow-run/{problem.flow_run_id}")
    subject, body = storable(f"indexfund: {problem.subject}"), storable("\n".join(lines))
    return Message(key=problem.key, event="problem", subject=subject, body=body, kind=problem.kind, fund=problem.fund)


def _is_retried(health: Health, problem: Problem) -> bool:
    """A run that died with the last service needs nobody, unless the new service fails to make it good."""
    if problem.kind != "run_crashed" or health.service is None:
        return False
    started, crashes = health.service.started, [f for f in health.failures if f.flow_run_id == problem.flow_run_id]
    is_young = health.now < started + min(TIME_TO_START, health.plan.overdue_after)
    return is_young and all(crash.time < started for crash in crashes)


def _new_orders(health: Health) -> Iterator[Message]:
    """Of several months that are caught up on, only the last has orders to place."""
    for name in (fund.name for fund in health.funds if not (fund.next_rebalance and fund.next_rebalance.in_index)):
        with suppress(IndexFundError):  # books that cannot be read are a problem of their own
            live = LiveFund.open(health.home, health.settings[name])
            if not live.rebalances or health.now > (last := live.rebalances[-1]).booked_at + ORDERS_ARE_NEWS_FOR:
                continue
            if any((run.job, run.fund) == ("rebalance", name) and run.started < last.booked_at for run in health.runs):
                continue
            late = " late, at that day's prices" * bool(last.details.get("late"))
            lines = [
                f"The rebalance of {last.date} is booked{late}.",
                f"Orders: {live.orders_path(last.date)}",
                "`indexfund orders` prints those that are still to be placed.",
            ]
            subject, body = storable(f"indexfund: {name}: orders are ready"), storable("\n".join(lines))
            yield Message(key=f"orders-{name}-{last.booked_at}", event="orders", subject=subject, body=body, fund=name)


def _note_cures(sent: Sent, health: Health, problems: Sequence[Problem], alerts: Sequence[Message]) -> None:
    """A problem is not cured while it cannot be checked, nor when another of its sort takes its place."""

    def sort_of(message: Message) -> tuple[str | None, str | None]:
        return "run" if message.kind in get_args(FailureKind) else message.kind, message.fund

    unknown, keys = {fund for fund, _ in health.unreadable}, {problem.key for problem in problems}
    replaced = {sort_of(alert) for alert in alerts if alert.key not in sent.told}
    for old in list(sent.problems.values()):
        if old.key in keys or (old.kind != "unreadable" and {None, old.fund} & unknown):
            continue
        del sent.problems[old.key]
        if sort_of(old) not in replaced:
            rest = f"{counted(len(problems), 'other')} to go: {some_of([p.subject for p in problems], 3)}."
            lines = [
                f"This is no longer a problem. {rest if problems else 'All is well.'}",
                old.body.partition("\n")[0].replace("Cause:", "It was:", 1),
                f"Home: {health.home.root}",
            ]
            subject = old.subject.replace("indexfund:", "indexfund: cured:", 1)
            _log(
                cure := old.model_copy(
                    update={"event": "cured", "subject": subject, "body": storable("\n".join(lines))}
                )
            )
            for channel in sent.told.get(old.key, ()):
                sent.cures.setdefault(channel, []).append(cure)
    sent.problems |= {alert.key: alert for alert in alerts}


def _log(message: Message) -> None:
    text = f"{message.subject.removeprefix('indexfund: ').removeprefix('cured: ')}. {message.body}".replace("\n", " ")
    logger.log(
        logging.WARNING if message.event == "problem" else logging.INFO, "%s %s", LOG_LABELS[message.event], text
    )


def _deliver(home: Home, news: Sequence[Message], sent: Sent, *, ask_server: bool) -> str | None:
    """Why a channel failed, if one did. Addresses come first, as they need no server."""
    if not news and not sent.cures:
        return None
    addresses = configured_channels()
    faults = [_tell(channel, news, sent) for channel in addresses]
    with suppress(httpx.HTTPError):  # a server that stays away is a problem of its own
        if ask_server:
            blocks = _blocks(home)
            faults += [_tell(channel, news, sent) for channel in blocks]
            sent.cures = {c.name: sent.cures[c.name] for c in (*addresses, *blocks) if sent.cures.get(c.name)}
    fault = " ".join(filter(None, faults)) or None
    if fault and fault != sent.fault:
        logger.warning("%s", fault)
    return fault


def _tell(channel: Channel, news: Sequence[Message], sent: Sent) -> str | None:
    try:
        while cures := sent.cures.get(channel.name):
            channel.send(cures[0])
            del cures[0]
        for message in news:
            if channel.name not in sent.told[message.key]:
                channel.send(message)
                sent.told[message.key].append(channel.name)
    except Exception as error:
        return f"Sending to {channel.name} failed: {reason_of(error)}."
    return None


def _blocks(home: Home) -> list[Channel]:
    documents = _block_documents(BLOCK_NAME, _old_block_name(home))
    notifying = (document for document in documents if "notify" in document["block_schema"]["capabilities"])
    names = sorted(f"{document['block_type']['slug']}/{document['name']}" for document in notifying)
    return [Channel(name, partial(_through_block, name)) for name in names]


def _block_documents(*names: str) -> list[dict[str, Any]]:
    query = {"block_documents": {"name": {"any_": names}}, "sort": "BLOCK_TYPE_AND_NAME_ASC"}
    with get_client(sync_client=True) as client:
        return every_row(
            lambda at: client.request("POST", "/block_documents/filter", json=query | {"offset": at}).json()
        )


def _through_block(name: str, message: Message) -> None:
    block = Block.load(name)
    assert isinstance(block, NotificationBlock)
    with block.raise_on_failure():
        if (sending := block.notify(message.body, message.subject)) is not None:  # some blocks are only asynchronous
            run_coro_as_sync(sending)


def _old_block_name(home: Home) -> str:
    return f"{BLOCK_NAME}-{home_mark(home)}"
