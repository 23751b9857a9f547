"""Dates and times as people and spreadsheets write them. The order of day and month is never guessed."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from benderlab.analysis.errors import InputError

_ADVICE = "Write it as 2025-03-31 14:30."
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:(?P<before>오전|오후)\s*|(?<=\d)t|(?<![\d:+]))(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<after>[ap]\.?m\.?)?\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_NUMERIC = re.compile(r"(\d{1,4})\s*([-/.년])\s*(\d{1,2})\s*[-/.월]\s*(\d{1,4})\s*[.일]?")


def parse_times(texts: Mapping[str, str], *, utc: bool = False) -> dict[str, datetime]:
    """One column's cells as times in UTC. Each key says where its cell is, for messages.

    A time with no zone is this computer's local time, unless `utc`. One cell that shows the order of
    day and month, such as 25/03/2025, settles it for all.
    """
    readings = {where: _readings(text, where, utc) for where, text in texts.items()}
    orders = {"dmy", "mdy", "ymd"}
    for where, found in readings.items():
        if "" not in found and not (orders := orders & found.keys()):
            raise InputError(
                f"{where}: {texts[where]} has day and month in another order than above. {_ADVICE}"
            )
    times = {}
    for where, found in readings.items():
        first, *others = sorted({value for order, value in found.items() if order in {"", *orders}})
        if others:
            raise InputError(
                f"{where}: {texts[where]} may mean {first:%d %B %Y} or {others[0]:%d %B %Y}. {_ADVICE}"
            )
        times[where] = first.astimezone(UTC)
    return times


def _readings(text: str, where: str, utc: bool) -> dict[str, datetime]:
    """By the order of day, month and year. The key is empty where the form leaves no choice."""
    plain = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).casefold().strip().removeprefix("'"))
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", plain):  # a spreadsheet's count of days, from 1982 to 2091
        seconds = round(float(plain.replace(",", ".")) * 86_400)
        plain = f"{_SPREADSHEET_EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"
    clock = _CLOCK.search(plain)
    day = plain[: clock.start()].strip(" ,") if clock else plain
    if not day:
        raise InputError(f"{where}: {text} has no date. {_ADVICE}")
    found = {}
    for order, (year, month, number) in _days(day).items():
        with suppress(ValueError, OverflowError, OSError):
            full_year = year + (0 if year >= 100 else 2000 if year < 70 else 1900)
            moment = datetime.combine(date(full_year, month, number), _time(clock) if clock else time())
            if 1970 < full_year < 2200:
                local = moment.tzinfo is None and not utc
                found[order] = moment.astimezone() if local else moment.replace(tzinfo=moment.tzinfo or UTC)
    if not found:
        raise InputError(f"{where}: {text[:40]!r} is not a date and time. {_ADVICE}")
    return found


def _days(text: str) -> dict[str, tuple[int, int, int]]:
    """Each year, month and day that the text may mean."""
    if found := _NUMERIC.fullmatch(text) or re.fullmatch(r"(\d{4})()(\d\d)(\d\d)", text):
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return {"": (a, b, c)}
        if found[2] == "." and len(found[4]) == 4 and b <= 12:  # no country puts the month first with points
            return {"": (c, b, a)}
        return {"dmy": (c, b, a), "mdy": (c, a, b)} | ({"ymd": (a, b, c)} if len(found[4]) <= 2 else {})
    words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    numbers = re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or len(numbers) != 2:
        return {}
    day, year = map(int, reversed(numbers) if len(numbers[0]) == 4 else numbers)
    months = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
    return {"": (year, months[0], day)} if months else {}


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["h"])
    if (half := clock["before"] or clock["after"]) and hour <= 12:
        hour = hour % 12 + 12 * (half == "오후" or half.startswith("p"))
    zone = UTC if clock["utc"] else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["zh"]), minutes=int(clock["zm"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    seconds, micro = divmod(round(float((clock["s"] or "0").replace(",", ".")) * 1e6), 1_000_000)
    return time(hour, int(clock["m"]), seconds, micro, zone)
