"""Attach the cells of the header rows to the columns that they head."""

import itertools
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from relbook.tables import cell_text
from relbook.tables.assignments import Assignment
from relbook.tables.cell_text import ScaleFactor
from relbook.tables.headings import Heading
from relbook.tables.layout.grid import CellClassifier, GridCell, Row
from relbook.tables.layout.structure import Panel
from relbook.tables.vocabulary import NamingError
from relcore._checks import InputError


class Role(Enum):
    """What the cells of a column hold."""

    PARAMETER = auto()
    RESULT = auto()
    LABEL = auto()  # each cell names its row's measure, or assigns to a parameter
    COUNTER = auto()
    REMARK = auto()
    TEXT = auto()  # labels or remarks under any other heading
    SKIPPED = auto()
    EMPTY = auto()


class HeaderCell(NamedTuple):
    """A parsed heading and its cell.

    It is `inherited` if it extends here only because this column's header cell is blank. If the
    heading is a bare value, `owner` is the heading of the parameter that takes the value.
    """

    heading: Heading
    cell: GridCell
    inherited: bool = False
    owner: Heading | None = None

    def error(self, problem: object, kind: type[InputError] = NamingError) -> InputError:
        """Return an error that gives this heading's position."""
        return kind(f"{self.cell.origin} ({self.cell.text[:80]}): {problem}")


@dataclass(eq=False)
class Column:
    """A column's index in the grid, its number in the file, its headings from the top, its role."""

    index: int
    number: int
    labels: list[HeaderCell] = field(default_factory=list)
    role: Role = Role.EMPTY

    @property
    def title(self) -> str:
        """The headings as one text."""
        return " / ".join(
            str(label.heading.assignments[0]) if label.owner else label.cell.text
            for label in self.labels
        )

    @property
    def key(self) -> str | int:
        """How the option `columns` refers to it: by its heading, unless that is a number too."""
        text = self.labels[-1].cell.text if self.labels else ""
        return text if text and not text.isdecimal() else self.number

    @property
    def parameter(self) -> HeaderCell | None:
        """The heading that names the column's parameter."""
        return next((label for label in reversed(self.labels) if label.heading.parameter), None)


def scale_of(labels: list[HeaderCell]) -> ScaleFactor | None:
    """Return the scale factor that some headings state, refusing two different ones."""
    scaled = [label for label in labels if label.heading.scale and not label.owner]
    if len({label.heading.scale.factor for label in scaled if label.heading.scale}) > 1:
        raise scaled[-1].error(f"another scale factor stands at {scaled[0].cell.origin}")
    return scaled[-1].heading.scale if scaled else None


def columns_of(panel: Panel, classifier: CellClassifier) -> list[Column]:
    """Return the columns of a panel with their headings."""
    columns = [Column(k, cell.place.column + 1) for k, cell in enumerate(panel.header[0])]
    boundaries: set[int] = set()  # where a higher heading starts; no lower one extends past it
    for depth, row in enumerate(panel.header):
        lower = panel.header[depth + 1 :]
        labels = _spread(row, lower, boundaries, classifier)
        boundaries |= {k for k, cell in enumerate(row) if cell.text and cell.origin == cell.place}
        _HeaderRow(columns, lower, panel.body, classifier).attach(labels)
    for column in columns:
        _name_by_unit(column)
    return columns


def _spread(
    row: Row, lower: list[Row], boundaries: set[int], classifier: CellClassifier
) -> list[HeaderCell | None]:
    """Return each column's heading in a row. Unless cells are merged, it extends over blanks."""
    merged = any(a.text and a.origin == b.origin for a, b in itertools.pairwise(row))
    labels: list[HeaderCell | None] = []
    for k, cell in enumerate(row):
        left = labels[-1] if labels else None
        if cell.text:
            owner = classifier.owners.get(cell.origin)
            labels.append(HeaderCell(classifier.heading(cell), cell, owner=owner))
        elif (
            left
            and not merged
            and k not in boundaries
            and all(any(below[n].text for below in lower) for n in (k - 1, k))
            and not (left.heading.parameter and not _has_values_under(k, lower, classifier))
        ):
            labels.append(left._replace(inherited=True))
        else:
            labels.append(None)
    return labels


def _has_values_under(k: int, lower: list[Row], classifier: CellClassifier) -> bool:
    under = next(row[k] for row in lower if row[k].text)
    if classifier.is_value(under):
        return True
    return not classifier.is_known(under) and bool(classifier.heading(under).name)


