"""What a file's titles and name say where its columns are silent: the ticker, and the date."""

import re
from datetime import date

from indexfund.reading.layout.header import Header
from indexfund.reading.layout.vocabulary import role_of
from indexfund.reading.reading import Job, quoted
from indexfund.reading.values.date_column import parse_dates
from indexfund.reading.values.dates import is_date, spelling

TITLE_TICKERS = (
    r"\d+月 +(\d{4,6}[A-Z]?) ",  # 113年01月 2330 ...
    r"(?i)(?:ticker|symbol|代[號碼码]) ?[:：] ?([\^\w.=-]+)",
    r"(?m)^(\d{6}) +[^\x00-\x7f]",
    r"(?m)^([A-Z]{2}[A-Z0-9]{9}\d)$",  # an ISIN alone
)
NAME_NOISE = re.compile(
    r"(?i)([ _.-]+(historical|history|hist|data|prices?|quotes?|daily|stock|div(idends?)?|splits?|actions|\(\d+\)"
    r"|\d{4}-\d\d-\d\d|(19|20)\d{6}))+$"
)
NAME_LEAD = re.compile(r"(?i)^((historical|history|data|prices?|quotes?|daily|weekly|monthly|adjusted)[ _]+)+")
TICKER_NAME = re.compile(r"[A-Z]{1,5}([.-][A-Z])?|\d{4,6}[A-Z]?|[A-Z0-9&-]{1,12}\.[A-Z]{1,3}|[a-z0-9-]{1,6}\.us")
DATE_IN_TEXT = re.compile(
    r"(?<![\d.])(\d{2,4} ?年 ?\d\d? ?月 ?\d\d? ?日|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:19|20)\d{6}"
    r"|\d\d?[ ./-]*[^\W\d_]{3,9}[ .,/-]*\d{4}|[^\W\d_]{3,9}[ .-]*\d\d?[ ,-]+\d{4})(?!\d)"
)
AS_OF = re.compile(
    r"(?i)\bas[ _-]?(of|at)\b|\bper\b|stichtag|\bstand\b|\b(au|al)\b|^(date|period)\b"
    r"|日期|資料日|截至|日 ?每日|基準日|기준일"
)
OTHER_DAY = re.compile(r"(?i)inception|launch|export|download|print|creat|generat|auflage|成立|列印")


def ticker_in_name(name: str) -> str | None:
    bare = NAME_NOISE.sub("", name)
    if TICKER_NAME.fullmatch(bare):
        return bare
    bare = NAME_LEAD.sub("", bare)
    return bare if TICKER_NAME.fullmatch(bare) and not bare.isdigit() else None  # prices_2024 names a year


def ticker_in_title(header: Header) -> str | None:
    for row in header.above:
        if len(row.filled) == 2 and role_of(row.filled[0]) == "ticker":
            return row.filled[1]
    return next((found[1] for pattern in TITLE_TICKERS if (found := re.search(pattern, header.title))), None)


def lone_ticker(header: Header, job: Job) -> str:
    """The stock of a file that has no ticker column."""
    partition = re.search(r"(?i)[/\\](?:ticker|symbol)=([^/\\]+)[/\\]", job.source)
    for ticker, origin in (
        (job.options.ticker, "--ticker"),
        (ticker_in_title(header), "the title"),
        (partition[1] if partition else None, "the folder's name"),
    ):
        if ticker:
            job.notes.append(f"No column names the stock: the ticker is taken from {origin}.")
            return ticker
    name = job.names[0]
    if ticker := ticker_in_name(name):
        job.notes.append("No column names the stock: the ticker is taken from the file's or sheet's name.")
        return ticker
    job.warnings.append(f"No column names the stock, so the name {quoted(name)} is its ticker. --ticker gives another.")
    return name


def as_of_date(header: Header, job: Job, required: bool) -> date | None:
    """The day of a file that has no date column."""
    if job.options.as_of:
        job.notes.append("The date is that of --as-of.")
        return job.options.as_of
    rows = [(row.line, text) for row in header.above if not OTHER_DAY.search(text := " ".join(row.filled))]
    dated = [(line, text, found) for line, text in rows for found in DATE_IN_TEXT.findall(text) if is_date(found)]
    announced = [entry for entry in dated if AS_OF.search(entry[1])]
    in_name = [(0, "", found) for found in DATE_IN_TEXT.findall(_name_with_dates(job.names)) if is_date(found)]
    for entries in (announced, dated, in_name) if required else (announced[-1:],):
        lines = {found: line for line, _, found in (entries[-1:] if entries is announced else entries)}
        readings = [spelled.days for text in lines if (spelled := spelling(text))]
        if not required and not job.options.date_order and any(len(set(days.values())) > 1 for days in readings):
            return None
        days = set(parse_dates(list(lines), job, header.title, lines.get).values())
        if len(days) == 1:
            origin = "the file's name" if entries is in_name else "the title"
            job.notes.append(f"No column holds the date: it is taken from {origin}. --as-of gives another.")
            return days.pop()
    if required:
        raise job.refusal("no column, title or file name gives the date. Give --as-of, or --column date=HEADING.")
    return None


def _name_with_dates(names: tuple[str, ...]) -> str:
    return names[0].replace("_", " ") if not re.search(r"\d{4}_\d\d_\d\d", names[0]) else names[0].replace("_", "-")
