"""List the tentative interpretations on which each computed cell depends.

A wrong unit, scale factor or parameter value spoils a whole column, whereas misprints are
isolated. So `ambiguity.refuse_unsupported_assumptions` refuses a table, instead of reporting
mismatches, if most cells of a column that depends on one of these do not match.
"""

import re
from collections.abc import Iterator, Sequence

from relbook.tables import units
from relbook.tables.checked_cells import MISMATCH, CheckedCell
from relbook.tables.conversion import heading_unit
from relbook.tables.headings import TextLine
from relbook.tables.layout.header import Column
from relbook.tables.layout.result_cells import Layout
from relbook.tables.options import CAPTION, columns_flag
from relbook.tables.subject import Subject
from relbook.tables.vocabulary import Assumption, Vocabulary

_UNIT_IN_TEXT = re.compile(rf"(?:\bin |[(\[])(?:[^()\[\]]{{0,12}} )?({units.TIME})(?=[)\].,;]|$)")
_MOST = "most cells do not match"


def add(
    found: Sequence[CheckedCell], layout: Layout, subject: Subject, vocabulary: Vocabulary
) -> None:
    """Set the `assumptions` of the cells of one table."""
    paragraphs = [line for line in layout.lines if line.is_paragraph]
    common = [_about(line, f"{line.problem}, and {_MOST}") for line in paragraphs if line.problem]
    caption_unit = list(_caption_units(found[0], layout, vocabulary))
    in_other_unit = {} if vocabulary.options.time.unit else dict(_model_units(found))
    for cell in found:
        cell.assumptions += [*common, *cell.measure_info.assumptions]
        for conversion in (cell.conversion, *cell.conversions.values()):
            cell.assumptions += conversion.assumptions
        cell.assumptions += _from_paragraphs(cell, paragraphs, subject)
        if not cell.entry.quantity.unit and not any(x.heading.renamed for x in cell.entry.labels):
            cell.assumptions += caption_unit
        if cell.entry.column in in_other_unit:
            cell.assumptions.append(in_other_unit[cell.entry.column])
        if cell.defaults.keys() - {subject.time}:
            cell.assumptions += _passed_over(layout)


def _model_units(found: Sequence[CheckedCell]) -> Iterator[tuple[Column, Assumption]]:
    """A cell that matches after a conversion from its heading's unit shows the model's unit."""
    for cell in reversed(found):
        unit = heading_unit(label.heading for label in cell.entry.labels)
        if not unit.power or not cell.shown.value or cell.verdict != MISMATCH:
            continue
        for name in units.UNITS_OF_TIME:
            if cell.scaled(cell.factor * units.TimeScale(name).factor(unit)).match(cell.computed):
                refusal = f"{cell.entry.place}: the unit of time is not converted, and {_MOST}; "
                refusal += f"if the model works in {name}s, use --time-unit {name}s"
                yield cell.entry.column, Assumption(refusal)


def _about(line: TextLine, problem: str) -> Assumption:
    row = line.place.removeprefix("row ") if line.place.startswith("row") else CAPTION
    return Assumption(f"{line.place}: {problem}; to ignore this text, use --skip-rows {row}")


def _from_paragraphs(
    cell: CheckedCell, paragraphs: list[TextLine], subject: Subject
) -> Iterator[Assumption]:
    """Running text near a table may be about something else."""
    for line in paragraphs:
        if line is cell.measure_info.caption_scale:
            yield _about(line, f"{_MOST} with the scale factor in this text")._replace(min_cells=2)
        for name, given in cell.used.items():
            if name in subject.fixed and given.place.startswith(f"{line.place} ("):
                problem = f"this text replaces the value given for {name}, and {_MOST}"
                yield _about(line, problem)._replace(min_cells=2)


def _caption_units(
    cell: CheckedCell, layout: Layout, vocabulary: Vocabulary
) -> Iterator[Assumption]:
    """A unit that only the caption states is not converted, as its scope is not known."""
    target = vocabulary.options.time.unit
    for line in layout.lines if target else ():
        for found in _UNIT_IN_TEXT.finditer(line.rest):
            if units.unit(found[1]).time != target:
                named = f"{cell.measure_info.measure} ({found[1]})"
                yield Assumption(
                    f"{line.place}: the unit {found[1]} here is not converted, and {_MOST}; if it "
                    f"is that of the results, use {columns_flag(cell.entry.block_columns, named)}"
                )


def _passed_over(layout: Layout) -> Iterator[Assumption]:
    """A column of text may hold a parameter that took its default."""
    for column in layout.text_columns:
        for label in column.labels[-1:]:
            text = label.cell.text
            yield Assumption(
                f"{label.cell.origin} ({text}): {_MOST}, and this may be a parameter; name it with "
                f"{columns_flag(text, 'NAME')}, or if it is not use {columns_flag(text)}",
                min_cells=2,
            )
