"""Separate a table into lines of text, header rows, and the data rows under each header."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relbook.tables import cell_text
from relbook.tables.headings import FOOTNOTE, NOTE, TITLE, Heading, TextLine, line
from relbook.tables.layout import overrides
from relbook.tables.layout.grid import CellClassifier, GridCell, Row, distinct
from relbook.tables.options import columns_flags
from relbook.tables.sheet import Cell
from relbook.tables.vocabulary import NamingError

_MAX_PREAMBLE_ROWS = 50  # the header must start within this many rows
_MAX_HEADER_ROWS = 12
_MIN_SENTENCE_WORDS = 3


@dataclass
class Panel:
    """Header rows, and the rows that they head."""

    header: list[Row]
    body: list[Row] = field(default_factory=list)


class Structure(NamedTuple):
    """The lines of text by row number, and the panels, whose rows are columns if `transposed`."""

    lines: dict[int, TextLine]
    panels: list[Panel]
    transposed: bool
    first_row: int
    last_row: int
    preamble: list[int]  # the rows before the header that are not plain text
    corners: list[TextLine]  # the text that the option `row_parameter` replaced


def split(rows: list[list[GridCell]], delimiter: str, classifier: CellClassifier) -> Structure:
    """Split a grid into lines of text and panels."""
    vocabulary = classifier.vocabulary
    text = _text_rows(rows, delimiter, classifier)
    grid, corners = overrides.apply([r for k, r in enumerate(rows) if k not in text], classifier)
    grid = [row for row in grid if any(cell.text for cell in row)]
    start = _start(grid, classifier)
    if len(grid) - start < 2:
        raise _no_header(grid, classifier)
    preamble, grid = [row[0].place.row for row in grid[:start]], grid[start:]
    lines = {
        row[0].place.row: line(_joined(row, delimiter), f"row {row[0].place.row}", vocabulary)
        for k, row in enumerate(rows)
        if k in text or row[0].place.row in preamble
    }
    numbers = [row[0].place.row for row in grid if row[0].place.row != overrides.ADDED_ROW]
    skipped = vocabulary.options.skipped_columns
    kept: list[Row] = [[c for c in row if c.place.column not in skipped] for row in grid]
    transposed = not classifier.overrides and all(kept) and _is_transposed(kept, classifier)
    if transposed:
        grid = [column for column in zip(*kept) if any(cell.text for cell in column)]
    panels = _panels(grid, classifier)
    return Structure(lines, panels, transposed, numbers[0], numbers[-1], preamble, corners)


def _no_header(grid: list[Row], classifier: CellClassifier) -> NamingError:
    problem = "found no header with rows under it"
    if not any(classifier.is_value(cell) for row in grid for cell in row):
        return NamingError(f"{problem}, and no row of numbers")
    if len(grid) > 1:
        row = grid[-1][0].place.row
        return NamingError(
            f"row {row}: {problem}; if this is not the header, use --skip-rows {row}"
        )
    names = columns_flags({cell.place.column + 1: "NAME" for cell in distinct(grid[0])})
    return NamingError(f"{problem}; to name the columns, use {names}")


def _joined(row: Row, delimiter: str) -> str:
    """Rejoin a line of text that was split at commas or across a spreadsheet's cells."""
    text = ""
    for cell in distinct(row):
        decimals = delimiter == "," and text[-1:].isdigit() and cell.text[0].isdigit()
        glue = (
            "," if decimals else " " if text.endswith(("=", ":")) or cell.text[0] == "=" else ", "
        )
        text += glue + cell.text if text else cell.text
    return text


def _text_rows(rows: list[list[GridCell]], delimiter: str, classifier: CellClassifier) -> set[int]:
    """Return the indices of the rows that are lines of text."""
    filled = [distinct(row) for row in rows]
    if all(len(cells) == 1 for cells in filled):  # one column, under one heading
        values = [k for k, cells in enumerate(filled) if not classifier.is_name(cells[0])]
        return set(range(len(rows))) - {*values, *(k - 1 for k in values[:1])}
    data = {k for k, cells in enumerate(filled) if any(map(classifier.is_value, cells))}
    first, last = min(data, default=len(rows)), max(data, default=len(rows))
    lone = [len(cells) == 1 and _is_text(cells[0], classifier) for cells in filled]
    sections = any(
        lone[k] and classifier.heading(filled[k][0]).only_assigns for k in range(first, len(rows))
    )
    found: set[int] = set()
    for k, (row, below) in enumerate(zip(rows, [*rows[1:], []])):
        if lone[k]:
            after_header = k > 0 and k - 1 not in found and k - 1 not in data
            if k == len(found) and below and classifier.is_value(below[0]):
                after_header = True  # it is the only heading, beside an empty corner
            is_text = _is_lone_line(row, below, after_header, sections, classifier)
        else:
            is_text = _is_split_line(row, delimiter, k > last, classifier)
        if is_text:
            found.add(k)
    return found


