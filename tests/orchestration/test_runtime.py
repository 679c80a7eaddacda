import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from subprocess import PIPE

import pytest

from indexfund.orchestration.database import database_path, empty_database
from indexfund.orchestration.runtime import environment, prefect_running
from indexfund.schemas.errors import IndexFundError
from indexfund.storage.home import Home
from tests.prefect_server import environment_without_prefect

TASKS = 30
COMMAND = f"""
import sys
from indexfund.orchestration.runtime import prefect_running
from indexfund.schemas.errors import InputError
from indexfund.storage.home import Home

for root in sys.argv[1:]:
    try:
        with prefect_running(Home.open(root)):
            from prefect import flow, task

            @task
            def step(number):
                return number

            @flow
            def work():
                for number in range({TASKS}):
                    step(number)
                raise InputError("Line 7 is wrong.")

            work()
    except InputError as error:
        print(error)
"""


def rows(path, query):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


def test_private_servers_keep_every_task_run_and_print_nothing(tmp_path):
    """Two commands start at once on a new home. One goes on to a second home, whose history is damaged."""
    shared, damaged = Home.open(tmp_path / "shared"), Home.open(tmp_path / "odd %41?#$name")
    damaged.prefect.mkdir()
    database_path(damaged).write_bytes(b"not a database" * 100)
    (script := tmp_path / "command.py").write_text(COMMAND)
    variables = environment_without_prefect() | {"HOME": str(tmp_path)}
    commands = [
        subprocess.Popen([sys.executable, script, *homes], env=variables, stdout=PIPE, stderr=PIPE, text=True)
        for homes in ([shared.root], [shared.root, damaged.root])
    ]
    (output, errors), (second_output, second_errors) = (command.communicate() for command in commands)
    assert (output, errors, second_output) == ("Line 7 is wrong.\n", "", "Line 7 is wrong.\n" * 2)
    assert len(second_errors.splitlines()) == 1
    assert "history of runs was damaged" in second_errors
    for home, runs in ((shared, 2), (damaged, 1)):
        states = rows(database_path(home), "SELECT state_type, count(*) FROM task_run GROUP BY 1")
        assert states == [("COMPLETED", TASKS * runs)]
        assert not rows(database_path(home), "SELECT * FROM log WHERE message LIKE '%Traceback%'")
    assert not (tmp_path / ".prefect").exists()


def test_an_unreachable_server_is_named_without_its_password(prefect_api, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}/api"
        with environment({"PREFECT_API_URL": f"http://user:s3cret@{address}"}):
            refusal = pytest.raises(IndexFundError, match=f"http://{address}: it cannot be reached")
            with refusal, prefect_running(Home.open(tmp_path)):
                pass


def test_the_stored_empty_database_is_what_prefects_migrations_make(tmp_path):
    """A later Prefect migrates it onward, so then the two must agree after that."""
    script = """
import asyncio, sys
from prefect.server.database import provide_database_interface
from prefect.server.database.configurations import AioSqliteConfiguration
from prefect.server.database.dependencies import temporary_database_interface

for path in sys.argv[1:]:
    with temporary_database_interface(AioSqliteConfiguration(connection_url=f"sqlite+aiosqlite:///{path}")):
        asyncio.run(provide_database_interface().create_db())
"""
    stored, migrated = tmp_path / "stored.db", tmp_path / "migrated.db"
    stored.write_bytes(empty_database())
    variables = environment_without_prefect() | {"PREFECT_HOME": str(tmp_path), "DO_NOT_TRACK": "1"}
    subprocess.run([sys.executable, "-c", script, stored, migrated], env=variables, check=True)

    def schema(path):
        # The migrations list a table's constraints in no fixed order.
        objects = rows(path, "SELECT name, coalesce(sql, '') FROM sqlite_master WHERE name NOT LIKE 'sqlite_%'")
        return {name: sorted(sql.replace(",", " ").split()) for name, sql in objects}

    assert len(schema(migrated)) > 100
    assert schema(stored) == schema(migrated)
    assert rows(stored, "SELECT * FROM alembic_version") == rows(migrated, "SELECT * FROM alembic_version")
