import importlib
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

RELEASED = [line.split() for line in Path(__file__).with_name("modules-0.1.txt").read_text().splitlines()]
# Inner workings of mechanisms that are gone. No manual ever named them.
RETIRED = Path(__file__).with_name("retired.txt").read_text().split()


def test_every_released_module_imports_with_its_functions_and_classes():
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        lost = [
            f"{module}.{name}"
            for module, *names in RELEASED
            for name in ("__name__", *names)
            if not hasattr(importlib.import_module(module), name)
        ]
    assert sorted(lost) == sorted(RETIRED)


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("from indexfund.market.reading import read_table", "has moved to indexfund.reading"),
        ("from indexfund.market.reading import *; read_table", "has moved to indexfund.reading"),
        ("from indexfund.portfolio import largest; largest.select", "has moved to indexfund.portfolio.methods.largest"),
        ("from indexfund.market.view import problem_on", "is now indexfund.fund.problem.problem_on"),
        ("from indexfund.market.store import changed_prices, load_market", None),
    ],
)
def test_a_script_is_told_the_new_place(statement, warning):
    done = subprocess.run([sys.executable, "-c", statement], capture_output=True, text=True, check=True)
    assert warning in done.stderr if warning else not done.stderr


def test_a_script_written_against_the_first_release_runs(tmp_path):
    script = Path(__file__).with_name("script_0_1.py")
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert done.stdout == "['costs', 'data_fingerprint', 'mean_gap', 'tracking_error', 'turnover']\n", done.stderr
