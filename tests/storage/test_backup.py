import os
import random
import subprocess
import sys
import zipfile
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest

from indexfund.cli.main import main
from indexfund.fund.books.journal import append_entry, read_journal
from indexfund.fund.upkeep import prune_store, require_whole
from indexfund.market.store import load_market
from indexfund.schemas.errors import InputError, StorageError
from indexfund.storage import backup
from indexfund.storage.home import Home
from tests.market.feeds import ingest


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).with_name("format-1.zip")) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return Home.open("home")


def files_in(root):
    files = (path for path in Path(root).rglob("*") if path.is_file() and path.suffix != ".lock" != path.name)
    return {path.relative_to(root): (path.read_bytes(), round(path.stat().st_mtime)) for path in files}


def test_a_restored_home_is_the_same_but_for_what_spoke_of_running_processes_and_needs_no_prefect(home):
    for name in ("50% 價格.csv", *([os.fsdecode(b"\xff.csv")] if sys.platform == "linux" else [])):
        (home.inbox / name).write_text("waiting")
        os.utime(home.inbox / name, (1000, 1000))
    kept = files_in("home")
    for name in ("prefect/prefect.db", "monitoring/service.json", "monitoring/runs/1.json", "market/.partial-1"):
        (home.root / name).parent.mkdir(parents=True, exist_ok=True)
        (home.root / name).write_text("live")
    script = (
        "import sys; from indexfund.cli.main import main;"
        "assert main(['backup', 'b.zip', '--home', 'home']) == main(['restore', 'b.zip', '--home', 'new']) == 0;"
        "assert 'prefect' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert files_in("new") == kept
    assert main(["export", "fund.toml", "--out", "now", "--home", "new"]) == 0


def test_whatever_is_written_during_a_backup_each_booking_has_its_data_and_no_file_slips_through(home, monkeypatch):
    """Before each folder outside the market is listed, the home is ingested into, booked to and pruned."""
    (journal,) = home.funds.glob("*/journal")
    entry, day, children = read_journal(journal)[-1], load_market(home).dates[-1], backup._children
    (home.root / "archive").mkdir()
    waiting = [home.inbox / f"{number}.csv" for number in range(4)]
    for path in waiting:
        path.write_text("waiting")

    def busy(folder):
        listed = children(folder)
        if not (folder.is_relative_to(home.market) or folder.parent == journal):
            level = pl.DataFrame({"date": day, "level": 100.0 + len(read_journal(journal))})
            version = ingest(home, {"index": level}).version.number
            append_entry(journal, "cash", day, entry.settings, version, {}, {})
            prune_store(home, timedelta(0))
            if waiting:
                waiting[-1].rename(home.root / "archive" / waiting.pop().name) if folder.name != "archive" else None
        return listed

    monkeypatch.setattr(backup, "_children", busy)
    backup.back_up(home, Path("b.zip"))
    backup.restore(Path("b.zip"), new := Home(Path("new").resolve()))
    require_whole(new)
    versions = [one.data_version for one in read_journal(new.root / journal.relative_to(home.root))]
    assert versions[-1] > 4
    assert all(load_market(new, version).version == version for version in set(versions))
    assert {path.name for path in new.root.glob("*/?.csv")} == {f"{number}.csv" for number in range(4)}


def test_a_damaged_archive_writes_nothing_unless_the_damage_is_to_no_file(home):
    backup.back_up(home, Path("b.zip"))
    sound, draw, refused = Path("b.zip").read_bytes(), random.Random(0), 0
    for turn in range(60):
        at = draw.randrange(len(sound)) if turn % 2 else len(sound) - draw.randrange(1, 5000)
        Path("bad.zip").write_bytes(sound[:at] + (bytes([sound[at] ^ 0x55]) + sound[at + 1 :] if turn % 5 else b""))
        if status := main(["restore", "bad.zip", "--home", f"new{turn}"]):
            assert (status, Path(f"new{turn}").exists()) == (2, False)
            refused += 1
        else:
            assert files_in(f"new{turn}") == files_in("home")
    assert refused > 30


def test_no_file_of_the_user_is_overwritten(home, capsys):
    assert main(["backup", "b.zip", "--home", "home"]) == main(["backup", "b.zip", "--home", "home"]) == 0
    before = files_in(".")
    for words, cause in (
        ("restore b.zip --home home", "is not empty"),
        ("restore fund.toml --home new", "not from `indexfund backup`"),
        ("backup fund.toml --home home", "is no backup"),
        ("backup home/b.zip --home home", "inside the home"),
        ("backup b.zip --home typo", "no home in"),
    ):
        assert (main(words.split()), cause in capsys.readouterr().err) == (2, True)
    assert files_in(".") == before


def test_a_damaged_home_does_not_replace_a_sound_backup(home):
    assert main(["backup", "b.zip", "--home", "home"]) == 0
    sound = Path("b.zip").read_bytes()
    next(home.funds.rglob("duals.parquet")).write_text("rot")
    assert (main(["backup", "b.zip", "--home", "home"]), Path("b.zip").read_bytes() == sound) == (1, True)


def test_a_restore_that_fails_leaves_nothing_and_one_that_is_killed_opens_only_when_run_again(home, monkeypatch):
    backup.back_up(home, Path("b.zip"))
    script = (
        "import os; from indexfund.cli.main import main; os.utime = lambda *_: os._exit(9);"
        "main(['restore', 'b.zip', '--home', 'killed'])"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    with pytest.raises(InputError, match="half restored"):
        Home.locate("killed")
    assert main(["restore", "b.zip", "--home", "killed"]) == 0
    assert files_in("killed") == files_in("home")

    def full(_):
        raise StorageError("the disk is full")

    monkeypatch.setattr(backup, "make_folder", full)
    assert (main(["restore", "b.zip", "--home", "full"]), files_in("full")) == (1, {})
