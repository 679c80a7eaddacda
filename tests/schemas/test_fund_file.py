import re
import tomllib
from importlib.resources import files

import pytest

from indexfund.schemas.errors import InputError
from indexfund.schemas.fund_file import known_keys, load_fund, parse_fund, parse_setting

REQUIRED = 'name = "基金"\ncapital = 10_000\nmax_stocks = 5\nwindow = 20\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_an_editor_saved_it(tmp_path, encoding, newline):
    (tmp_path / "f.toml").write_bytes(REQUIRED.replace("\n", newline).encode(encoding))
    fund = load_fund(tmp_path / "f.toml")
    assert (fund.name, fund.capital, fund.method) == ("基金", 10_000, "goal")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (REQUIRED + "max_stock = 3", r"line 5: max_stock: unknown key. Did you mean max_stocks\?"),
        (REQUIRED + "max_weight = 0.1", r"limits.max_weight \(under \[limits\]\)"),
        (REQUIRED + "[costs]\nlot_size = 1", r"line 6.*lot_size \(above the first"),
        (REQUIRED + "[limit]", r"the section \[limits\]"),
        (REQUIRED + "[limits]\nmax_weight = 10", "write 5% as 0.05"),
        (REQUIRED + "[limits]\nexclude = [2330]", "double quotes"),
        (REQUIRED + '[limits]\nexclude = "MO"', "must be a list"),
        (REQUIRED + 'method = "best"', "'goal', 'published'"),
        (REQUIRED + "lot_size = true", "line 5: lot_size is True"),
        (REQUIRED.replace("10_000", "nan"), "line 2: capital"),
        (REQUIRED.replace("10_000", "10,000"), "not valid TOML.*line 2"),
        (REQUIRED.replace("max_stocks = 5", ""), "max_stocks is missing"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    (tmp_path / "f.toml").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=r"f\.toml.*" + message):
        load_fund(tmp_path / "f.toml")


@pytest.mark.parametrize("encoding", ["big5", "utf-16-le"])
def test_an_unmarked_encoding_is_not_guessed(tmp_path, encoding):
    (tmp_path / "f.toml").write_bytes(REQUIRED.encode(encoding))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        load_fund(tmp_path / "f.toml")


def test_overrides_take_dotted_keys_and_keep_text_as_typed():
    words = ["costs.commission_bps=5", "name=0050", "limits.exclude=0050,NA", "method=risk", "limits.max_weight=none"]
    settings = tomllib.loads(REQUIRED + "[limits]\nmax_weight = 0.5")
    fund = parse_fund(settings, dict(map(parse_setting, words)), source="f")
    assert (fund.costs.commission_bps, fund.name, fund.method) == (5, "0050", "risk")
    assert (fund.limits.exclude, fund.limits.max_weight) == (("0050", "NA"), None)
    with pytest.raises(InputError, match=r"Did you mean costs\.commission_bps"):
        parse_fund(settings, {"costs.comission_bps": 1}, source="f")


def test_the_template_shows_every_key_with_a_valid_value():
    template = files("indexfund").joinpath("fund_template.toml").read_text()
    uncommented = re.sub(r"^# (\w+ = )", r"\1", template, flags=re.MULTILINE)
    parse_fund(tomllib.loads(uncommented), source="template")
    assert set(re.findall(r"^(\w+) = ", uncommented, re.MULTILINE)) == {key.split(".")[-1] for key in known_keys()}
