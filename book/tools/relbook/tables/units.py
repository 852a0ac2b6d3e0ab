"""Split a cell into its number, unit and remark, and convert between units of time."""

import functools
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from relbook.tables import cell_text
from relbook.tables.numerals import numeral
from relcore._checks import InputError, brief

DAY = 86_400  # seconds
# Each unit's length in seconds, and its spellings. Single letters are case-sensitive.
_TIME_UNITS: dict[str, tuple[Fraction | int, str]] = {
    "nanosecond": (Fraction(1, 10**9), "nanoseconds?|ns"),
    "microsecond": (Fraction(1, 10**6), "microseconds?|(?-i:[μu]s)"),
    "millisecond": (Fraction(1, 10**3), "milliseconds?|msecs?|(?-i:ms)"),
    "second": (1, "seconds?|secs?|(?-i:s)"),
    "minute": (60, "minutes?|mins?"),
    "hour": (3600, "hours?|hrs?|(?-i:h)"),
    "day": (DAY, "days?|(?-i:d)"),
    "week": (7 * DAY, "weeks?|wks?"),
    "month": (365 * DAY // 12, "months?|mos?"),
    "year": (365 * DAY, "years?|yrs?|(?-i:y)"),
}
# Other lengths that authors use, in days.
OTHER_LENGTHS = {"year": ["365.25", "365.2425"], "month": ["30", "30.4375"]}
UNITS_OF_TIME = tuple(_TIME_UNITS)
TIME = f"(?i:{'|'.join(spellings for _, spellings in _TIME_UNITS.values())})"
CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₽₩₺]|(?:USD|EUR|GBP|INR|CHF|JPY|CNY|BRL|Rs\.?)(?![A-Za-z]))"

_RATE = re.compile(rf"(?:(.*?) ?(?:1? ?/ ?|\bper )({TIME})|({TIME})\^?\{{?-1\}}?)\.?")
_REMARK = re.compile(r"(.*?\S) ?[(\[]([^()\[\]]+)[)\]]")
# A bracket that may change the number: an assignment, an exponent or a scale factor.
_NOT_A_REMARK = re.compile(
    r"=|10 ?[-^*]|[x×*] ?\d|^[-+]?\d+$|^(?:in )?(?:[%‰kKM]|[01,]+s?|1?e[-+]?\d+)$|"
    r"\b(?:thousand|million|billion|percent|ppm|log)"
)
_QUANTITY = re.compile(
    rf"(?P<sign>[-+]?)(?P<currency>{CURRENCY})? ?(?P<number>[-+]?[.,]?\d.*?)"
    r"(?P<space> ?)(?P<unit>(?:1 ?/ ?)?[^\d\s%‰.,^{}()]\D*(?:\^\{?-?[1-3]\}?)?)?"
)
_WORD = r"(?:[^\W\d_]|[$€£¥₹°])+(?:\^\{?[23]\}?)?\.?"
_OTHER_UNIT = re.compile(rf"{_WORD}(?:(?: ?/ ?| per |[ ×-]){_WORD})?|(?:/|per ){_WORD}")
_NOT_A_UNIT = re.compile(
    r"(?i)\b(?:or|and|to|plus|max|least|most|more|less|above|below|times|x|e|k|b|bn|pi|π|db|fits?)\b|"
    r"(?-i:\bM\b)"
)
_MULTIPLIERS = {"thousand": 3, "million": 6, "billion": 9, "trillion": 12, "ppm": -6}
_MULTIPLIERS |= {"percent": -2, "per cent": -2}
_SHORT_MULTIPLIERS = {"k": 3, "K": 3, "M": 6, "B": 9, "bn": 9}  # only with money or a time
_COMPOUND_PART = re.compile(rf"(\d+(?:\.\d+)?) ?({TIME}|m)(?![^\W\d])\.?,? ?(?:and )?")


class ParsedUnit(NamedTuple):
    """A unit of `time` raised to `power` (1, or -1 for a rate), and any `other` text."""

    time: str = ""
    power: int = 0
    other: str = ""

    def __str__(self) -> str:
        return f"per {self.time}" if self.power < 0 else f"{self.time}s"


class Quantity(NamedTuple):
    """The parts of a cell such as ``~8.76 h (three nines)``."""

    number: str
    unit: str = ""
    remark: str = ""
    approximate: bool = False


class TimeScale(NamedTuple):
    """The model's `unit` of time, if given, and the `lengths` in seconds that the user defines."""

    unit: str = ""
    lengths: tuple[tuple[str, Fraction], ...] = ()

    def seconds(self, name: str) -> Fraction:
        """Return the length of a unit of time."""
        return Fraction(dict(self.lengths).get(name, _TIME_UNITS[name][0]))

    def factor(self, unit: ParsedUnit, target: str = "") -> Fraction:
        """Return the factor that converts from `unit` to `target`, by default the model's unit."""
        return (self.seconds(unit.time) / self.seconds(target or self.unit)) ** unit.power

    def alternatives(self) -> Iterator[tuple[str, str, "TimeScale"]]:
        """Yield a name, its days and the scale, for each other length that is not ruled out."""
        for name in sorted(OTHER_LENGTHS.keys() - dict(self.lengths).keys()):
            for days in OTHER_LENGTHS[name]:
                length = name, Fraction(days) * DAY
                yield name, days, self._replace(lengths=(*self.lengths, length))


