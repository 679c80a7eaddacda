import random
import re

import pytest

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
