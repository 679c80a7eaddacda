"""The rows of a SQL query, through SQLAlchemy, as one Parquet file."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import ceil
from pathlib import Path

import polars as pl
import sqlalchemy as sa

from indexfund.schemas.errors import InputError
from indexfund.sources.config import Sql
from indexfund.sources.download import Download, UnavailableError, missing_extra
from indexfund.storage.frames import parquet_bytes


def pull(source: Sql, download: Download, home: Path) -> None:
    engine, query = _engine(source, download, home), sa.text(source.query)
    if source.is_by_date:
        query = query.bindparams(sa.bindparam("since", download.start(), sa.Date))

    def rows() -> pl.DataFrame:
        try:
            with engine.connect() as connection:  # never committed
                if engine.name == "postgresql":
                    connection.exec_driver_sql("SET TRANSACTION READ ONLY")
                    connection.exec_driver_sql(f"SET LOCAL statement_timeout = {ceil(source.timeout * 1000)}")
                result = connection.execute(query)
                names = list(result.keys())
                columns = list(zip(*result.all(), strict=True))
        except (sa.exc.OperationalError, sa.exc.InterfaceError) as error:
            raise UnavailableError(download.cause(error.orig or error)) from None
        except sa.exc.SQLAlchemyError as error:
            raise InputError(f"{download.cause(getattr(error, 'orig', error))} Correct its query.") from None
        if len(set(names)) < len(names):
            raise InputError("Two columns of its query have one name. Name each with AS.")
        return pl.DataFrame([_series(name, cells) for name, cells in zip(names, columns, strict=False)])

    if (frame := download.ask(rows)).height:
        download.save(f"query_{date.today()}.parquet", parquet_bytes(frame))
    elif not source.is_by_date and source.tables != ("actions",):
        raise UnavailableError("Its query gave no rows. Check the database.")


def _engine(source: Sql, download: Download, home: Path) -> sa.Engine:
    try:
        url = sa.make_url(download.secrets.address(source.database))
        if url.drivername in ("postgres", "postgresql"):
            url = url.set(drivername="postgresql+psycopg")
        if url.drivername == "sqlite":  # which would create a file that is not there
            url = url.set(database=(home / (url.database or "")).as_uri(), query={"uri": "true", "mode": "ro"})
        return sa.create_engine(url, poolclass=sa.NullPool)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("Its database is no address. Write it like postgresql://user:${PASSWORD}@host/name.") from None
    except ImportError as error:
        is_ours = error.name == "psycopg"
        raise missing_extra("postgres") if is_ours else InputError(f"Install its driver, {error.name}.") from None


def _series(name: str, cells: Sequence[object]) -> pl.Series:
    return pl.Series(name, [float(cell) if isinstance(cell, Decimal) else cell for cell in cells], strict=False)
