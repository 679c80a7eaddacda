"""`indexfund solve`, from the command line to the printed answer."""

import json
import subprocess
import sys

import numpy as np
import pytest

from indexfund.cli.main import main
from tests.orlib.files import orlib_text, synthetic_series
from tests.solvers.back_ends import each_solver, needs_free_licence

LEVELS, PRICES = synthetic_series(0, stocks=8, periods=24)
UNTIL_PROVEN = ("--time-limit", 120)


@pytest.fixture
def solve(tmp_path):
    """Runs the command in a process of its own, since it forks."""

    def run(*words, levels=LEVELS, prices=PRICES):
        path = tmp_path / "synthetic.txt"
        path.write_text(orlib_text(levels, prices))
        command = [sys.executable, "-X", "importtime", "-m", "indexfund", "solve", path, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert "prefect" not in done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run


def deviations_bp(result, periods, levels=LEVELS, prices=PRICES):
    fund = sum(w * prices[:, int(n) - 1] / prices[periods - 1, int(n) - 1] for n, w in result["weights"].items())
    return np.abs(levels / levels[periods - 1] - fund) * 10_000


@each_solver
def test_the_figures_follow_from_the_weights(solve, solver):
    result = json.loads(solve("--max-stocks", 3, "--periods", 16, "--solver", solver, "--json", *UNTIL_PROVEN).stdout)
    deviations = deviations_bp(result, 16)
    assert len(result["weights"]) == 3
    assert result["in_sample_bp"] == pytest.approx(deviations[:16].mean())
    assert result["out_of_sample_bp"] == pytest.approx(deviations[16:].mean())
    assert result["in_sample_bp"] * (1 - 1e-5) <= result["bound_bp"] <= result["in_sample_bp"]
    assert (result["optimal"], result["gap"], result["solver"]) == (True, 0, solver)


def test_the_optimum_may_pass_the_bound_of_the_report(solve):
    levels = np.array([100.0, 100, 100, 100, 100])
    prices = np.array([[20.0, 10, 10, 10, 10], [10, 5, 13, 7, 10]]).T  # U is 0.5 for the first stock
    done = solve("--max-stocks", 1, "--periods", 5, "--json", *UNTIL_PROVEN, levels=levels, prices=prices)
    result = json.loads(done.stdout)
    assert result["weights"] == {"1": pytest.approx(1)}
    assert (result["optimal"], result["bound_bp"], result["out_of_sample_bp"]) == (True, pytest.approx(2_000), None)


def test_what_is_not_proven_is_not_called_optimal(solve):
    levels, prices = synthetic_series(1, stocks=300, periods=60)
    result = json.loads(
        solve("--max-stocks", 12, "--periods", 60, "--time-limit", 0.5, "--json", levels=levels, prices=prices).stdout
    )
    assert (result["optimal"], result["bound_bp"], result["gap"]) == (False, 0, 1)
    assert result["in_sample_bp"] == pytest.approx(deviations_bp(result, 60, levels, prices).mean())
    assert 0 < len(result["weights"]) <= 12


@each_solver
def test_a_capital_makes_the_lots_whole(solve, solver):
    words = ("--max-stocks", 3, "--periods", 16, "--stocks", 6, "--capital", 9_000, "--lot-size", 10, "--json")
    result = json.loads(solve(*words, "--solver", solver, *UNTIL_PROVEN).stdout)
    values = {stock: lots * 10 * PRICES[15, int(stock) - 1] / 9_000 for stock, lots in result["lots"].items()}
    assert result["weights"] == pytest.approx(values)
    assert max(map(int, result["lots"])) <= 6
    assert result["in_sample_bp"] == pytest.approx(deviations_bp(result, 16)[:16].mean())
    assert result["optimal"]


def test_an_exact_fit_is_optimal_and_warned_of(solve):
    done = solve("--max-stocks", 8, "--periods", 3, *UNTIL_PROVEN)
    assert "Proven optimal." in done.stdout
    assert "can fit 3 periods exactly" in done.stderr


@needs_free_licence
def test_gurobi_by_name_refuses_too_large_a_file(solve):
    levels, prices = synthetic_series(2, stocks=1_000, periods=30)
    done = solve("--max-stocks", 5, "--periods", 30, "--solver", "gurobi", levels=levels, prices=prices)
    assert (done.returncode, done.stdout) == (2, "")
    assert "2,060 variables" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--periods 25", "has 24 periods, not 25"),
        ("--periods 9 --stocks 9", "has 8 stocks, not 9"),
        ("--periods 9 --capital 1", "buys no lot"),
        ("--periods 9 --capital 1e30", "too many lots"),
        ("--periods 9 --lot-size 100", "--lot-size needs --capital"),
    ],
)
def test_a_request_that_the_file_cannot_meet(tmp_path, capsys, words, message):
    path = tmp_path / "synthetic.txt"
    path.write_text(orlib_text(LEVELS, PRICES))
    assert main(["solve", str(path), "--max-stocks", "3", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_an_absurd_price_and_a_missing_file_are_named(tmp_path, capsys):
    path = tmp_path / "synthetic.txt"
    words = ["solve", str(path), "--max-stocks", "1", "--periods", "2"]
    assert main(words) == 2
    assert "synthetic.txt: No such file" in capsys.readouterr().err
    path.write_text("1 1\n100 101\n1e300 5")
    assert main(words) == 2
    assert "stock 1 is 1e+300 in period 1" in capsys.readouterr().err


@pytest.mark.parametrize("words", ["--max-stocks 0", "--periods 1.5", "--time-limit 0", "--time-limit nan"])
def test_a_bad_number_is_refused(capsys, words):
    with pytest.raises(SystemExit, match="2"):
        main(["solve", "unread.txt", "--max-stocks", "3", *words.split()])
    assert f"argument {words.split()[0]}" in capsys.readouterr().err
