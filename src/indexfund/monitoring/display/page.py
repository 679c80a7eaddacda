"""A home's health as one read-only page, in the report's style. It has no script and loads nothing."""

from collections.abc import Sequence
from datetime import timedelta
from functools import cache
from importlib.resources import files
from urllib.parse import quote, urlsplit

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from indexfund.monitoring.health import Health
from indexfund.monitoring.problems import Problem
from indexfund.report import formats
from indexfund.storage.home import folder_name
from indexfund.wording import counted


def funds_page(health: Health, problems: Sequence[Problem]) -> str:
    ui = urlsplit(health.service.ui_url or "" if health.service else "")
    return _template().render(
        health=health,
        problems=problems,
        tables=_table_rows(health),
        reported={fund.name for fund in health.funds if (health.home.fund(fund.name) / "report.html").is_file()},
        ui=f"{ui.scheme}://{ui.netloc.rpartition('@')[2]}{ui.path.rstrip('/')}" if ui.scheme.startswith("http") else "",
    )


def _table_rows(health: Health) -> list[tuple[str, str, str, str, str]]:
    """Each table's name, rows, last date, arrival and age."""
    if (version := health.version) is None:
        return []
    ends, rows = {"prices": version.last_price_date, "index": version.last_index_date}, []
    for kind in dict.fromkeys([*ends, *sorted({*version.rows, *health.deliveries})]):
        last = health.deliveries.get(kind)
        end = ends.get(kind, last.ends_on if last else None)
        rows.append(
            (
                kind,
                formats.number(version.rows.get(kind, 0)),
                formats.day(end) if end else "",
                f"{formats.day(last.time.date())}, {last.time:%H:%M}" if last else formats.UNKNOWN,
                _age(health.now - last.time) if last else formats.UNKNOWN,
            )
        )
    return rows


def _age(span: timedelta) -> str:
    hours = max(span // timedelta(hours=1), 0)
    return counted(span.days, "day") if hours >= 48 else counted(hours, "hour") if hours else "under an hour"


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "day": formats.day,
        "number": formats.number,
        "percent": formats.percent,
        "counted": counted,
        "folder": folder_name,
        "in_url": lambda text: quote(text, safe=""),
    }
    style = (files("indexfund.report") / "templates" / "style.css").read_text(encoding="utf-8")
    source = (files("indexfund.monitoring.display") / "funds.html").read_text(encoding="utf-8")
    return environment.from_string(source, {"style": Markup(style)})