def time_scale(text: str | None) -> TimeScale:
    """Parse the option `time_unit`, such as "hours" or "hours, month=30 days"."""
    if text is None:
        return TimeScale()
    first, *definitions = (cell_text.normalize(part) for part in text.split(","))
    found = [
        re.fullmatch(r"(year|month) ?= ?([1-9]\d{0,3}(?:\.\d+)?) ?days", d) for d in definitions
    ]
    if not _time_name(first) or not all(found):
        raise InputError(
            f"time_unit must be one of {', '.join(f'{name}s' for name in _TIME_UNITS)}, optionally "
            f"with a length, as in 'hours, month=30 days'; got {brief(text)}"
        )
    return TimeScale(_time_name(first), tuple((f[1], Fraction(f[2]) * DAY) for f in found if f))


def _time_name(text: str) -> str:
    matches = (n for n, (_, s) in _TIME_UNITS.items() if re.fullmatch(rf"(?i:{s})\.?", text))
    return next(matches, "")


@functools.lru_cache(maxsize=1024)
def unit(text: str) -> ParsedUnit:
    """Parse a unit. In ``min/year`` only the minutes can be converted.

    >>> tuple(unit("hrs")), tuple(unit("jobs/day"))
    (('hour', 1, ''), ('day', -1, 'job'))
    """
    if name := _time_name(text.removeprefix("in ")):
        return ParsedUnit(name, 1)
    if not (rate := _RATE.fullmatch(text)):
        return ParsedUnit(other=_singular(text))
    period, counted = _time_name(rate[2] or rate[3]), rate[1] or ""
    if name := _time_name(counted.removeprefix("in ")):
        return ParsedUnit(name, 1, f"per {period}")
    return ParsedUnit(period, -1, _singular(counted))


def _singular(text: str) -> str:
    return text.removesuffix("s") if len(text) > 3 else text


def is_quantity(text: str) -> bool:
    """Return whether a cell is a value, possibly with a unit or a remark."""
    return cell_text.is_value(text) or bool(quantity(cell_text.split_footnote(text[:200]).text))


def quantity(text: str) -> Quantity | None:
    """Split normalised text into its parts, or return None if it is not one number.

    >>> [quantity(text)[:3] for text in ("$75.50", "99.9% (three nines)", "5m 15.4s")]
    [('75.50', '$', ''), ('99.9%', '', 'three nines'), ('315.4', 's', '')]
    """
    if len(text) > 150 or not re.search(r"\d|∞|(?i:inf)", text):
        return None
    if _is_number(number := cell_text.expand_numeral(text)):
        return Quantity(number)
    if bracket := _REMARK.fullmatch(text):
        return _with_bracket(bracket[1], bracket[2].strip())
    if approximate := re.fullmatch(r"(?:[~∼≈≃]|about |approx\.? |ca\. ) ?([^~∼≈≃]+)", text):
        found = quantity(approximate[1])
        return found and found._replace(approximate=True)
    return _compound(text) or _with_unit(text)


def _is_number(text: str) -> bool:
    if re.fullmatch(r"-?\d*\.?\d+%?", text) or cell_text.is_infinity(text):
        return True
    try:
        numeral(text, ".")
    except InputError:
        return False
    return True


def _with_bracket(before: str, inside: str) -> Quantity | None:
    found = quantity(before)
    if not found or _NOT_A_REMARK.search(inside):
        return None
    if not found.unit and unit(inside).time and not re.match(r"[\d~≈.]+(?! ?/)", inside):
        return found._replace(unit=inside)
    return found._replace(remark=f"{found.remark} {inside}".strip())


def _compound(text: str) -> Quantity | None:
    """Express a time such as ``1 h 40 min`` or ``1:40:48`` in its last unit."""
    text = re.sub(r"^(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$", r"\1h \2m \3s", text)
    parts = [(n, "min" if name == "m" else name) for n, name in _COMPOUND_PART.findall(text)]
    if len(parts) < 2 or _COMPOUND_PART.sub("", text):
        return None
    names = [_time_name(name) for _, name in parts]
    lengths = [Fraction(_TIME_UNITS[name][0]) for name in names]
    if lengths != sorted(set(lengths), reverse=True) or OTHER_LENGTHS.keys() & names:
        return None
    total = sum(Decimal(n) * int(size / lengths[-1]) for (n, _), size in zip(parts, lengths))
    return Quantity(f"{total:f}", parts[-1][1])


def _with_unit(text: str) -> Quantity | None:
    if not (found := _QUANTITY.fullmatch(text)):
        return None
    currency = found["currency"] or ""
    number, name = _multiplied(found["sign"] + found["number"], found["unit"] or "", currency)
    number = cell_text.expand_numeral(number)
    if not _is_number(number) or not _is_unit(name, attached=not found["space"]):
        return None
    joint = " " if name[:1].isalpha() else ""
    return Quantity(number, f"{currency}{joint}{name}".strip())


def _multiplied(number: str, name: str, currency: str) -> tuple[str, str]:
    """Move a multiplier, as in ``1.2 million`` or ``$5k``, from the unit to the number."""
    for word, power in (_MULTIPLIERS | _SHORT_MULTIPLIERS).items():
        found = re.fullmatch(rf"{word}s?\b ?(.*)", name)
        if found and (word in _MULTIPLIERS or currency or unit(found[1]).power > 0):
            return f"{number}e{power}", found[1]
    return number, name


def _is_unit(name: str, attached: bool) -> bool:
    parsed = unit(name)
    if not name or name == "m" or (parsed.time and not parsed.other):
        return True
    if re.fullmatch(CURRENCY, parsed.other) or parsed.power > 0:
        return True
    too_short = attached and len(name) < 2
    return bool(_OTHER_UNIT.fullmatch(parsed.other)) and not (too_short or _NOT_A_UNIT.search(name))
