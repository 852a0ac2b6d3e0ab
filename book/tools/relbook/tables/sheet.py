"""The format-independent form of a table, text in rows and columns, and its size limits."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relcore._checks import InputError

MAX_BYTES = 5_000_000
MAX_ROWS = 10_000
MAX_COLUMNS = 200
_SUPERSCRIPTS = str.maketrans("0123456789+-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


@dataclass(frozen=True)
class Cell:
    """The text that a cell displays.

    `value` is the full-precision number of a workbook's cell. `problem` says why the cell cannot
    be used. `literal` keeps what `text` drops: the zeros and signs that a number format adds to
    an integer, as in ``00-0123``, or the line breaks of a quoted cell.
    """

    text: str
    value: float | None = None
    problem: str | None = None
    literal: str | None = field(default=None, compare=False)


class Span(NamedTuple):
    """A merged range: its first row (by number) and column (from 0), and its size."""

    row: int
    column: int
    rows: int
    columns: int


class Prose(NamedTuple):
    """Text outside the rows, such as a caption, and a description of where it is."""

    text: str
    place: str
    listing: bool = False  # whether it is program code


@dataclass(frozen=True)
class Sheet:
    """A table's non-empty rows, keyed by their number in the file.

    `guessed` is true if the encoding was guessed. `above` and `below` hold the surrounding text.
    `notes` report what was assumed or left out while reading. A workbook's sheet has a `title`,
    may have `hidden` rows, and lists in `unread` a note on each hidden sheet beside it.
    """

    rows: dict[int, list[Cell]]
    delimiter: str = ""
    guessed: bool = False
    spans: Sequence[Span] = ()
    above: Sequence[Prose] = ()
    below: Sequence[Prose] = ()
    notes: Sequence[str] = ()
    title: str = ""
    hidden: Sequence[int] = ()
    unread: Sequence[str] = ()
    problems: Sequence[tuple[int, str]] = ()  # rows that could not be parsed, and why


def too_large(place: str = "", max_columns: int = MAX_COLUMNS) -> InputError:
    """Return the error for a table with too many rows or columns."""
    prefix = f"{place}: " if place else ""
    return InputError(
        f"{prefix}the table is past the size limit of {MAX_ROWS:,} rows and {max_columns:,} columns"
    )


def needs_extra(what: str) -> InputError:
    """Return the error for a format whose parser is not installed."""
    return InputError(f"reading {what} needs the 'book' extra: pip install '.[book]'")


def make_sheet(
    rows: Iterable[tuple[int, list[Cell]]], delimiter: str = "", max_columns: int = MAX_COLUMNS
) -> Sheet:
    """Build a sheet from numbered rows, dropping trailing empty cells and checking the limits."""
    kept = {}
    for place, row in rows:
        while row and not row[-1].text:
            row.pop()
        if row:
            kept[place] = row
        if len(kept) > MAX_ROWS or len(row) > max_columns:
            raise too_large(max_columns=max_columns)
    return Sheet(kept, delimiter)


def trim(text: str) -> str:
    """Collapse white space, and remove the ``="..."`` wrapper that spreadsheets put around text."""
    text = " ".join(text.replace("\u200b", "").split())
    return found[1] if (found := re.fullmatch('="(.*)"', text)) else text


def superscript(text: str) -> str:
    """Write a superscript in plain text."""
    text = "".join(text.split())
    if re.fullmatch("[-+−–]?[0-9]+", text):
        return text.translate(_SUPERSCRIPTS)
    return text if not text.strip("*∗†‡§¶′") else f"^{text}"


def subscript(text: str) -> str:
    """Write a subscript in plain text."""
    text = "".join(text.split())
    return text.translate(_SUBSCRIPTS) if re.fullmatch("[0-9]*", text) else f"_{text}"
