"""Apply the options that name rows and columns by position to the header of a grid."""

import re
import statistics
from dataclasses import replace

from relbook.tables import cell_text, names, units
from relbook.tables.assignments import Assignment
from relbook.tables.headings import Heading, TextLine, corner_halves, heading, keeping_details, line
from relbook.tables.layout.grid import CellClassifier, GridCell, Position, Row, distinct
from relbook.tables.sheet import Cell
from relbook.tables.vocabulary import NamingError, Vocabulary
from relcore._checks import brief

ADDED_ROW = 0  # the row number of a header row that only the options supply


def apply(rows: list[Row], classifier: CellClassifier) -> tuple[list[Row], list[TextLine]]:
    """Return the rows with the header that the options describe, and the corners it replaced."""
    if not rows or not classifier.vocabulary.options.names_by_position:
        return rows, []
    editor = _HeaderEditor([list(row) for row in rows], classifier)
    editor.edit()
    return list(editor.rows), editor.replaced


def replace_cells(rows: list[list[GridCell]], vocabulary: Vocabulary) -> list[str]:
    """Apply the entries of `columns` that give a cell's number or a unit, and return notes."""
    if not any(name and _is_number_or_unit(name) for name in vocabulary.options.headings.values()):
        return []
    notes: dict[str, None] = {}
    for row in rows:
        for k, cell in enumerate(row):
            if re.fullmatch(r"[\d.]*|\d+,(?!\d{3}$)\d+", cell.text):
                continue  # a plain number can be a key only as a heading
            old, new = _replacement(cell.text, vocabulary)
            if new != old:
                notes[f"Read {brief(old)} as {new}, as asked."] = None
                row[k] = cell._replace(content=Cell(cell.text.replace(old, new, 1)))
    return list(notes)


def _is_number_or_unit(text: str) -> bool:
    return units.is_quantity(text) or bool(units.unit(text).time)


def _replacement(text: str, vocabulary: Vocabulary) -> tuple[str, str]:
    """Return what `columns` replaces in a cell, its whole text or its unit, and the new text."""
    if (new := vocabulary.renamed(text)) and new != text and units.is_quantity(new):
        return text, new
    found = units.quantity(cell_text.normalize(text))
    if found and found.unit and (new := vocabulary.renamed(found.unit)) and units.unit(new).time:
        return found.unit, new
    return text, text


