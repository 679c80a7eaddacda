"""The service from start to stop. Whatever can be refused is refused before Prefect is imported."""

import errno
import os
import signal
import socket
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from indexfund.deployments.timing import Timing
from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.sent import prepare_alerting
from indexfund.monitoring.service import announce, claimed
from indexfund.orchestration.runtime import (
    LOOPBACK,
    default_settings,
    environment,
    is_loopback,
    own_server,
    require_server,
    send_pending_records,
    without_password,
)
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home

DEFAULT_PORT = 4200
PAGES_PORT = 4201  # beside a team's server, which may well have 4200 on the same machine
EVERY_INTERFACE = {"0.0.0.0": LOOPBACK, "::": "::1"}
# Prefect's own pace suits a server with thousands of runs an hour, and would keep an idle one busy.
SLOWER_LOOPS = {
    "PREFECT_SERVER_SERVICES_CANCELLATION_CLEANUP_LOOP_SECONDS": "120",
    "PREFECT_SERVER_SERVICES_CLEANUP_RECONCILER_LOOP_SECONDS": "120",
    "PREFECT_SERVER_SERVICES_FOREMAN_LOOP_SECONDS": "120",
    "PREFECT_SERVER_SERVICES_LATE_RUNS_LOOP_SECONDS": "60",
    "PREFECT_SERVER_SERVICES_PAUSE_EXPIRATIONS_LOOP_SECONDS": "120",
    "PREFECT_SERVER_SERVICES_REPOSSESSOR_LOOP_SECONDS": "120",
    "PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": "10",
    "PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY": "PT30S",
}


def serve(
    home: Home,
    funds: Mapping[str, Fund],
    plan: Plan,
    timing: Timing,
    *,
    host: str | None,
    port: int | None,
    webhook: str | None,
    heartbeat: str | None = None,
) -> None:
    """`webhook` is one address, or several with spaces between them."""
    shares_server, host = bool(os.environ.get("PREFECT_API_URL")), host or LOOPBACK
    passwords = _passwords(host, shares_server)
    server = (_team_server if shares_server else _own_server)(home, host, port, passwords)
    with _stoppable(), claimed(home), environment(default_settings()), server as origin:
        from indexfund.deployments.definitions import Served
        from indexfund.deployments.runner import run_deployments
        from indexfund.orchestration.alerts import set_webhook

        save_plan(home, plan)
        prepare_alerting(home)
        set_webhook(home, webhook)
        served = Served(home, funds, plan, timing, shares_server, heartbeat)
        run_deployments(served, on_ready=lambda: _say_ready(home, funds, f"{origin}/funds"))


def require_platform() -> None:
    if sys.platform == "win32" or not hasattr(signal, "pthread_sigmask"):
        raise InputError(
            f"`serve` works on Linux and macOS, and this is {sys.platform}, which lacks the signals that stop its runs "
            "safely. Run it under WSL or in a container, or have the system's scheduler run `indexfund rebalance`."
        )


def _say_ready(home: Home, funds: Mapping[str, Fund], funds_url: str) -> None:
    from indexfund.orchestration.alerts import channels, ui_url

    api_url = without_password(os.environ["PREFECT_API_URL"])
    announce(home, api_url, ui_url(), funds_url)
    alerts = ", ".join(channels(home)) or "this log only; set INDEXFUND_WEBHOOK_URL to be told"
    rows = {"UI": ui_url(), "Funds": funds_url, "API": api_url, "Inbox": home.inbox, "Alerts": alerts}
    lines = [
        f"Serving {', '.join(funds)}",
        *(f"  {label:<8}{text}" for label, text in rows.items()),
        "Ctrl-C stops it.",
    ]
    print(*lines, sep="\n", flush=True)


@contextmanager
def _stoppable() -> Iterator[None]:
    """SIGTERM and Ctrl-C end the service without error, even before the runner takes them over."""
    before = {number: signal.signal(number, signal.default_int_handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with suppress(KeyboardInterrupt, SystemExit):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _team_server(home: Home, host: str, port: int | None, passwords: dict[str, str]) -> Iterator[str]:
    from indexfund.orchestration.web import http_thread, with_pages

    with _listener(host, [PAGES_PORT, 0] if port is None else [port]) as listener:
        require_server()
        pages = with_pages(home, passwords.get("PREFECT_API_AUTH_STRING"))
        with http_thread(pages, listener, "The service's pages could not be served."):
            try:
                yield _origin(host, listener)
            finally:
                send_pending_records()


@contextmanager
def _own_server(home: Home, host: str, port: int | None, passwords: dict[str, str]) -> Iterator[str]:
    with _listener(host, [DEFAULT_PORT if port is None else port]) as listener:
        origin = _origin(host, listener)
        defaults = {
            **SLOWER_LOOPS,
            "PREFECT_UI_URL": f"{origin}/v2",  # links without it open the UI that Prefect is retiring
            "PREFECT_SERVER_UI_API_URL": "/api",  # whatever address the browser came by
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": origin,
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home.prefect / "ui"),  # else it writes into the installed package
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        }
        settings = {name: value for name, value in defaults.items() if name not in os.environ} | passwords
        with own_server(home, listener, f"{origin}/api", settings, with_scheduler=True):
            with suppress(OSError):
                home.prefect.chmod(0o700)  # its database holds the blocks' secrets, and the key to them
            yield origin


def _passwords(host: str, shares_server: bool) -> dict[str, str]:
    variables = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
    password = next(filter(None, map(os.environ.get, variables)), None)
    if password is None and not is_loopback(host):
        risk = "read the funds' holdings and orders" if shares_server else "run code on this machine"
        raise InputError(
            f"--host {host} is beyond loopback, and whoever reaches the server can {risk}. "
            "Set a password first: PREFECT_API_AUTH_STRING=user:password."
        )
    if password is not None and not password.partition(":")[2] and not shares_server:
        raise InputError("The password in PREFECT_API_AUTH_STRING must be written as user:password.")
    return dict.fromkeys(variables, password) if password else {}


def _listener(host: str, ports: list[int]) -> socket.socket:
    """On the first port that is free. One that is busy may come free, so that is no fault of the request."""
    port, *others = ports
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if others:
            return _listener(host, others)
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise (IndexFundError if error.errno in (errno.EADDRINUSE, errno.EADDRNOTAVAIL) else InputError)(
            f"Cannot listen on {host}, port {port}: {reason.lower()}. Choose another --host or --port. "
            "To use a Prefect server that is running there, set PREFECT_API_URL."
        ) from None


def _origin(host: str, listener: socket.socket) -> str:
    reached_at = EVERY_INTERFACE.get(host, host)
    return f"http://{f'[{reached_at}]' if ':' in reached_at else reached_at}:{listener.getsockname()[1]}"
