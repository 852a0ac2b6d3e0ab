"""Checks on a whole table: refuse ambiguous interpretations, and resolve scale factors."""

import math
import statistics
from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction

from relbook.tables.cell_text import ScaleFactor
from relbook.tables.checked_cells import MISMATCH, CheckedCell
from relbook.tables.layout.grid import Position
from relbook.tables.layout.header import HeaderCell
from relbook.tables.layout.result_cells import Layout
from relbook.tables.options import columns_flag
from relbook.tables.vocabulary import Assumption, NamingError, Vocabulary
from relcore._checks import InputError, brief


class UnsupportedAssumption(NamingError):
    """Every cell was computed, but the numbers contradict a tentative interpretation."""


def refuse_unknown_parameters(
    layout: Layout, found: Sequence[CheckedCell], vocabulary: Vocabulary
) -> None:
    """Refuse an assignment to an unknown name if it may be meant for a defaulted parameter."""
    defaults = any(each.defaults for each in found)
    everywhere = set.intersection(
        *({s.assignment for s in e.measure_info.unknown_parameters} for e in found)
    )
    for unknown in dict.fromkeys(s for each in found for s in each.measure_info.unknown_parameters):
        if defaults or unknown.assignment not in everywhere:
            raise NamingError(unknown.problem(vocabulary))
    if defaults and layout.unknown_parameters:
        raise NamingError(layout.unknown_parameters[0].problem(vocabulary))


def refuse_unclear_scope(found: Sequence[CheckedCell], vocabulary: Vocabulary) -> None:
    """Refuse a heading or a caption's scale factor if it is unclear which columns it covers."""
    scaled: dict[str, set[str]] = defaultdict(set)
    headed: dict[tuple[Position, str | None], HeaderCell] = {}
    for each in found:
        if line := each.measure_info.caption_scale:
            scaled[line.place].add(each.measure_info.measure)
            if len(scaled[line.place]) > 1:
                raise NamingError(
                    f"{line.place}: cannot tell which measure the scale factor is for. Put it "
                    "in that column's heading, as in --columns 'U=U (10^-6)', and skip this line"
                )
        for label in each.entry.column.labels[:-1]:
            for assignment in label.heading.assignments if label.heading.only_assigns else ():
                headed[each.entry.record, assignment.name] = label
    for each in found if headed else ():
        for name in each.defaults.keys() - {vocabulary.time}:
            if over := headed.get((each.entry.record, name)):
                raise over.error(
                    f"cannot tell whether this also holds for {each.entry.place}; "
                    + f"if it does not, use -p {name} {each.defaults[name]}"
                )


def refuse_duplicates(found: Sequence[CheckedCell]) -> None:
    """Refuse cells with equal measure and parameters that differ in text that was ignored."""
    seen: dict[Hashable, list[CheckedCell]] = defaultdict(list)
    disputes = 0  # differing verdicts under two captions: several suggest two models
    for each in found:
        if any(label.heading.renamed for label in each.entry.labels):
            continue
        duplicates = seen[_identity(each)]
        for other in dict.fromkeys(duplicates[:1] + duplicates[-1:]):
            if other.entry.cell.origin == each.entry.cell.origin:
                continue
            disagree = other.verdict != each.verdict
            if disagree and _caption(other) != _caption(each):
                disputes += 1
            if (
                other.entry.record == each.entry.record
                or other.measure_info.unexplained != each.measure_info.unexplained
                or (disagree and other.entry.ignored_text != each.entry.ignored_text)
                or disputes > 1
            ):
                raise _duplicate(each, other)
        duplicates.append(each)


def _identity(cell: CheckedCell) -> Hashable:
    headings = [label.heading for label in cell.entry.labels]
    return (
        cell.measure_info.measure,
        frozenset((name, v.text, v.unit, v.scale) for name, v in cell.used.items()),
        cell.measure_info.scale,
        cell.conversion.factor,
        any(heading.annotated for heading in headings),
        any(heading.long_run for heading in headings) or cell.measure_info.steady,
    )


def _duplicate(cell: CheckedCell, other: CheckedCell) -> NamingError:
    wrong = other if other.verdict == MISMATCH and cell.verdict != MISMATCH else cell
    row, column = wrong.entry.cell.place
    same_row = cell.entry.cell.place.row == other.entry.cell.place.row
    return NamingError(
        f"{cell.entry.place} and {other.entry.place} are both read as {cell.measure_info.measure}, "
        "with the same parameters; to skip one, use "
        + (columns_flag(column + 1) if same_row else f"--skip-rows {row}")
    )


def refuse_unsupported_assumptions(found: Sequence[CheckedCell]) -> None:
    """Refuse a tentative interpretation under which most cells of a column do not match."""
    columns: dict[tuple[Assumption, Hashable], list[CheckedCell]] = defaultdict(list)
    for each in found:
        for assumption in dict.fromkeys(each.assumptions):
            columns[assumption, each.entry.column].append(each)
    for (assumption, _), cells in columns.items():
        mismatches = sum(cell.verdict == MISMATCH for cell in cells)
        if len(cells) >= assumption.min_cells and 2 * mismatches > len(cells):
            raise UnsupportedAssumption(assumption.refusal)


def _caption(found: CheckedCell) -> list[str]:
    return [line.rest for line in found.entry.context.titles]


def resolve_scale_factors(found: Sequence[CheckedCell]) -> None:
    """Choose between a scale factor and its alternative by the size of the computed values."""
    results: dict[tuple[ScaleFactor, str], list[CheckedCell]] = defaultdict(list)
    parameters: dict[ScaleFactor, list[CheckedCell]] = defaultdict(list)
    for each in found:
        if (scale := each.measure_info.scale) and scale.alternative and each.factor != 1:
            results[scale, each.measure_info.measure].append(each)
        for given in each.used.values():
            if given.scale and given.scale.alternative:
                parameters[given.scale].append(each)
    for (scale, _), cells in results.items():
        _prefer_if_closer(scale.alternative or scale.factor, cells)
    for scale, cells in parameters.items():
        _refuse_if_nothing_matches(scale, cells)


def _prefer_if_closer(factor: Fraction, cells: list[CheckedCell]) -> None:
    """Use `factor` if it is the power of ten nearest the median of computed / printed."""
    powers = [
        math.log10(abs(cell.computed)) - math.log10(abs(cell.shown.value * cell.conversion.factor))
        for cell in cells
        if cell.shown.value and 0 < abs(cell.computed) < math.inf
    ]
    if powers and abs(statistics.median(powers) - math.log10(factor)) < 0.5:
        for cell in cells:
            cell.factor = factor


def _refuse_if_nothing_matches(scale: ScaleFactor, cells: list[CheckedCell]) -> None:
    if all(cell.verdict == MISMATCH for cell in cells):
        given = next(g for g in cells[0].used.values() if g.scale == scale)
        other = f"{given.spelling} (10^{round(math.log10(scale.alternative or 1))})"
        heading = given.headings[-1].text if given.headings else given.spelling
        raise InputError(
            f"{given.place}: {brief(scale.text.strip())} can be read two ways, and no cell "
            f"matches if the numbers are multiplied by {float(scale.factor):g}; for the other "
            f"way, use {columns_flag(heading, other)}"
        )
