import random
import re

import pytest

from indexfund.cli.main import main
from indexfund.schemas.errors import InputError
from tests.reading.files import read, rows
from tests.reading.samples import REFUSED, SAMPLES

JUNK = ["", "0", "-1", "nan", "inf", "1e999", "1:0", "CASH", "Total", "2024-02-30", "2024-01-15", '"', "a b", "ticker"]


def reading_of(folder, name, content, options):
    options = dict(options)
    return read(folder, content, options.pop("kind", None), name, **options)


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_layout_gives_its_table(tmp_path, sample):
    name, content, options, kind, expected = SAMPLES[sample]
    reading = reading_of(tmp_path, name, content, options)
    assert (reading.kind, rows(reading)) == (kind, expected)
    assert reading.guessed == ("kind" not in options)


@pytest.mark.parametrize("sample", REFUSED)
def test_a_doubt_is_refused_with_its_cause(tmp_path, sample):
    name, content, kind, cause = REFUSED[sample]
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, kind, name)


def mutated(content, rng):
    """Lines and cells dropped, doubled, swapped or spoilt; a stray byte; a file cut short."""
    content = content if isinstance(content, bytes) else content.encode()
    for _ in range(rng.randint(1, 3)):
        pieces = re.split(rng.choice([rb"(?<=\n)", rb"([,\t\n])", rb"([,\t\n])", rb"(?s)(.)"]), content)
        here, there = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        match rng.randrange(7):
            case 0:
                del pieces[here]
            case 1:
                pieces.insert(here, pieces[there])
            case 2:
                pieces[here], pieces[there] = pieces[there], pieces[here]
            case 3:
                del pieces[here:]
            case 4:
                pieces[here] = bytes([rng.randrange(256)])
            case _:
                pieces[here] = rng.choice(JUNK).encode()
        content = b"".join(pieces)
    return content


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_mutated_file_is_read_or_refused_by_name(tmp_path, sample):
    name, content, options, kind, _ = SAMPLES[sample]
    rng = random.Random(sample)
    for turn in range(8):
        try:
            outcome = reading_of(tmp_path, name, mutated(content, rng), options | ({"kind": kind} if turn % 3 else {}))
            named = outcome.frame["source"].dtype.categories[0]
        except InputError as error:
            named = str(error)
        assert name in named


REMEDIES = {
    "names for tickers": ({"columns": {"ticker": "Name"}}, "Alder Mills 5"),
    "days of joining as lists": ({"columns": {"start": "1"}}, "A 2024-01-15; B 2024-02-15"),
    "caps in two currencies": ({"columns": {"market_cap": "3"}}, "2024-01-15 A 5; 2024-01-15 B 5"),
    "an account's dividends": ({"columns": {"value": "amount"}}, "2024-01-15 A dividend 50"),
    "equal dividends that differ elsewhere": ({"skip_lines": [3]}, "2024-01-15 A dividend 1"),
    "a bare ratio": ({"ratio_order": "old:new"}, "2024-01-15 A split 2"),
    "a reverse split of ten": ({"ratio_order": "old:new"}, "2024-01-15 A split 0.1"),
    "accounts listed above": ({"account": "all"}, "AAA 10.5; BBB 3; CASH 7.25"),
    "returns": ({"kind": "caps"}, "2024-01-15 AAA 0.01; 2024-01-15 BBB 0.02"),
}


@pytest.mark.parametrize("sample", REMEDIES)
def test_the_option_that_a_refusal_names_works(tmp_path, sample):
    (name, content, kind, _), (options, expected) = REFUSED[sample], REMEDIES[sample]
    assert (
        rows(read(tmp_path, content, kind, name, **options) if kind else reading_of(tmp_path, name, content, options))
        == expected
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,level\n2024-01-15,1.5\n2024-01-16,1.5\n2024-01-17,1.5\n2024-03-15,1.5\n", "--allow-gaps"),
        ("date,ticker,close,currency\n2024-01-15,A,408.2,GBp\n2024-01-16,A,4.1,GBP\n", "duplicate ticker"),
        ("ticker,shares\nA,5\nA,6\n", "listed twice"),
    ],
)
def test_inspect_refuses_what_the_command_would(tmp_path, capsys, content, cause):
    (path := tmp_path / "x.csv").write_text(content)
    assert main(["inspect", str(path)]) == 2
    assert cause in capsys.readouterr().err
