"""The time of everyday commands and the CPU of an idle service, on a synthetic market of 500 stocks over five years.

python benchmarks/operations.py      seven minutes, on idle cores
"""

import shutil
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from statistics import median

import psutil
from commands import indexfund

from indexfund.market.synthetic import synthetic_tables

FUND = 'name = "f"\ncapital = 1e7\nmax_stocks = 50\nwindow = 250\nmethod = "largest"\ncalendar = "XNYS"\n'
STATUS = ("status", "--stale-after", "never")
SETTLING_SECONDS, IDLE_MINUTES = 90, 5


def idle_share(folder: Path) -> float:
    """Of one core, in the median minute. Once an hour a run also looks at the inbox, which takes some seconds."""
    command = [sys.executable, "-m", "indexfund", "serve", "fund.toml", "--home", "home", "--port", "0", *STATUS[1:]]
    service = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def used_after(seconds: float) -> float:
        time.sleep(seconds)
        if service.poll() is not None:
            sys.exit("The service has stopped.")
        return sum(sum(process.cpu_times()[:4]) for process in (service, *service.children(recursive=True)))

    try:
        used = [used_after(seconds) for seconds in (SETTLING_SECONDS, *[60] * IDLE_MINUTES)]
        return median(after - before for before, after in pairwise(used)) / 60
    finally:
        service.terminate()
        service.wait()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, files = Path(name), []
        (folder / "fund.toml").write_text(FUND)
        for kind, table in synthetic_tables(500, 1_260).items():
            table.write_parquet(folder / f"{kind}.parquet")
            files += [f"--{kind}", f"{kind}.parquet"]
        indexfund(folder, "ingest", *files)
        steps = {"rebalance --dry-run": indexfund(folder, "rebalance", "fund.toml", "--dry-run")}
        steps["rebalance, on a private server"] = indexfund(folder, "rebalance", "fund.toml")
        steps["holdings"] = indexfund(folder, "holdings", "fund.toml")
        shutil.rmtree(folder / "home" / "monitoring" / "figures")
        steps["status, first after new data"] = indexfund(folder, *STATUS)
        steps["status"] = indexfund(folder, *STATUS)
        idle = idle_share(folder)
    for step, measured in steps.items():
        print(f"{step:<52}{measured.wall:5.1f} s{measured.cpu:6.1f} s of CPU")
    print(f"An idle service uses {idle:.1%} of a core.")


if __name__ == "__main__":
    main()
