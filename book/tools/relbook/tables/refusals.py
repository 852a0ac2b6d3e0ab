"""Make each refusal of a table end with the option that resolves it."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager

from relbook.tables import options, units
from relbook.tables.headings import heading, line
from relbook.tables.layout.grid import Position
from relbook.tables.layout.overrides import ADDED_ROW
from relbook.tables.layout.structure import Structure
from relbook.tables.sheet import Sheet
from relbook.tables.subject import Subject
from relbook.tables.user_function import UserFunction
from relbook.tables.vocabulary import Vocabulary
from relcore._checks import InputError

_POSITION = re.compile(r"(?:row (\d+))?(?:, )?(?:column (\d+))?")
_SAMPLE_ROWS = 50


class RefusalScope:
    """What is known of a table's structure at the time of an error."""

    def __init__(self, chosen: options.TableOptions) -> None:
        self.chosen = chosen
        self.header: set[Position] = set()
        self.transposed = False

    def set_structure(self, structure: Structure) -> None:
        """Record which cells are headings."""
        rows = (row for panel in structure.panels for row in panel.header)
        self.header = {cell.origin for row in rows for cell in row}
        self.transposed = structure.transposed

    def skip_option(self, message: str) -> str:
        """Return the option that skips the row, column or text at which a message starts."""
        if re.match("the caption|the text|the sheet's name|the listing", message):
            return f"to ignore the text around the table, use --skip-rows {options.CAPTION}"
        found = _POSITION.match(message)
        row, column = found.groups() if found else (None, None)
        in_header = Position(int(row or 0), int(column or 0) - 1) in self.header
        if column and (not row or in_header != self.transposed):
            if int(column) - 1 in self.chosen.skipped_columns or self._is_upper_heading(row):
                return self._own_header()
            return f"to skip the column, use {options.columns_flag(column)}"
        if row and int(row) in self.chosen.skip_rows:
            return self._own_header()
        return f"to skip the row, use --skip-rows {row}" if row else ""

    def _is_upper_heading(self, row: str | None) -> bool:
        rows = {place.row for place in self.header}
        return not self.transposed and row is not None and int(row) < max(rows, default=0)

    def _own_header(self) -> str:
        """Return the options that replace the header, for when skipping a column cannot help."""
        if self.transposed or not self.header:
            return ""
        rows = options.ranges({place.row for place in self.header} - {ADDED_ROW})
        numbers = sorted({place.column + 1 for place in self.header})
        names = options.columns_flags(dict.fromkeys(numbers, "NAME"))
        skip = f"--skip-rows {rows} " if rows else ""
        return f"to name each column yourself, as in '2=A (t=10)', use {skip}{names}"


@contextmanager
def with_options(sheet: Sheet, subject: Subject, vocabulary: Vocabulary) -> Iterator[RefusalScope]:
    """Complete the message of any refusal that is raised while reading a sheet."""
    scope = RefusalScope(vocabulary.options)
    try:
        yield scope
    except InputError as error:
        message = str(error)
        if has_option(error):
            error.args = (_with_names(message, sheet, subject, vocabulary),)
        elif option := scope.skip_option(message):
            error.args = (f"{message}; {option}",)
        raise


def has_option(error: Exception) -> bool:
    """Return whether a refusal ends with an option."""
    return options.ends_with_option(str(error))


def offer_to_skip_table(error: Exception, flag: str, last: bool) -> None:
    """Add the flag that skips a whole table: at the end if `last` or if there is no other."""
    start, _, end = str(error).rpartition("; ")
    if not options.ends_with_option(end):
        error.args = (f"{error}; to skip this table, use {flag}",)
    elif last or end.endswith("NAME"):
        error.args = (f"{start} ({end.replace('use ', 'try ')}); to skip this table, use {flag}",)
    else:
        error.args = (f"{start} ({flag} would skip this table); {end}",)


def _with_names(message: str, sheet: Sheet, subject: Subject, vocabulary: Vocabulary) -> str:
    """Replace NAME in a suggested option, if as many parameters are missing as it has places."""
    start, _, option = message.rpartition("use --")
    required = subject.required if isinstance(subject, UserFunction) else []
    if not start or not option.endswith("NAME"):
        return message
    given = {*subject.fixed, *parameters_in(sheet, vocabulary)}
    missing = [name for name in required if name not in given]
    if option.count("NAME") != len(missing):
        return message
    for name in missing:
        option = option.replace("NAME", name, 1)
    return f"{start}use --{option}"


def parameters_in(sheet: Sheet, vocabulary: Vocabulary) -> set[str]:
    """Return the parameters that a table, its caption or the options name."""
    chosen = vocabulary.options
    rows = itertools.islice(sheet.rows.values(), _SAMPLE_ROWS)
    texts = {cell.text for row in rows for cell in row if not units.is_quantity(cell.text)}
    if not vocabulary.one_of_several:
        named = (chosen.row_parameter, chosen.column_parameter, *chosen.numbered.values())
        texts |= set(filter(None, named))
    headings = [heading(text, vocabulary) for text in texts]
    headings += [each.across for each in headings if each.across]
    assignments = [a for each in headings for a in each.assignments]
    for prose in (*sheet.above, *sheet.below):
        assignments += line(prose.text, prose.place, vocabulary).assignments
    found = [*(each.parameter for each in headings), *(a.name for a in assignments)]
    return set(filter(None, found))
