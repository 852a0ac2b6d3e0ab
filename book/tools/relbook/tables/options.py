"""The options with which a user says how to read a table, and how refusals suggest them.

A refusal ends with ``use`` and the command-line option that resolves it. `in_python` adds the
equivalent keyword argument.
"""

import itertools
import numbers
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from relbook.tables.sheet import MAX_COLUMNS
from relbook.tables.units import TimeScale, time_scale
from relcore._checks import InputError, brief

KEYWORDS = ("row_parameter", "column_parameter", "skip_rows", "time_unit")
CAPTION = "caption"  # in `skip_rows`, all the text around a table
Columns = Mapping[Any, str | None]  # keyed by heading or by column number
OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"

_LAST_ROW = 2**20  # of a spreadsheet
_RANGE = re.compile(r"([0-9]{1,7})(?:-([0-9]{1,7}))?")
_OPTION_AT_END = re.compile(r"(?s).*\buse ((?:--[a-z-]+|-p) .*)")


@dataclass(frozen=True)
class TableOptions:
    """Validated options. `headings` and `numbered` are the two kinds of key in `columns`."""

    headings: Mapping[str, str | None] = field(default_factory=dict)
    numbered: Mapping[int, str | None] = field(default_factory=dict)
    row_parameter: str | None = None
    column_parameter: str | None = None
    skip_rows: frozenset[int] = frozenset()
    skip_caption: bool = False
    time: TimeScale = TimeScale()

    @property
    def names_by_position(self) -> bool:
        """Whether any option names a row or a column that the table need not name."""
        return bool(self.row_parameter or self.column_parameter or any(self.numbered.values()))

    @property
    def skipped_columns(self) -> set[int]:
        """The columns to skip, counted from 0."""
        return {number - 1 for number, name in self.numbered.items() if not name}

    def interpretations(self) -> list["TableOptions"]:
        """Read keys of `columns` such as "2" first as headings, and then as column numbers."""
        digits = {key: name for key, name in self.headings.items() if _RANGE.fullmatch(key)}
        if not digits:
            return [self]
        headings = {key: name for key, name in self.headings.items() if key not in digits}
        numbered = {k: name for key, name in digits.items() for k in _range(key)[:MAX_COLUMNS]}
        return [self, replace(self, headings=headings, numbered={**self.numbered, **numbered})]


def checked(
    columns: object,
    row_parameter: object = None,
    column_parameter: object = None,
    skip_rows: object = None,
    time_unit: object = None,
) -> TableOptions:
    """Validate the options of `check_table`."""
    if not isinstance(columns, Mapping) or not all(
        (isinstance(key, str) or _is_integer(key)) and isinstance(name, str | None)
        for key, name in columns.items()
    ):
        raise InputError(
            "columns must be a dict from headings or column numbers to names, or to None; "
            f"got {brief(columns)}"
        )
    rows = _rows(skip_rows)
    return TableOptions(
        {key: name for key, name in columns.items() if isinstance(key, str)},
        {int(key): name for key, name in columns.items() if not isinstance(key, str)},
        _name("row_parameter", row_parameter),
        _name("column_parameter", column_parameter),
        frozenset(row for row in rows if isinstance(row, int)),
        CAPTION in rows,
        time_scale(_name("time_unit", time_unit)),
    )


def _is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _name(option: str, value: object) -> str | None:
    if value is None or (isinstance(value, str) and value.strip()):
        return value
    raise InputError(f"{option} must be a name; got {brief(value)}")


def _range(text: str) -> range:
    found = _RANGE.fullmatch(text)
    return range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)


def _rows(value: object) -> set[int | str]:
    """Parse `skip_rows`: numbers, and text such as "4", "4,7", "4-9" or "caption"."""
    if value is None:
        return set()
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    rows: set[int | str] = set()
    for item in items:
        for part in re.split(", ?", str(item)):
            span = _range(part)
            if part != CAPTION and not (span and 1 <= span[0] <= span[-1] <= _LAST_ROW):
                raise InputError(
                    "skip_rows takes row numbers from 1, ranges such as 4-9, or the word "
                    f"caption; got {brief(item)}"
                )
            rows.update(span or [CAPTION])
    return rows


def ranges(rows: Iterable[int]) -> str:
    """Write numbers compactly, as in ``4 7-9``."""
    groups = itertools.groupby(enumerate(sorted(set(rows))), lambda pair: pair[1] - pair[0])
    runs = ([row for _, row in group] for _, group in groups)
    return " ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def columns_flag(key: object, name: str = "") -> str:
    """Return the flag that renames a heading or a numbered column, or with no name skips it."""
    return columns_flags({key: name})


def columns_flags(names: Mapping[Any, str]) -> str:
    """Return one flag that renames or skips several headings."""
    return " ".join(["--columns", *(shlex.quote(f"{key}={name}") for key, name in names.items())])


def split_pair(text: str) -> tuple[str, str]:
    """Split ``HEADING=NAME`` at its last equals sign outside brackets. With none, HEADING is ""."""
    signs = [sign.start() for sign in re.finditer(f"={OUTSIDE_BRACKETS}", text)]
    return (text[: signs[-1]].strip(), text[signs[-1] + 1 :].strip()) if signs else ("", text)


def rename_or_skip(key: object) -> str:
    """Return the end of a refusal for a name that is not understood."""
    return f"rename it with {columns_flag(key, 'NAME')}, or to skip it use {columns_flag(key)}"


def ends_with_option(message: str) -> bool:
    """Return whether a refusal already suggests an option."""
    return bool(_OPTION_AT_END.fullmatch(message))


def in_python(message: str) -> str:
    """Add the keyword arguments that correspond to the flags at the end of a refusal."""
    found = _OPTION_AT_END.fullmatch(message)
    try:
        words = shlex.split(found[1]) if found else []
    except ValueError:  # the text came from a cell or from the model
        return message
    starts = [k for k, word in enumerate(words) if re.fullmatch("--[a-z-]+|-p", word)]
    keywords = [
        _keyword(words[a], words[a + 1 : b]) for a, b in itertools.pairwise([*starts, len(words)])
    ]
    return f"{message} or, in Python, {', '.join(keywords)}" if keywords else message


def _keyword(flag: str, words: list[str]) -> str:
    if flag == "-p":
        return "=".join(words)
    value: object = " ".join(words)
    if flag == "--skip-rows":
        value = [int(word) if word.isdecimal() else word for word in words]
    elif flag == "--columns":
        pairs = map(split_pair, words)
        value = {int(key) if key.isdecimal() else key: name or None for key, name in pairs}
    return f"{flag[2:].replace('-', '_')}={value!r}"
