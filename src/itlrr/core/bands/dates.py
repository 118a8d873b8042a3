"""The dates of a time series, as the names of its files or its bands give them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

_YEAR = r"(?:19[7-9]|20[0-6])\d"
_DAYS = {
    rf"(?<!\d)({_YEAR}([-_.]?)[01]\d\2[0-3]\d)(?:[T_]?\d{{6}})?(?!\d)": "%Y%m%d",
    rf"(?:\.A?|doy)({_YEAR}[0-3]\d\d)(?:T\d{{6}})?(?!\d)": "%Y%j",
}
_PERIOD = rf"(?<![\d.])({_YEAR})(?:[-_](0[1-9]|1[0-2]))?(?![\d.]| ?nm| ?nano)"


def find_date(name: str, periods: bool = False) -> str | None:
    """The first day in the name, as 2019-03-21. With `periods`, else a month or a year."""
    for pattern, form in _DAYS.items():
        if match := re.search(pattern, name):
            with suppress(ValueError):
                return datetime.strptime(re.sub(r"\D", "", match[1]), form).date().isoformat()
    match = re.search(_PERIOD, name) if periods else None
    return match and "-".join(filter(None, match.groups()))


def without_dates(name: str) -> str:
    rest = name
    for pattern in _DAYS:
        rest = re.sub(pattern, " ", rest)
    return re.sub(_PERIOD, " ", name) if rest == name else rest


def band_dates(names: Sequence[str] | None) -> tuple[str, ...] | None:
    """Each band's date, if all have one and they are not all the same."""
    dates = [find_date(str(name), periods=True) for name in names or ()]
    return tuple(map(str, dates)) if all(dates) and len(set(dates)) > 1 else None


def distinct_dates(names: Sequence[str] | None) -> list[str] | None:
    return sorted(set(dates)) if (dates := band_dates(names)) else None


def days_apart(first: str, second: str) -> int:
    """In the course of a year. A year without its month is near every date."""
    if "-" not in first or "-" not in second:
        return 0
    days = [datetime.fromisoformat(f"{one}-15"[:10]).timetuple().tm_yday for one in (first, second)]
    return min((days[0] - days[1]) % 365, (days[1] - days[0]) % 365)
