import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def errors_printed(example, capsys):
    runpy.run_path(str(EXAMPLES / example))
    printed = capsys.readouterr().out
    return {name: float(error) for name, error in re.findall(r"(\w+): tracking error ([\d.]+)%", printed)}


@pytest.mark.filterwarnings("error::UserWarning")
def test_matching_durations_beats_holding_the_largest_bonds(capsys):
    errors = errors_printed("bonds.py", capsys)
    assert errors["duration"] < errors["largest"] / 10