def _is_text(cell: GridCell, classifier: CellClassifier) -> bool:
    """Return whether a cell that is alone in its row is text. "2 pumps" is a title there."""
    if classifier.is_name(cell):
        return True
    return not cell.place.column and classifier.is_value(cell) and not cell_text.is_value(cell.text)


def _is_lone_line(
    row: Row, below: Row, after_header: bool, sections: bool, classifier: CellClassifier
) -> bool:
    """Return whether a row with a single cell is a line of text, rather than a heading."""
    (cell,) = distinct(row)
    if classifier.is_parameter(cell) and not classifier.heading(cell).assignments:
        return False
    if row[0].text or _starts_like_prose(cell):
        return True
    return not _heads_its_columns(cell, below, after_header, sections, classifier)


def _starts_like_prose(cell: GridCell) -> bool:
    text = cell_text.normalize(cell.text[:40])
    return bool(TITLE.match(text) or NOTE.match(text) or FOOTNOTE.match(text))


def _is_split_line(row: Row, delimiter: str, last: bool, classifier: CellClassifier) -> bool:
    """Return whether a row of several cells is a line of text. `last`: no data row follows."""
    cells = distinct(row)
    if len(cells) < 2:
        return False
    if any(cell.text.endswith("=") and not cell.content.problem for cell in cells):
        return True
    first, values = cells[0], sum(map(classifier.is_value, cells))
    if values > 1 or not classifier.is_name(first) or classifier.is_parameter(first):
        return False
    opening = cell_text.normalize(first.text[:40])
    if TITLE.match(opening) or NOTE.match(opening):
        return True
    found = [classifier.heading(cell) for cell in cells]
    assigned = [a.name or a.spelling for each in found for a in each.assignments]
    if row[0].text and _lists_assignments(found, len(assigned)):
        return len(assigned) == len(set(assigned))
    at_end_or_short = last or len(cells) < len(row) or bool(assigned)
    return not values and _is_sentence(cells, delimiter == "," and at_end_or_short, classifier)


def _lists_assignments(found: list[Heading], count: int) -> bool:
    """Return whether cells read like ``Parameters:, μ=2, t=10``."""
    first = found[0]
    opens = first.assignments or first.text.endswith(":") or (count > 1 and not first.name)
    return bool(opens) and all(each.only_assigns for each in found[1:])


def _is_sentence(cells: list[GridCell], may_be_split: bool, classifier: CellClassifier) -> bool:
    """Return whether cells without numbers are a footnote, or a sentence split at its commas."""
    name = classifier.heading(cells[0]).name
    if any(map(classifier.is_parameter, cells)) or classifier.vocabulary.is_measure(name):
        return False
    is_footnote = FOOTNOTE.match(cell_text.normalize(cells[0].text[:40]))
    return bool(is_footnote) or (may_be_split and len(name.split()) >= _MIN_SENTENCE_WORDS)


def _heads_its_columns(
    cell: GridCell, below: Row, after_header: bool, sections: bool, classifier: CellClassifier
) -> bool:
    """Return whether a single cell away from the left edge is a heading, not a centred line."""
    found, under = classifier.heading(cell), [s.text for s in distinct(below)]
    above_header = len(under) > 1 and any(map(classifier.is_name, below))
    if not found.only_assigns:
        short = (
            len(found.name.split()) < _MIN_SENTENCE_WORDS
            or classifier.is_known(cell)
            and not found.assignments
        )
        return short and not found.problem and (after_header or above_header)
    if sections:
        return False
    timed = all(assignment.name == classifier.vocabulary.time for assignment in found.assignments)
    repeats = above_header and len(set(under)) < len(under)
    return repeats or timed and (after_header or above_header)


def _start(grid: list[Row], classifier: CellClassifier) -> int:
    """Return the index of the first header row. The rows before it are a preamble."""
    top = grid[:_MAX_PREAMBLE_ROWS]
    naming = [k for k, row in enumerate(top) if any(map(classifier.is_parameter, row))]
    headers = (k for k, row in enumerate(top) if not any(map(classifier.is_value, row)))
    naming = naming or [k for k in headers if any(map(classifier.is_known, top[k]))]
    data = [k for k, row in enumerate(top) if classifier.is_value(distinct(row)[-1])]
    start = naming[0] if naming else max(data[0] - 1, 0) if data else 0
    while start and _belongs_above(top[start - 1], top[start], classifier):
        start -= 1
    return start


def _belongs_above(row: Row, below: Row, classifier: CellClassifier) -> bool:
    cells = distinct(row)
    last = max(k for k, cell in enumerate(row) if cell.text)
    if len(cells) <= last or all(map(classifier.is_known, cells)):  # it has gaps, or spans
        return True
    if len(cells) != len(distinct(below)):
        return False
    if any(map(classifier.is_value, below)):
        return any(map(classifier.is_value, row))
    return not any(
        sign.isdigit() for cell in cells if not classifier.is_known(cell) for sign in cell.text
    )


