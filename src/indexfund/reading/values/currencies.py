"""Currencies as files name them, alone or in pairs."""

import re

CODES = frozenset(
    """AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CYP CZK DKK EEK EGP EUR GBP GBX HKD HRK HUF IDR ILS INR ISK
    JPY KES KRW KWD KZT LKR LTL LVL MAD MTL MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR ROL RON RUB SAR SEK SGD SIT
    SKK THB TRL TRY TWD UAH USD VEF VND ZAR""".split()  # noqa: SIM905
)
SPELLED = {
    "GBp": "GBX",
    "p": "GBX",
    "pence": "GBX",
    "Pence": "GBX",
    "£": "GBP",
    "€": "EUR",
}
PENCE = re.compile(r"GBp|GB[Xx]|(?i:pence)|\(p\)")
FRED = dict(
    pair.split(":")
    for pair in """US:USD EU:EUR UK:GBP JP:JPY CH:CNY SZ:CHF CA:CAD AL:AUD NZ:NZD BZ:BRL MX:MXN KO:KRW IN:INR HK:HKD
    SI:SGD TA:TWD TH:THB MA:MYR SF:ZAR SD:SEK NO:NOK DN:DKK SL:LKR VZ:VEF""".split()  # noqa: SIM905
)
# Spellings that say which way round they are: so many of `quote` for one `base`. USD/EUR is written both ways.
PAIRS = (
    r"(?:.*\b)?EXR\.[A-Z]\.(?P<quote>[A-Z]{3})\.(?P<base>[A-Z]{3})\..*",
    r"(?:DEX|EX)(?P<quote>[A-Z]{2})(?P<base>[A-Z]{2})",
    r"(?i)(?P<base>[A-Z]{3})(?P<quote>[A-Z]{3})(?:=X|(?: [A-Z]{3,4})? Curncy)?",
    r"(?P<quote>[A-Z]{3})[ _]per[ _](?P<base>[A-Z]{3})",
)


def clean_currency(text: str) -> str | None:
    """Letter case is all that parts pence, GBp, from pounds."""
    text = text.strip()
    return SPELLED.get(text, text.upper()) if text.strip("-") else None


def pair_in(label: str) -> tuple[str, str] | None:
    """The base and the quote currency. Where the label does not say which is which, all is in the second."""
    label = label.strip()
    for pattern in PAIRS:
        if found := re.fullmatch(pattern, re.sub(r"^([A-Z]{3})=X$", r"USD\1", label)):
            base, quote = (FRED.get(code, code.upper()) for code in (found["base"], found["quote"]))
            if {base, quote} <= CODES:
                return base, quote
    codes = [clean_currency(code) or "" for code in re.split("[/_.-]", label)]
    return ("", "/".join(codes)) if len(codes) <= 2 and set(codes) <= CODES else None