class _HeaderEditor:
    """Replaces header cells, and registers the parsed form of each with the classifier."""

    def __init__(self, rows: list[list[GridCell]], classifier: CellClassifier) -> None:
        self.rows, self.classifier, self.vocabulary = rows, classifier, classifier.vocabulary
        self.options = classifier.vocabulary.options
        self.replaced: list[TextLine] = []
        skipped = self.options.skipped_columns
        self.columns = [k for k, cell in enumerate(rows[0]) if cell.place.column not in skipped]
        ends = [max(k for k, cell in enumerate(row) if cell.text) for row in rows]
        width = statistics.mode(reversed(ends))
        # The first row with a number that is not part of a shorter preamble.
        numbers = [len(self._values(row)) for row in rows]
        numeric = (k for k, n in enumerate(numbers) if n and (ends[k] >= width or n == width))
        self.first = next(numeric, len(rows) - 1)

    def edit(self) -> None:
        """Apply `column_parameter`, `row_parameter` and the numbered `columns`."""
        if not self.columns:
            return
        at = self._value_row() if self.options.column_parameter else self._header_row()
        if self.options.column_parameter and self.columns[0] in self._values(self.rows[at]):
            self._insert_corner(at)
        corner = self.rows[at][self.columns[0]]
        halves = corner_halves(cell_text.normalize(corner.text)) or [corner.text, ""]
        is_grid = bool(self.options.column_parameter or self.classifier.heading(corner).across)
        if self.options.column_parameter:
            self._name_across(at, self._parameter("column_parameter"), halves[1])
        if self.options.row_parameter:
            self._name_down(at, self._parameter("row_parameter"), halves[0])
        self._name_numbered(at, is_grid)

    def _values(self, row: Row) -> list[int]:
        return [k for k in self.columns if self.classifier.is_value(row[k])]

    def _parameter(self, option: str) -> Heading:
        text = getattr(self.options, option)
        found = heading(text, self.vocabulary)
        if not found.parameter or found.problem:
            hint = names.suggestion(text, self.vocabulary.parameters)
            raise NamingError(f"{option}: {brief(text)} is not a parameter. {hint}")
        return replace(found, renamed=True)

    def _header_row(self) -> int:
        """Return the index of the lowest header row, adding one if the table has none."""
        row, below = self.rows[self.first], self.rows[self.first + 1 :][:1]
        heads_numbers = below and set(self._values(below[0])) - set(self._values(row))
        has_corner = any(map(self.classifier.is_parameter, row))
        if has_corner or (heads_numbers and not self._is_full_header(self.first - 1)):
            return self.first
        return self.first - 1 if self.first else self._add_row(0)

    def _is_full_header(self, index: int) -> bool:
        """Return whether a row has a separate heading over each number of the first numeric row."""
        numbers = [k for k in self._values(self.rows[self.first]) if k != self.columns[0]]
        return index >= 0 and len(distinct([self.rows[index][k] for k in numbers])) == len(numbers)

    def _value_row(self) -> int:
        """Return the index of the row with the values of `column_parameter`, which may be words."""
        stub = self.rows[self.first][self.columns[0]]
        is_data = stub.text and stub.origin == stub.place and not self.classifier.is_parameter(stub)
        return self.first - 1 if is_data and self._is_full_header(self.first - 1) else self.first

    def _insert_corner(self, at: int) -> None:
        """Move the values of a header that omits its empty corner cell one column to the right."""
        row = self.rows[at]
        if row[-1].text:
            raise NamingError(
                f"{row[0].place}: the values of {self.options.column_parameter} must be in a "
                "header row. If there is none, name each column: use --columns 1=NAME 2=NAME"
            )
        contents = [Cell(""), *(cell.content for cell in row)]
        self.rows[at] = [cell._replace(content=content) for cell, content in zip(row, contents)]

    def _add_row(self, index: int) -> int:
        places = (Position(ADDED_ROW, cell.place.column) for cell in self.rows[0])
        self.rows.insert(index, [GridCell(place, Cell(""), place) for place in places])
        return index

    def _name_across(self, at: int, owner: Heading, corner_half: str) -> None:
        owner = keeping_details(owner, heading(corner_half, self.vocabulary))
        for row in self.rows[: at + 2]:
            for k, cell in enumerate(row):
                found = self.classifier.heading(cell)
                if found.parameter == owner.parameter and not found.across:
                    owner = keeping_details(owner, found)
                    row[k] = GridCell(cell.place, Cell(""), cell.place)
        row, numbers = self.rows[at], self._values(self.rows[at])
        for k in self.columns[1:]:
            if k in numbers or (k > min(numbers, default=0) and self._is_word_value(row[k], at)):
                self._assign(row[k], owner)

    def _is_word_value(self, cell: GridCell, at: int) -> bool:
        if not self.classifier.is_name(cell) or self.classifier.is_known(cell):
            return False
        k = self.rows[at].index(cell)
        return any(self.classifier.is_value(row[k]) for row in self.rows[at + 1 :])

    def _assign(self, cell: GridCell, owner: Heading) -> None:
        old = self.classifier.heading(cell)
        if old.only_assigns and len(old.assignments) == 1 and "=" in cell.text:  # another symbol
            found = replace(old, assignments=(old.assignments[0]._replace(name=owner.parameter),))
        else:
            value = Assignment(owner.name, owner.parameter, cell_text.normalize(cell.text))
            found = Heading(cell.text, assignments=(value,), skipped=old.skipped)
            self.classifier.owners[cell.origin] = owner
        self.classifier.overrides[cell.origin] = found

    def _name_down(self, at: int, found: Heading, corner_half: str) -> None:
        k = self.columns[0]
        below = [n for n in (at + 1,) if n < len(self.rows) and not self._values(self.rows[n])]
        corner = self.rows[at][k]
        old = self.classifier.heading(corner)
        text = line(corner.text, str(corner.place), self.vocabulary)  # it may name the measure
        if not self.vocabulary.is_measure(old.name):
            found = keeping_details(found, heading(corner_half, self.vocabulary))
            text = replace(
                text, scale=None, problem="", heads_parameter=bool(old.scale or old.remarks)
            )
        if self.classifier.is_name(corner) and corner_half == corner.text and not old.parameter:
            self.replaced.append(text)
        across = None if self.options.column_parameter else old.across
        self._replace(max([at, *below]) if not across else at, k, replace(found, across=across))

    def _name_numbered(self, at: int, is_grid: bool) -> None:
        added = None
        for k, cell in enumerate(list(self.rows[at])):
            if not (text := self.options.numbered.get(cell.place.column + 1)):
                continue
            found = replace(heading(text, self.vocabulary), renamed=True)
            is_value = cell.origin in self.classifier.overrides or self.classifier.is_value(cell)
            if is_value and is_grid and not found.parameter:  # keep the value, and add the name
                added = added or self._add_row(at + 1)
                self._replace(added, k, found)
            elif is_value:
                self._replace(at, k, found)
            else:
                old = self.classifier.heading(cell)
                across = None if self.options.column_parameter else old.across
                self._replace(at, k, replace(keeping_details(found, old), across=across))

    def _replace(self, at: int, k: int, found: Heading) -> None:
        old = self.rows[at][k]
        named = self.classifier.heading(old).parameter
        if self.vocabulary.one_of_several and named and named != found.parameter:
            raise NamingError(f"{old.place} ({old.text}): this names another parameter")
        for row in self.rows[:at]:
            if row[k].origin == old.origin:
                row[k] = GridCell(row[k].place, Cell(""), row[k].place)
        text = old.text or found.text
        self.rows[at][k] = GridCell(old.place, Cell(text), old.place)
        self.classifier.owners.pop(old.place, None)
        self.classifier.overrides[old.place] = replace(found, text=text)
