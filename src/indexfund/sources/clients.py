"""Each type of source has its client, imported only when a source needs it."""

from importlib.util import find_spec
from pathlib import Path

from indexfund.sources.config import Files, Http, Sql, Yahoo
from indexfund.sources.download import Download, missing_extra


def pull(download: Download, home: Path) -> None:
    """Save what is new in the download's folder. A relative path starts from `home`."""
    match source := download.source:
        case Http():
            from indexfund.sources import web

            web.pull(source, download)
        case Files():
            from indexfund.sources import files

            files.pull(source, download, home)
        case Sql():
            from indexfund.sources import sql

            sql.pull(source, download, home)
        case Yahoo():
            if not find_spec("yfinance"):
                raise missing_extra("yahoo")
            from indexfund.sources import yahoo

            yahoo.pull(source, download)
