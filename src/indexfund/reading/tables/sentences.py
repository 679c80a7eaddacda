"""Corporate actions written out in words, as India's exchanges list them. A sentence is read whole, or not at all."""

import re
from typing import NamedTuple

NUMBER = r"(\d+(?:\.\d+)?|\.\d+)(?![\d,]*\d)"
MONEY = r"(?:(?:rs|re|inr|usd|eur|us\$|[$€₹])[\s.-]*)"
QUALIFIER = re.compile(r"(?i)\b(special|spl|extra|interim|interm|final|supplemental)\b")
WORDS = r"((?:(?:special|spl|extra|interim|interm|int|final|regular|quarterly|annual|cash)\W+)*)"
DIVIDEND = re.compile(
    rf"(?i){WORDS}(?<!stock )(?<!share )(?<!scrip )\bdiv(?:id[a-z]*)?\b[\s.:-]*(?:of\s*)?{MONEY}?{NUMBER}"
    r"(?!\s*(?:%|p\b|c\b|cents?|pence|paise|per ?cent|shares?|[:.]\d|for\b))"
)
AMOUNT_FIRST = re.compile(rf"(?i)^\W*{MONEY}?{NUMBER} {WORDS}dividend\b")
BONUS = re.compile(rf"(?i)\bbonus(?: issue| shares?)?[\s-]*{NUMBER} ?: ?{NUMBER}")
FACE = re.compile(
    rf"(?i)(?:\b(?:split|splt|sub-?division|consolidation)\b\W*)+(?:of equity shares\W*)?(?:fro?m\s*)?{MONEY}{NUMBER}"
    rf"\D*?to\s*{MONEY}?{NUMBER}"
)
RIGHTS = re.compile(
    rf"(?i)\brights?(?: issue)?[\s-]*{NUMBER} ?: ?{NUMBER}\s*(?:@|at)\s*"
    rf"(?:par\b|(prem\w*\W*(?:of\s*)?)?{MONEY}?{NUMBER})"
)
RATIO = re.compile(r"(?i)(\d+(?:\.\d{1,2}|\.\d{4,})?)[ -]*(:|/|for)[ -]*(\d+(?:\.\d{1,2}|\.\d{4,})?)")
SPLIT = re.compile(
    r"(?i)(?:(reverse)\W+)?(?:stock |share )?split\W*(?:of )?(\S.*)|(.*?\d)\W+(reverse\W+)?(?:stock )?splits?"
)
NO_ACTION = re.compile(
    r"(?i)(\W*((annual|extra.?ordinary)? ?general meeting|[ae]\.?g\.?m|buy.?back( of shares)?|(annual )?book closure"
    r"|interest payment|board meeting|postal ballot))+\W*"
)
LEFT_OVER = re.compile(
    r"(?i)\d|div|bonus|split|right|merg|amalg|reduc|consol|spin|redemp|distrib|debent|pref|warr|ncrps"
)


class Clause(NamedTuple):
    action: str
    value: float | str  # a text is a ratio still to be turned the right way round
    label: str = ""  # what tells it from another of its day
    price: float | None = None


class UnclearError(Exception):
    """Says why a row cannot be settled."""


def clauses(sentence: str, face: float | None) -> list[Clause]:
    """`face` is the share's face value, on top of which a premium is paid."""
    if NO_ACTION.fullmatch(sentence):
        return []
    if (split := SPLIT.fullmatch(sentence.strip())) and RATIO.fullmatch(ratio := split[2] or split[3]):
        return [Clause("reverse" if split[1] or split[4] else "split", ratio)]
    found = [Clause("dividend", float(amount), label_of(words)) for words, amount in DIVIDEND.findall(sentence)]
    found += [Clause("dividend", float(amount), label_of(words)) for amount, words in AMOUNT_FIRST.findall(sentence)]
    found += [Clause("split", 1 + _over(new, held), "bonus") for new, held in BONUS.findall(sentence)]
    found += [Clause("split", _over(old, new), "face value") for old, new in FACE.findall(sentence)]
    for new, held, premium, price in RIGHTS.findall(sentence):
        if face is None and (premium or not price):
            raise UnclearError("gives the rights' premium, and no column gives the face value to add to it")
        found.append(
            Clause("rights", _over(new, held), "", float(price or 0) + (face or 0) * bool(premium or not price))
        )
    rest = sentence
    for pattern in (DIVIDEND, AMOUNT_FIRST, BONUS, FACE, RIGHTS):
        rest = pattern.sub(" ", rest)
    if not found or LEFT_OVER.search(rest):
        raise UnclearError("is not an action with all its terms")
    return found


def label_of(text: str) -> str:
    alike = {"spl": "special", "interm": "interim"}
    return " ".join(sorted({alike.get(word, word) for word in QUALIFIER.findall(text.lower())}))


def _over(above: str, below: str) -> float:
    if not float(below):
        raise UnclearError("has a ratio with a zero in it")
    return float(above) / float(below)
