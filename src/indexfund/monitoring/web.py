"""What the service answers on its own port. Everything here only reads."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from indexfund.fund.live import LiveFund
from indexfund.monitoring.display.metrics import as_prometheus
from indexfund.monitoring.display.page import funds_page
from indexfund.monitoring.health import check_health
from indexfund.monitoring.problems import find_problems
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.home import Home
from indexfund.wording import storable

HTML, TEXT, CSV = (f"text/{kind}; charset=utf-8" for kind in ("html", "plain", "csv"))
METRICS = "text/plain; version=0.0.4; charset=utf-8"


@dataclass(frozen=True)
class Reply:
    status: int
    content_type: str
    body: bytes


def respond(home: Home, path: str) -> Reply | None:
    """None where there is no such page."""
    if path not in ("/healthz", "/metrics", "/funds"):
        return _fund_file(home, path)
    health = check_health(home)
    problems = find_problems(health)
    if path == "/funds":
        return Reply(200, HTML, storable(funds_page(health, problems)).encode())
    if path == "/metrics":
        return Reply(200, METRICS, storable(f"{as_prometheus(health, problems)}\n").encode())
    kinds = " ".join(sorted({problem.kind for problem in problems}))  # and no more: a probe gives no password
    return Reply(503, TEXT, f"unhealthy: {kinds}\n".encode()) if problems else Reply(200, TEXT, b"healthy\n")


def _fund_file(home: Home, path: str) -> Reply | None:
    """The path is looked up among those that exist, and never joined to a folder."""
    files: dict[str, tuple[Path | None, str]] = {}
    for folder in home.funds.glob("*/"):
        files[f"/funds/{folder.name}/report.html"] = folder / "report.html", HTML
        if path == f"/funds/{folder.name}/orders.csv":
            files[path] = _latest_orders(folder), CSV
    file, content_type = files.get(path, (None, TEXT))
    return Reply(200, content_type, file.read_bytes()) if file and file.is_file() else None


def _latest_orders(folder: Path) -> Path | None:
    with suppress(IndexFundError):  # the page says what is wrong with the fund
        if (live := LiveFund.at(folder)) and live.rebalances:
            return live.orders_path(live.rebalances[-1].date)
    return None