class _HeaderRow:
    """Attaches one header row to the columns, turning bare values into assignments."""

    def __init__(
        self, columns: list[Column], lower: list[Row], body: list[Row], classifier: CellClassifier
    ) -> None:
        self.columns, self.lower, self.body, self.classifier = columns, lower, body, classifier
        self.above = [column.labels[-1] if column.labels else None for column in columns]
        self.left: Column | None = None  # the nearest column on the left that names a parameter
        self.consumed: set[Column] = set()  # those whose heading names the values beside it

    def attach(self, labels: list[HeaderCell | None]) -> None:
        """Add a heading to each column that has a new one in this row."""
        for column, label, top in zip(self.columns, labels, self.above):
            if label and not (top and top.cell.origin == label.cell.origin):
                self._attach(label, column)
            elif top and (top.heading.across or (label and top.heading.parameter)):
                self.left = column
        for column in self.consumed:
            column.labels.pop()

    def _attach(self, label: HeaderCell, column: Column) -> None:
        unknown = label.heading.name and not self.classifier.is_known(label.cell)
        may_be_value = unknown or self.classifier.is_value(label.cell)
        owner = self._owner(label, column) if may_be_value else None
        if owner is None:
            column.labels.append(label)
            if self.classifier.is_parameter(label.cell):
                self.left = column
            return
        if self.left and owner is self._left_heading():
            self.consumed.add(self.left)
        column.labels.append(_as_value_of(owner, label))

    def _left_heading(self) -> Heading | None:
        return self.left.labels[-1].heading if self.left and self.left.labels else None

    def _owner(self, label: HeaderCell, column: Column) -> Heading | None:
        """Find the parameter whose value a heading is: above it, in the corner, or beside it."""
        top, left = self.above[column.index], self._left_heading()
        is_value = self.classifier.is_value(label.cell)
        if top and self._heads_values(top, is_value):
            column.labels.pop()
            return top.heading
        if left and left.across and (is_value or left.across.parameter):
            return left.across
        owner = self._argument_or_left(top, left, is_value)
        if owner is None and cell_text.is_value(label.cell.text):
            self._refuse_unowned(label)
        return owner

    def _refuse_unowned(self, label: HeaderCell) -> None:
        skipped = label.cell.place.column in self.classifier.vocabulary.options.skipped_columns
        if skipped or label.heading.skipped or label.heading.renamed:
            return
        option = "use --column-parameter NAME"
        if not self.left and any(self.classifier.is_value(row[0]) for row in self.body):
            option = (
                "check the order of the names, and use --row-parameter NAME --column-parameter NAME"
            )
        raise label.error(f"nothing says which parameter runs across the top; {option}")

    def _heads_values(self, top: HeaderCell, is_value: bool) -> bool:
        """Return whether `top` names a parameter and the headings under it are its values."""
        if not top.heading.parameter or top.heading.across:
            return False
        return is_value or sum(x.cell.origin == top.cell.origin for x in self.above if x) > 1

    def _argument_or_left(
        self, top: HeaderCell | None, left: Heading | None, is_value: bool
    ) -> Heading | None:
        """Choose between the t of an ``R(t)`` above and the parameter named on the left."""
        left_is_free = self._left_names_this_row(is_value)
        if is_value and top and (argument := top.heading.argument) and not (left and left_is_free):
            return Heading(argument, argument, argument)
        return left if left and left.parameter and left_is_free else None

    def _left_names_this_row(self, is_value: bool) -> bool:
        """Return whether the parameter on the left does not head its own column's values."""
        if self.left is None:
            return False
        k = self.left.index
        if any(self.classifier.is_parameter(row[k]) for row in self.lower):
            return True
        return is_value and not any(self.classifier.is_value(row[k]) for row in self.body)


def _as_value_of(owner: Heading, label: HeaderCell) -> HeaderCell:
    """Turn a bare value in the header into an assignment to the parameter `owner`."""
    text = cell_text.normalize(label.cell.text)
    heading = Heading(
        label.cell.text,
        assignments=(Assignment(owner.name or owner.text, owner.parameter, text),),
        problem=owner.problem,
        skipped=label.heading.skipped or owner.skipped,
    )
    return HeaderCell(heading, label.cell, label.inherited, owner)


def _name_by_unit(column: Column) -> None:
    """Treat a column's only heading as a name, even if it is also a unit, like "y" or "min"."""
    if len(column.labels) == 1 and (found := column.labels[0].heading).remarks == (found.text,):
        named = replace(found, name=found.text, remarks=())
        column.labels = [column.labels[0]._replace(heading=named)]
