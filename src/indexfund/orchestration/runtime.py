"""Gives a command a Prefect server to record its runs on. Importing this module does not import Prefect."""

import gc
import ipaddress
import logging
import os
import re
import secrets
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from indexfund.monitoring.service import running_service
from indexfund.orchestration.database import database_path
from indexfund.orchestration.logs import RUN_LOGGERS, explain_errors_in_runs
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.atomic import make_folder
from indexfund.storage.home import Home

LOOPBACK = "127.0.0.1"

# The user's environment overrides any of these.
DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_TASKS_DEFAULT_NO_CACHE": "true",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    "PREFECT_LOGGING_MARKUP": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "100",
}
# A server that lives for one command has nobody watching it and no automations to run.
PRIVATE_SERVER = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # it would import every plug-in, Dask among them
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
}


@contextmanager
def prefect_running(home: Home) -> Iterator[None]:
    """Run flows on the user's server, else on the one that serves this home, else on a private one.

    Import the flows inside the block. When it ends, every run has been recorded.
    """
    explain_errors_in_runs()
    with ExitStack() as stack:
        stack.enter_context(environment(default_settings()))
        if os.environ.get("PREFECT_API_URL"):
            require_server()
        elif not _joined_service(home, stack):
            stack.enter_context(_private_server(home))
        if "PREFECT_LOGGING_LEVEL" not in os.environ:
            stack.enter_context(_runs_off_the_console())
        stack.callback(send_pending_records)
        with _server_faults_explained():
            yield


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def without_password(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url, count=1)


def default_settings() -> dict[str, str]:
    return {name: value for name, value in DEFAULTS.items() if name not in os.environ}


def local_settings(home: Home, api_url: str) -> dict[str, str]:
    """Keep Prefect's state in the home, and calls to its server away from any proxy."""
    make_folder(home.prefect)
    unproxied = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    return {
        "PREFECT_HOME": str(home.prefect),
        "PREFECT_API_URL": api_url,
        "no_proxy": ",".join(filter(None, [unproxied, urlsplit(api_url).hostname])),
    }


@contextmanager
def own_server(
    home: Home, listener: socket.socket, api_url: str, settings: Mapping[str, str], *, with_scheduler: bool
) -> Iterator[None]:
    """Run a server on the home's database, and point this process and its children at it."""
    with _importing():
        from sqlalchemy import URL

    database = {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": str(
            URL.create("sqlite+aiosqlite", database=str(database_path(home)))
        ),
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    }
    with environment({**local_settings(home, api_url), **database, **settings}):
        with _importing():
            from indexfund.orchestration.server import server_thread

        with server_thread(home, listener, with_scheduler=with_scheduler):
            try:
                yield
            finally:
                send_pending_records()


def require_server() -> None:
    if fault := _server_fault():
        raise IndexFundError(
            f"Cannot use the Prefect server at {without_password(os.environ['PREFECT_API_URL'])}: {fault}. "
            "Correct PREFECT_API_URL, which ends in /api, or unset it to keep the runs in the home."
        )


def send_pending_records() -> None:
    """Task runs and logs are sent in the background: wait until they have left."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (APILogWorker, EventsWorker):
        logging.getLogger(worker.__name__).setLevel(logging.ERROR)  # it would warn that it is still at work
        worker.drain_all()


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables for this process and its children, and have Prefect see them even if it is imported already."""
    before = {name: os.environ.get(name) for name in variables}
    _set_variables(variables)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    if variables and (context := sys.modules.get("prefect.context")):
        # Prefect's own refresh would create ~/.prefect whenever PREFECT_HOME is unset.
        current = context.GLOBAL_SETTINGS_CONTEXT
        settings = type(current.settings)()
        context.GLOBAL_SETTINGS_CONTEXT = context.SettingsContext(profile=current.profile, settings=settings)  # type: ignore[attr-defined]


def _joined_service(home: Home, stack: ExitStack) -> bool:
    service = running_service(home)
    if service is None or service.api_url is None:
        return False
    with ExitStack() as attempt:
        attempt.enter_context(environment(local_settings(home, service.api_url)))
        if _server_fault():  # it is stopping, or wants a password. A private server shares its database.
            return False
        stack.push(attempt.pop_all())
    return True


@contextmanager
def _private_server(home: Home) -> Iterator[None]:
    password = f"indexfund:{secrets.token_hex()}"  # loopback is open to the machine's other users
    settings = {**PRIVATE_SERVER, "PREFECT_SERVER_API_AUTH_STRING": password, "PREFECT_API_AUTH_STRING": password}
    with socket.create_server((LOOPBACK, 0)) as listener:
        api_url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/api"
        with own_server(home, listener, api_url, settings, with_scheduler=False):
            yield


def _server_fault() -> str | None:
    with _importing():
        import httpx
        from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True, httpx_settings={"timeout": 20}) as client:
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        if error.response.status_code in (401, 403):
            return "it wants a password in PREFECT_API_AUTH_STRING, as user:password, or a key in PREFECT_API_KEY"
        return f"it answered {error.response.status_code} {error.response.reason_phrase}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"it cannot be reached ({str(error).rstrip('.') or type(error).__name__})"
    except (RuntimeError, ValueError) as error:  # another major version, or not Prefect at all
        return str(error).rstrip(".")
    return None


@contextmanager
def _server_faults_explained() -> Iterator[None]:
    import httpx

    try:
        yield
    except httpx.HTTPError as error:
        answer = (
            f"it answered {error.response.status_code}" if isinstance(error, httpx.HTTPStatusError) else "no answer"
        )
        raise IndexFundError(
            f"Prefect's server failed during the run ({answer}). Check that it is running and that its disk has room, "
            "then run again: nothing is stored or booked twice."
        ) from None


@contextmanager
def _importing() -> Iterator[None]:
    """Prefect's import makes a million lasting objects. Scanning them for garbage costs seconds, at exit too."""
    modules, was_enabled = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_enabled:
            gc.enable()


@contextmanager
def _runs_off_the_console() -> Iterator[None]:
    """A command prints its own results and errors. The logs of its runs go to the server alone."""
    loggers = {logger: logger.propagate for logger in map(logging.getLogger, RUN_LOGGERS)}
    for logger in loggers:
        logger.propagate = False
    try:
        yield
    finally:
        for logger, propagate in loggers.items():
            logger.propagate = propagate
