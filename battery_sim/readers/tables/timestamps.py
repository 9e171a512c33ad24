"""Rewrite loggers' many styles of timestamp as a date, a space and a clock."""

import re
from collections.abc import Callable

_MONTHS = {
    "Jan": "jan jän ene gen",
    "Feb": "feb fév fev",
    "Mar": "mar mär mrz mrt maa",
    "Apr": "apr avr abr",
    "May": "may mai mag mei",
    "Jun": "jun juin giu",
    "Jul": "jul juil lug",
    "Aug": "aug aoû aou ago",
    "Sep": "sep set",
    "Oct": "oct okt ott out",
    "Nov": "nov",
    "Dec": "dec dez déc dic",
}
_ENGLISH = {start: month for month, starts in _MONTHS.items() for start in starts.split()}
_DATE = r"\d{1,4}[-./]\w{1,3}[-./]\d{2,4}"
# A system log's "Jun 17 14:05:00"
WITHOUT_YEAR = re.compile(r"^\s*([A-Z][a-z]{2}) +(\d\d?) (\d\d:\d\d:\d\d[.\d]*)\s*$")


def _in_english(date: re.Match[str]) -> str:
    day, name, year = date.groups()
    month = _ENGLISH.get(name[:4].lower()) or _ENGLISH.get(name[:3].lower())
    return f"{day} {month} {year}" if month else date[0]


_REWRITES: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    # Java's and C's "Fri Mar 14 09:00:00 CST 2025"
    (r"^\s*(?:\w{3},? )?(\w{3}) +(\d\d?) (\d\d?:\S+(?: \S+)?) (\d{4})\s*$", r"\2 \1 \4 \3"),
    # JavaScript's "GMT+0100 (Central European Time)"
    (r"(?<=[-+]\d{4}) \([^)]*\)\s*$", ""),
    # A name such as CST fits several zones, so the time is taken as local.
    (r"(?<=[\dMm]) (?!GMT)[A-Z]{2,4}[TZ]\s*$", ""),
    # 20250617140500 and 20250617T140500Z
    (
        r"^\s*(20\d\d)(0\d|1[0-2])([0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?=([.,]\d+)?Z?\s*$)",
        r"\1-\2-\3 \4:\5:\6",
    ),
    # As in a file's name: 2025-06-17_14-05-00
    (rf"^\s*({_DATE})[T_ ](\d\d?)([-._])(\d\d)\3(\d\d)(?!\d)", r"\1 \2:\4:\5"),
    (r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?", r"\1-\2-\3 "),
    (r"(?<=\d{4}),? (?:at|um|à|om|alle|a las|às) (?=\d\d?:)", " "),
    (r"^\s*(\d\d?)\.? (?:de )?([^\W\d_]{3,10})\.? (?:de )?(\d{4})", _in_english),
    # The clock before the date
    (rf"^\s*(\d\d?:\d\d[:.\d]*(?: ?[AP]M)?),? +({_DATE})\s*$", r"\2 \1"),
    # A colon after the date, or before the milliseconds
    (r"(?<=/\d{4}):(?=\d\d:)", " "),
    (r"(?<=[ T]\d\d:\d\d:\d\d):(?=\d{3}\s*$)", "."),
)
_PATTERNS = [(re.compile(pattern), plain) for pattern, plain in _REWRITES]


def plain_stamps(cells: list[str]) -> list[str]:
    """Rewrite each timestamp as a date, a space and a clock. Other cells stay as they are."""
    for pattern, plain in _PATTERNS:
        if any(map(pattern.search, cells[:50])):
            cells = [pattern.sub(plain, cell) for cell in cells]
    if any(map(WITHOUT_YEAR.search, cells[:50])):
        # Any year serves, if its February is as long.
        year = 2000 if any("Feb 29" in cell for cell in cells) else 2001
        cells = [WITHOUT_YEAR.sub(rf"\2 \1 {year} \3", cell) for cell in cells]
    return cells
