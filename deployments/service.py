"""The service from start to stop. Whatever can be refused is refused before Prefect is imported."""

import os
import signal
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from indexfund.deployments.timing import Timing
from indexfund.monitoring.plan import Plan, save_plan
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
from indexfund.schemas.errors import InputError
from indexfund.schemas.fund import Fund
from indexfund.storage.home import Home

DEFAULT_PORT = 4200
EVERY_INTERFACE = {"0.0.0.0": LOOPBACK, "::": "::1"}


def serve(
    home: Home,
    funds: Mapping[str, Fund],
    plan: Plan,
    timing: Timing,
    *,
    host: str | None,
    port: int | None,
    webhook: str | None,
) -> None:
    shares_server = bool(os.environ.get("PREFECT_API_URL"))
    if shares_server and (host, port) != (None, None):
        raise InputError("--host and --port place the service's own server. Drop them, or unset PREFECT_API_URL.")
    server = _team_server() if shares_server else _own_server(home, host or LOOPBACK, port)
    with _stoppable(), claimed(home), environment(default_settings()), server:
        from indexfund.deployments.definitions import Served
        from indexfund.deployments.runner import run_deployments
        from indexfund.orchestration.alerts import set_webhook

        save_plan(home, plan)
        set_webhook(home, webhook)
        run_deployments(Served(home, funds, plan, timing, shares_server), on_ready=lambda: _say_ready(home, funds))


def _say_ready(home: Home, funds: Mapping[str, Fund]) -> None:
    from indexfund.orchestration.alerts import channels, ui_url

    api_url = without_password(os.environ["PREFECT_API_URL"])
    announce(home, api_url, ui_url())
    alerts = ", ".join(channels(home)) or "this log only; set INDEXFUND_WEBHOOK_URL to be told"
    rows = {"UI": ui_url(), "API": api_url, "Inbox": home.inbox, "Alerts": alerts}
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
def _team_server() -> Iterator[None]:
    require_server()
    try:
        yield
    finally:
        send_pending_records()


@contextmanager
def _own_server(home: Home, host: str, port: int | None) -> Iterator[None]:
    passwords = _passwords(host)
    with _listener(host, DEFAULT_PORT if port is None else port) as listener:
        reached_at = EVERY_INTERFACE.get(host, host)
        origin = f"http://{f'[{reached_at}]' if ':' in reached_at else reached_at}:{listener.getsockname()[1]}"
        defaults = {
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
            yield


def _passwords(host: str) -> dict[str, str]:
    variables = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
    password = next(filter(None, map(os.environ.get, variables)), None)
    if password is None and not is_loopback(host):
        raise InputError(
            f"--host {host} is beyond loopback, and whoever reaches the server can run code on this machine. "
            "Set a password first: PREFECT_API_AUTH_STRING=user:password."
        )
    if password is not None and not password.partition(":")[2]:
        raise InputError("The password in PREFECT_API_AUTH_STRING must be written as user:password.")
    return dict.fromkeys(variables, password) if password else {}


def _listener(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason.lower()}. Choose another --host or --port. "
            "To use a Prefect server that is running there, set PREFECT_API_URL."
        ) from None
