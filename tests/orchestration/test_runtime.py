import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from subprocess import PIPE

import pytest

from indexfund.monitoring.plan import Plan, save_plan
from indexfund.monitoring.runs import last_failures
from indexfund.orchestration.database import database_path, empty_database, prepare_database
from indexfund.orchestration.runtime import environment, prefect_running
from indexfund.schemas.errors import IndexFundError, InputError
from indexfund.storage.home import Home
from tests.prefect_server import environment_without_prefect

CACHE = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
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
    variables = environment_without_prefect() | {"HOME": str(tmp_path), "XDG_CACHE_HOME": CACHE}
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


def test_a_damaged_template_is_not_used_and_a_new_one_holds_no_key(prefect_api, tmp_path, monkeypatch):
    made = empty_database()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr("indexfund.orchestration.database._migrate", lambda path: path.write_bytes(made))  # slow
    empty_database()
    (template,) = tmp_path.glob("indexfund/*.db")
    assert rows(template, "SELECT * FROM configuration") == []  # no two homes may share a key to their secrets
    template.write_bytes(made[:4096])
    assert empty_database() == made == template.read_bytes()


def test_a_database_from_a_newer_prefect_is_refused_and_left_as_it_is(prefect_api, tmp_path):
    prepare_database(home := Home.open(tmp_path))
    with closing(sqlite3.connect(database_path(home))) as database:
        database.executescript("UPDATE alembic_version SET version_num = 'f00d'; PRAGMA user_version = 9000000")
    with pytest.raises(InputError, match=r"newer Prefect.*Upgrade Prefect"):
        prepare_database(home)
    assert rows(database_path(home), "SELECT * FROM alembic_version") == [("f00d",)]


def test_the_loss_of_a_served_homes_blocks_is_a_problem_and_their_types_are_registered_again(prefect_api, tmp_path):
    save_plan(home := Home.open(tmp_path), Plan())
    home.prefect.mkdir()
    database_path(home).write_bytes(b"not a database" * 100)
    (memo := home.prefect / "memo_store.toml").write_text('block_auto_registration = "done"')
    prepare_database(home)
    assert not memo.exists()
    assert "indexfund-alerts block" in last_failures(home)[0].cause
