"""Go through the data rows of a panel, and collect their result cells."""

import bisect
import re
from collections.abc import Iterator
from typing import NamedTuple

from relbook.tables import cell_text, units
from relbook.tables.layout import context, header, roles
from relbook.tables.layout.context import Context, ParameterValue, UnknownParameter
from relbook.tables.layout.grid import CellClassifier, GridCell, Position, Row, distinct
from relbook.tables.layout.header import Column, HeaderCell, Role
from relbook.tables.layout.result_cells import Layout, ResultCell
from relbook.tables.layout.roles import Block
from relbook.tables.layout.structure import Panel
from relbook.tables.numerals import decimal_mark
from relbook.tables.options import columns_flag, ranges
from relbook.tables.units import Quantity
from relbook.tables.vocabulary import NamingError
from relcore._checks import InputError, brief


class _Stub(NamedTuple):
    """The parameter values, row labels and footnote marks of one row of a block."""

    given: dict[str, ParameterValue]
    labels: tuple[HeaderCell, ...]
    marks: set[str]


class CellCollector:
    """Goes through the rows of each panel, and adds their result cells to a layout."""

    def __init__(
        self,
        layout: Layout,
        classifier: CellClassifier,
        around: context.TextContext,
        defined: set[str],
    ) -> None:
        self.layout, self.classifier, self.around, self.defined = (
            layout,
            classifier,
            around,
            defined,
        )
        self.starts = list(around.contexts)
        self.decimal_marks: set[str | None] = set()

    def panel(self, panel: Panel, skipped: list[Row]) -> None:
        """Add the result cells under one header."""
        self._drop_column_numbers(panel)
        columns = header.columns_of(panel, self.classifier)
        roles.assign_roles(columns, panel, self.classifier)
        blocks = roles.blocks_of(columns)
        self.layout.columns += columns
        self.layout.blocks = max(self.layout.blocks, len(blocks))
        self.layout.headings |= {cell.origin for row in panel.header for cell in row}
        for column in columns:
            self._check(column, panel)
            if column.role is Role.TEXT:
                self.layout.text_columns[column] = [row[column.index] for row in panel.body]
        remarks = [column for column in columns if column.role in (Role.REMARK, Role.TEXT)]
        body = sorted([*panel.body, *skipped], key=lambda row: row[0].place)
        passive = {row[0].place for row in skipped}
        walks = [self._block(block, remarks, body, passive) for block in blocks]
        for in_row in zip(*walks):
            self.layout.entries += [entry for entries in in_row for entry in entries]

    def _drop_column_numbers(self, panel: Panel) -> None:
        """Drop a row under the header that only numbers the columns, as in some journals."""
        if len(panel.body) < 2:
            return
        texts = [cell.text for cell in distinct(panel.body[0])]
        counts = [str(k + 1) for k in range(len(texts))]
        decimals = all(any(re.search(r"[.,]\d\d", s.text) for s in row) for row in panel.body[1:])
        if texts == [f"({k})" for k in counts] or (texts == counts and len(texts) > 2 and decimals):
            row = panel.body.pop(0)
            self.layout.passed_over.append(
                f"The numbers 1, 2, … from {row[0].place} are column numbers."
            )

    def _check(self, column: Column, panel: Panel) -> None:
        if column.role not in (Role.PARAMETER, Role.RESULT, Role.LABEL):
            return
        cells = [row[column.index] for row in panel.body if row[column.index].text]
        for cell in [*(label.cell for label in column.labels), *cells]:
            if cell.content.problem:
                raise InputError(f"{cell.place} ({column.title}): {cell.content.problem}")
        if column.role is not Role.RESULT:
            return
        if not column.labels:
            raise self._unnamed(column, cells[0], panel)
        word = next(filter(self.classifier.is_name, cells), None)
        has_values = any(map(self.classifier.is_value, cells))
        if word and not has_values and not self.classifier.is_known(column.labels[-1].cell):
            raise NamingError(
                f"{word.place} ({column.title}): {brief(word.text)} is not a number; to skip these "
                f"cells, use {columns_flag(column.key)}"
            )

    def _unnamed(self, column: Column, first: GridCell, panel: Panel) -> InputError:
        if self.layout.transposed:
            return NamingError(f"row {first.place.row}: the row has no name")
        name = columns_flag(column.number, "NAME")
        option = f"skip the column with {columns_flag(column.number)}, or to name it use {name}"
        if any(cell.text for row in panel.header for cell in row[column.index :]):
            return NamingError(f"{first.place}: the column has no name; {option}")
        commas = self.layout.sheet.delimiter == ","
        hint = " (put lists and decimal commas in quotes)" if commas else ""
        return InputError(f"{first.place}: more cells than the header has{hint}; {option}")

    def _block(
        self, block: Block, remarks: list[Column], body: list[Row], passive: set[Position]
    ) -> Iterator[list[ResultCell]]:
        """Yield the result cells of each row of a block. A `passive` row only supplies dittos."""
        fixed = {column: self._heading_values(column, block) for column in block.results}
        above: dict[int, GridCell] = {}  # the last cell with a value in each column
        unset = {column for column in block.stub if self._blanks_unset(column, block, body)}
        numbers = [column.number for column in block.results] or [0]
        span = ranges(range(min(numbers), max(numbers) + 1))
        for row in body:
            if row[0].place in passive:
                above |= {
                    k: c for k, c in enumerate(row) if c.text and not cell_text.is_ditto(c.text)
                }
                continue
            cells = {c: self._result(row[c.index], c.index, above) for c in block.results}
            stub = self._stub(block, row, any(cells.values()), above, unset)
            for column in remarks:
                self._add_remark(row[column.index], stub)
            if any(label.heading.skipped for label in stub.labels):
                self.layout.skipped.append(stub.labels[-1].cell.place)
                cells = {}
            text = tuple(row[c.index].text for c in remarks if c.role is Role.TEXT)
            record = row[block.results[0].index].place if block.results else row[0].place
            found = []
            for column, cell in cells.items():
                if cell:
                    given, around = self._parameters(cell, fixed[column], stub)
                    details = stub.labels, given, around, record, text, span
                    found.append(ResultCell(cell, self._quantity(cell), column, *details))
            yield found

    def _heading_values(self, column: Column, block: Block) -> _Stub:
        """Return what a column's headings, and those over its block's stub, assign."""
        over = [label for each in block.stub for label in each.labels if not label.inherited]
        found = _Stub({}, (), set())
        for label in over:
            for assignment in label.heading.assignments:
                if assignment.name is None:
                    raise NamingError(
                        UnknownParameter(assignment, str(label.cell.origin)).problem(
                            self.classifier.vocabulary
                        )
                    )
        for label in [*over, *column.labels]:
            self._add_label(label, found)
        return found

    def _add_label(self, label: HeaderCell, stub: _Stub) -> None:
        stub.marks.add(self.layout.marked.get(label.cell.origin, ""))
        for assignment in label.heading.assignments:
            if assignment.name is None:
                continue
            place = f"{label.cell.origin} ({label.cell.text[:80]})"
            given = ParameterValue(
                assignment.spelling,
                assignment.text,
                place,
                problem=assignment.problem,
                unit=assignment.unit,
            )
            if label.owner:
                given = self._value(
                    label.cell, given._replace(scale=label.owner.scale, headings=(label.owner,))
                )
            _merge(stub.given, assignment.name, given)

    def _add_remark(self, cell: GridCell, stub: _Stub) -> None:
        if self.classifier.is_name(cell) and self.classifier.heading(cell).only_assigns:
            self._add_label(HeaderCell(self.classifier.heading(cell), cell), stub)

    def _result(self, cell: GridCell, index: int, above: dict[int, GridCell]) -> GridCell | None:
        if cell_text.is_missing(cell.text):
            return None
        if cell_text.is_ditto(cell.text) and index in above:
            self.layout.dittos[cell.place] = None
            return cell._replace(content=above[index].content)
        if self.classifier.is_name(cell) and self.classifier.vocabulary.renamed(cell.text) is None:
            self.layout.skipped.append(cell.place)
            return None
        above[index] = cell
        return cell

    def _stub(
        self, block: Block, row: Row, needed: bool, above: dict[int, GridCell], unset: set[Column]
    ) -> _Stub:
        """Read a row's stub. Blanks and ditto marks are filled only if the row is `needed`."""
        stub = _Stub({}, (), set())
        labels: list[HeaderCell] = []
        repeatable = self._repeatable(block, row, above) - unset if needed else set()
        for column in block.stub:
            cell = own = row[column.index]
            if cell_text.is_ditto(own.text) or not own.text:
                if column not in repeatable and not (needed and own.text):
                    continue
                cell = self._ditto(own, column, above)
            elif cell_text.is_missing(own.text):
                above.pop(column.index, None)
                continue
            above[column.index] = cell
            if named := column.parameter:
                place = f"{own.place} ({named.cell.text[:80]})"
                self._add_parameter(cell, column, named, place, not own.text, stub)
            else:
                labels += filter(self._names_results, column.labels)
                labels.append(label := HeaderCell(self.classifier.heading(cell), cell))
                self.layout.headings.add(cell.origin)
                self._add_label(label, stub)
        return stub._replace(labels=tuple(labels))

    def _repeatable(self, block: Block, row: Row, above: dict[int, GridCell]) -> set[Column]:
        """Return the stub columns in which a blank in this row repeats the value above."""
        filled = [column for column in block.stub if row[column.index].text]
        columns = {column for column in block.stub if column.index in above}
        if any(c not in columns or row[c.index].text != above[c.index].text for c in filled):
            return columns
        # Filling the blanks would duplicate the row above.
        return set() if filled else {column for column in columns if not self._is_time(column)}

    def _blanks_unset(self, column: Column, block: Block, body: list[Row]) -> bool:
        """Return whether a column's blanks mean "not given", as a blank first row shows."""
        rows = [row for row in body if any(row[c.index].text for c in (column, *block.results))]
        if not rows or rows[0][column.index].text:
            return False
        # If the other parameters repeat, each value may instead be centred on its rows.
        blanks = [row for row in rows if not row[column.index].text]
        others = {tuple(row[c.index].text for c in block.stub if c is not column) for row in blanks}
        if len(others) < len(blanks) < len(rows) and not self._is_time(column):
            raise InputError(
                f"{rows[0][column.index].place} ({column.title}): cannot tell which value the "
                "blanks of this column stand for; put each value in its first row"
            )
        return True

    def _names_results(self, label: HeaderCell) -> bool:
        """Return whether the heading of a label column describes the results beside it."""
        return bool(
            label.heading.scale or self.classifier.vocabulary.is_measure(label.heading.name)
        )

    def _is_time(self, column: Column) -> bool:
        """Return whether a column is the time, where a blank can mean the steady state."""
        named = column.parameter
        return named is not None and named.heading.parameter == self.classifier.vocabulary.time

    def _ditto(self, cell: GridCell, column: Column, above: dict[int, GridCell]) -> GridCell:
        if column.index not in above:
            raise InputError(
                f"{cell.place} ({column.title}): this ditto mark has no value above it"
            )
        self.layout.dittos[cell.place] = None
        return above[column.index]

    def _add_parameter(
        self,
        cell: GridCell,
        column: Column,
        named: HeaderCell,
        place: str,
        ditto: bool,
        stub: _Stub,
    ) -> None:
        name, scale = named.heading.parameter or "", header.scale_of(column.labels)
        given = ParameterValue(named.heading.name or name, "", place, scale=scale, ditto=ditto)
        given = self._value(cell, given._replace(headings=tuple(x.heading for x in column.labels)))
        if "=" in cell.text and not self.classifier.is_value(cell):  # "λ = 0.1" under λ
            found = self.classifier.heading(cell)
            assigned = [assignment.name for assignment in found.assignments]
            if found.only_assigns and assigned == [name]:
                (own,) = found.assignments
                given = given._replace(text=own.text, unit=own.unit, problem=own.problem, cell="")
            elif any(assigned):
                raise NamingError(f"{place}: {brief(cell.text)} is not a value of {name}")
        stub.marks.add(self.layout.marked.get(cell.origin, ""))
        _merge(stub.given, name, given)

    def _value(self, cell: GridCell, given: ParameterValue) -> ParameterValue:
        is_value = self.classifier.is_value_text(cell.text)
        number, unit, remark, _ = self._quantity(cell) if is_value else Quantity(cell.text)
        value = cell.content.value
        return given._replace(text=number, unit=unit, remark=remark, value=value, cell=cell.text)

    def _quantity(self, cell: GridCell) -> Quantity:
        text = split_mark(cell.text, self.defined).text
        is_value = self.classifier.is_value_text(cell.text) or text != cell_text.normalize(
            cell.text
        )
        found = (is_value and units.quantity(text)) or Quantity(cell_text.expand_numeral(text))
        if cell.content.value is None and len(self.decimal_marks - {None}) < 2:
            self.decimal_marks.add(decimal_mark(found.number))
        return found

    def _parameters(
        self, cell: GridCell, headed: _Stub, stub: _Stub
    ) -> tuple[dict[str, ParameterValue], Context]:
        """Combine the values from a cell's headings, row, footnotes and caption."""
        given = dict(headed.given)
        for name, value in stub.given.items():
            _merge(given, name, value)
        around = self.around.contexts[self.starts[bisect.bisect(self.starts, cell.place.row) - 1]]
        for name in around.section_parameters & given.keys():
            _merge(given, name, around.given[name])
        for mark in {self.layout.marked.get(cell.origin, ""), *headed.marks, *stub.marks}:
            for name, value in self.around.footnotes.get(mark, {}).items():
                given[name] = value._replace(overridable=False)
        given = given | {name: v for name, v in around.given.items() if name not in given}
        return given, around


def split_mark(text: str, defined: set[str]) -> cell_text.Footnoted:
    """Split off a footnote mark, unless it is a unit of time, as in ``5 (h)``, with no note."""
    found = cell_text.split_footnote(text, defined)
    if found.mark not in defined and units.unit(found.mark).time and found.mark != "d":
        return cell_text.Footnoted(cell_text.normalize(text), "")
    return found


def _merge(found: dict[str, ParameterValue], name: str, given: ParameterValue) -> None:
    other = found.setdefault(name, given)
    if (other.text, other.unit, other.scale) != (given.text, given.unit or other.unit, given.scale):
        if given.cell and not other.cell:  # a heading conflicts with a whole column: start there
            given, other = other, given
        raise NamingError(f"{given.place}: {name} is also given at {other.place}, as {other.text}")
