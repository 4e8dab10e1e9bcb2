"""Dates and time stamps as people write them. A year or a century is never invented from today's date."""

import calendar
import datetime
import re

ORDERS = ("dmy", "mdy", "ymd")

# Spelled out, because the calendar module's names follow the locale.
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name: number for number, month in enumerate(_NAMES.split(), 1) for name in (month, month[:3], month[:4])}
_CLOCK = re.compile(
    r"(?:t|,?\s+(?:at\s+)?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
Day = tuple[int, int, int]


def readings(text: str, pivot: int = 69) -> dict[str, datetime.datetime]:
    """The moment that `text` names under each order of day, month and year in which it is a date.

    A month with no day is its first day. A time stamp keeps its own clock time, whatever its zone.
    A two-digit year from `pivot` up is 19xx, and below it 20xx.
    """
    text = _WEEKDAY.sub("", text.casefold())
    time = datetime.time()
    if clock := _CLOCK.search(text):
        hour = int(clock[1])
        if clock[5]:
            hour = hour % 12 + 12 * (clock[5] == "p")
        try:
            time = datetime.time(hour, int(clock[2]), int(clock[3] or 0), int((clock[4] or "")[:6].ljust(6, "0")))
        except ValueError:
            return {}
        text = text[: clock.start()]
    return {
        order: datetime.datetime.combine(datetime.date(year, month, day), time)
        for order, (year, month, day) in _days(text, pivot).items()
        if 1000 <= year <= 2999 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    }


def _days(text: str, pivot: int) -> dict[str, Day]:
    def year(digits: str) -> int:
        return int(digits) + (0 if len(digits) != 2 else 1900 if int(digits) >= pivot else 2000)

    def always(day: Day) -> dict[str, Day]:
        return dict.fromkeys(ORDERS, day)

    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?|(\d{4})m(\d\d?)", text):
        return always((int(packed[1] or packed[4]), int(packed[2] or packed[5]), int(packed[3] or 1)))
    if not re.fullmatch(r"[a-z0-9\s,./-]{5,40}", text):
        return {}
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", text))
    words = [part for part in parts if part.isalpha()]
    digits = [part for part in parts if part.isdigit()]
    if words:
        if len(words) > 1 or words[0] not in _MONTHS:
            return {}
        month = _MONTHS[words[0]]
        if len(digits) == 1 and (len(digits[0]) == 4 or (len(digits[0]) == 2 and parts[0].isalpha())):
            return always((year(digits[0]), month, 1))
        if len(digits) == 2:
            day, stated = digits[::-1] if len(digits[0]) == 4 else digits
            return always((year(stated), month, int(day)))
        return {}
    if len(digits) == 2 and 4 in map(len, digits) and "." not in text:
        number, stated = sorted(digits, key=len)
        return always((int(stated), int(number), 1))
    if len(digits) != 3:
        return {}
    first, second, third = map(int, digits)
    if len(digits[0]) == 4:
        return always((first, second, third))
    days = {"dmy": (year(digits[2]), second, first), "mdy": (year(digits[2]), first, second)}
    return {**days, "ymd": (year(digits[0]), second, third)}