def _is_transposed(grid: list[Row], classifier: CellClassifier) -> bool:
    """Return whether the names are in the first column, and each one's values in its row."""
    if any(classifier.is_value(row[0]) for row in grid):
        return False
    named = [k for k, row in enumerate(grid) if classifier.is_parameter(row[0])]
    if not named or any(classifier.heading(grid[k][0]).across for k in named):
        return False
    if any(classifier.is_parameter(cell) for row in grid[: named[0] + 1] for cell in row[1:]):
        return False
    rest = distinct(grid[named[0]][1:])
    if any(map(classifier.is_known, rest)):
        return False
    others = any(classifier.is_known(row[0]) for k, row in enumerate(grid) if k != named[0])
    return others or any(map(classifier.is_value, rest))


def _panels(grid: Sequence[Row], classifier: CellClassifier) -> list[Panel]:
    panels = [Panel([grid[0]])]
    for row in grid[1:]:
        panel = panels[-1]
        if not panel.body and _continues_header(row, panel.header[-1], classifier):
            if _texts(row) not in map(_texts, panel.header):
                panel.header.append(row)
            if len(panel.header) > _MAX_HEADER_ROWS:
                raise NamingError(f"{row[0].place}: found no numbers under the header")
        elif panel.body and _starts_header(row, panels[0].header[0], classifier):
            panels.append(Panel([row]))
        else:
            panel.body.append(row)
    for before, panel in itertools.pairwise(panels):
        if not panel.body and _texts(panel.header[0]) != _texts(panels[0].header[0]):
            raise NamingError(f"{panel.header[0][0].place}: this is a header with no rows under it")
        if not any(classifier.is_parameter(cell) for row in panel.header for cell in row):
            panel.header = _updated_header(before.header, panel.header, classifier)
    return panels


def _texts(row: Row) -> list[str]:
    return [cell.text for cell in row]


def _names_its_values(row: Row, classifier: CellClassifier) -> bool:
    """Return whether a row's numbers follow a parameter's name, as in ``λ \\ μ, 1, 2``."""
    stub = distinct(list(itertools.takewhile(lambda cell: not classifier.is_value(cell), row)))
    return bool(stub) and classifier.is_parameter(stub[-1])


def _continues_header(row: Row, above: Row, classifier: CellClassifier) -> bool:
    """Return whether a row directly under a header row belongs to the header too."""
    values = [k for k, cell in enumerate(row) if classifier.is_value(cell)]
    if not values:
        return (
            classifier.is_name(distinct(row)[-1])
            or any(map(classifier.is_known, row[1:]))
            or (not row[0].text or classifier.heading(row[0]).name == "")
        )
    if _names_its_values(row, classifier) or _heads_periods(row, values):
        return True
    return values[0] > 0 and _values_named_above(row, above, values, classifier)


def _heads_periods(row: Row, values: list[int]) -> bool:
    """Return whether a row has no stub and only headings such as "30 days" and "1 year"."""
    has_stub = row[0].text and row[0].origin == row[0].place
    return not has_stub and all(re.fullmatch(r"\d+ [a-z]{3,}", row[k].text) for k in values)


def _values_named_above(
    row: Row, above: Row, values: list[int], classifier: CellClassifier
) -> bool:
    """Return whether the row above names the parameter whose values are in columns `values`."""
    stub = row[: values[0]]
    corner = any(classifier.is_name(c) and classifier.heading(c).across for c in above[: values[0]])
    if corner and not any(cell.text for cell in stub):
        return True
    owners = [next((cell for cell in above[k::-1] if cell.text), above[0]) for k in values]
    if not all(map(classifier.is_name, owners)):
        return False
    found = [classifier.heading(cell) for cell in owners]
    if len({cell.origin for cell in owners}) < len(owners):
        return all(each.parameter or each.argument for each in found)
    own_stub = any(cell.text and cell.origin == cell.place for cell in stub)
    return not own_stub and all(each.parameter for each in found)


def _starts_header(row: Row, first: Row, classifier: CellClassifier) -> bool:
    if any(map(classifier.is_value, row)):
        return _names_its_values(row, classifier)
    return (
        _texts(row) == _texts(first)
        or any(map(classifier.is_known, row[1:]))
        or (classifier.is_parameter(row[0]))
    )


def _updated_header(old: list[Row], new: list[Row], classifier: CellClassifier) -> list[Row]:
    """Merge a partial header, such as ``,μ=3,μ=4``, into the previous one."""

    def sets(cell: GridCell) -> set[str | None]:
        return (
            {s.name for s in classifier.heading(cell).assignments}
            if classifier.is_name(cell)
            else set()
        )

    changed = {name for row in new for cell in row for name in sets(cell)}
    measures = any(classifier.is_name(s) and classifier.heading(s).name for row in new for s in row)

    def replaced(cell: GridCell) -> bool:
        if not classifier.is_name(cell) or classifier.is_parameter(cell):
            return False
        found = classifier.heading(cell)
        return found.only_assigns and sets(cell) <= changed or (measures and bool(found.name))

    kept: list[Row] = [
        [s._replace(content=Cell("")) if replaced(s) else s for s in row] for row in old
    ]
    kept = [row for row in kept if any(cell.text for cell in row)]
    return [*kept, *new] if measures else [*new, *kept]
