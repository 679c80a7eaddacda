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


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("example", "rival"), [("countries.py", "by_country"), ("own_method.py", "most_correlated")])
def test_both_methods_of_an_example_follow_its_index(example, rival, capsys):
    errors = errors_printed(example, capsys)
    assert errors.keys() == {"goal", rival}
    assert 0 < min(errors.values()) < max(errors.values()) < 10
