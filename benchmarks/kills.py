"""Kill each command that books with SIGKILL at seeded moments, and check that a rerun ends with the same books.

    python benchmarks/kills.py [--kills 300] [--seed 0]

Three moments in four are steps of the command's own writes to the store, the journal and the orders: before a file is
opened, flushed, renamed or removed. The rest fall on the clock, which also reaches Prefect's database.
The market is synthetic.
"""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from indexfund.fund.live import LiveFund
from indexfund.market.store import load_market
from indexfund.market.synthetic import synthetic_tables
from indexfund.storage.home import Home

FUND = 'name = "kills"\ncapital = 1_000_000\nmax_stocks = 8\nwindow = 60\nsolver = "highs"\n'
EXECUTION = '[execution]\nat = "next_close"\nassume_fills = false\n'
FIRST, SECOND = date(2020, 12, 31), date(2021, 1, 29)

# Runs the real command, counting the steps of its writes, and is killed at the one asked for.
VICTIM = """
import os, signal, sys
from indexfund.cli.main import main
home, fatal, steps = sys.argv[1], int(sys.argv[2]), [0]
def step():
    steps[0] += 1
    if steps[0] == fatal:
        os.kill(os.getpid(), signal.SIGKILL)
def watch(event, details):
    opens = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
    writes = opens or event in ("os.rename", "os.mkdir", "os.remove")
    if writes and str(details[0]).startswith(home) and not str(details[0]).startswith(home + "/prefect"):
        step()
flush = os.fsync
os.fsync = lambda descriptor: (step(), flush(descriptor))
sys.addaudithook(watch)
status = main([*sys.argv[3:], "--home", home])
print(steps[0])
sys.exit(status)
"""


@dataclass(frozen=True)
class Stage:
    """One command of an undisturbed run."""

    words: list[str]
    before: Path
    state_before: object
    state_after: object
    steps: int
    seconds: float


def start(home: Path, words: list[str], fatal_step: int = 0) -> subprocess.Popen[str]:
    command = [sys.executable, "-c", VICTIM, str(home), str(fatal_step), *words]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def run(home: Path, words: list[str]) -> int:
    process = start(home, words)
    output, errors = process.communicate()
    if process.returncode and not (words[0] == "cash" and "is already recorded" in errors):
        raise AssertionError(f"{words[0]} exited {process.returncode} in {home}: {errors}")
    return int(output.split()[-1])


def state(root: Path) -> tuple[object, ...]:
    """The market, the books and the orders. Opens everything that a command would."""
    home = Home.locate(root)
    if not any(home.market.glob("versions/*.json")):
        return None, [], []
    market, live = load_market(home), LiveFund.at(home.fund("kills"))
    books = [(entry.kind, entry.date, entry.details) for entry in live.entries] if live else []
    if live and live.start:
        books += [live.holdings(market).to_record(), *(month.candidates.rows() for month in live.months())]
    orders = [path.read_bytes() for path in sorted(home.funds.glob("*/orders/*.csv"))]
    return (market.version, market.fingerprint), books, orders


def undisturbed(folder: Path, most: int | None) -> list[Stage]:
    """A fund is opened in a new home, and lives through two months."""
    tables = synthetic_tables(30, 283, actions={"split": 5, "dividend": 10})
    (fund := folder / "fund.toml").write_text(FUND + EXECUTION)

    def ingest(last: date) -> list[str]:
        words = ["ingest"]
        for kind, table in tables.items():
            known = table.filter(pl.col("date") <= last) if "date" in table.columns else table
            known.write_csv(path := folder / f"{kind}-{last}.csv")
            words += [f"--{kind}", str(path)]
        return words

    def on_fund(command: str, *words: object, file: str = "") -> list[str]:
        (path := folder / f"{command}-{len(file)}.csv").write_text(file)
        return [command, str(fund), *([str(path)] if file else []), *map(str, words)]

    fills = "date,ticker,shares,price,fee\n2021-01-04,SYN0001,-40,100,1.5\n2021-01-04,SYN0001,-40,100,1.5\n"
    commands = [
        ingest(FIRST),
        on_fund("open", file="ticker,shares\nSYN0001,500\nSYN0002,700\nCASH,900000\n"),
        on_fund("rebalance", "--date", FIRST),
        on_fund("fills", file=fills),
        on_fund("cash", 50_000, "--date", "2021-01-12"),
        on_fund("undo", "--booking", 4),
        on_fund("fills", "--final", file=fills + "2021-01-05,SYN0003,25,100,2\n"),
        ingest(SECOND),
        on_fund("cash", -12.5, "--date", "2021-01-13", "--kind", "fee"),
        on_fund(
            "reconcile",
            "--apply",
            "--date",
            "2021-01-14",
            file="ticker,shares\nSYN0001,400\nSYN0002,700\nCASH,908000\n",
        ),
        on_fund("rebalance", "--off-cycle", "--date", "2021-01-15"),
        on_fund("undo", "--booking", 9),
        on_fund("rebalance", "--date", SECOND),
    ][:most]
    (home := folder / "home").mkdir()
    stages = []
    for number, words in enumerate(commands):
        before, began = shutil.copytree(home, folder / f"before-{number}"), time.monotonic()
        steps = run(home, words)
        seconds = time.monotonic() - began
        stages.append(Stage(words, before, state(before), state(home), steps, seconds))
    return stages


def kill_and_rerun(stage: Stage, home: Path, chance: random.Random, *, by_clock: bool) -> bool:
    """False if the command ended before the kill."""
    shutil.copytree(stage.before, home)
    process = start(home, stage.words, 0 if by_clock else chance.randint(1, stage.steps))
    if by_clock:
        time.sleep(chance.uniform(0.3, 1) * stage.seconds)
        process.kill()
    process.communicate()
    if state(home)[:2] not in (stage.state_before[:2], stage.state_after[:2]):
        raise AssertionError(f"{stage.words[0]} left {home} half written")
    run(home, stage.words)
    if state(home) != stage.state_after:
        raise AssertionError(f"a rerun of {stage.words[0]} in {home} ended with other books")
    shutil.rmtree(home)
    return process.returncode == -signal.SIGKILL


def kill_many(folder: Path, kills: int, seed: int, stages_used: int | None = None) -> int:
    stages, chance, killed = undisturbed(folder, stages_used), random.Random(seed), 0
    # The commands that start Prefect take several times as long, and get a third as many kills.
    stages += [stage for stage in stages if stage.words[0] not in ("ingest", "rebalance")] * 2
    for attempt in range(2 * kills):
        stage, by_clock = stages[killed % len(stages)], chance.random() < 0.25
        killed += kill_and_rerun(stage, folder / f"killed-{attempt}", chance, by_clock=by_clock)
        print(f"{killed} of {kills} kills survived", file=sys.stderr)
        if killed == kills:
            break
    return killed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    os.environ.pop("PREFECT_API_URL", None)  # each command runs its own server, as it does for most users
    with tempfile.TemporaryDirectory() as scratch:
        survived = kill_many(Path(scratch).resolve(), args.kills, args.seed)
    print(f"{survived} kills: each time the home opened, and a rerun ended with the books of an undisturbed run.")
