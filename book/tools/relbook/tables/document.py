"""Choose the tables of a file to check, and account for each of the others.

A table is checked if it names a parameter or a measure of the model. A function reveals its
measures only when it is called, so the remaining tables are searched again after that. A table
that names a measure is never passed over: it is read, or the file is refused.
"""

import difflib
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from relbook.tables import ambiguity, formats, names, refusals, units
from relbook.tables.checked_cells import CheckedCell
from relbook.tables.formats import TableFile
from relbook.tables.headings import TITLE, heading, line
from relbook.tables.judge import Judge
from relbook.tables.layout import interpret
from relbook.tables.layout.result_cells import Layout
from relbook.tables.measures import MeasureMatcher
from relbook.tables.options import columns_flag, ranges
from relbook.tables.sheet import Sheet
from relbook.tables.subject import Subject
from relbook.tables.vocabulary import Assumption, NamingError, Vocabulary
from relcore._checks import ConvergenceError, InputError, brief

_MAX_WORDS = 5  # in a cell that may be a result or its heading
_SIMILARITY = 0.8  # of a misspelt heading to a measure: one wrong letter in five


class CheckedTable(NamedTuple):
    """A table's layout and its computed cells."""

    layout: Layout
    cells: list[CheckedCell]


def check_tables(
    content: TableFile, subject: Subject, vocabulary: Vocabulary
) -> tuple[list[CheckedTable], list[str]]:
    """Return the checked tables of a file, and a note on each table that was not read."""
    sheets = formats.tables(content, vocabulary)
    _refuse_absent_positions(sheets, vocabulary)
    kept = [sheet for sheet in sheets if not _is_skipped(sheet, vocabulary)]
    if not kept:
        raise InputError("the options skip every row, so there is nothing to check")
    document = _Document(kept, subject, replace(vocabulary, one_of_several=len(kept) > 1))
    checked, unread = document.check()
    if content.format == "a workbook" and len(checked) > 1:
        skip = columns_flag(checked[1].layout.sheet.title)
        raise InputError(f"several sheets of the workbook hold tables; to skip one, use {skip}")
    _refuse_unused_headings([table.layout for table in checked], vocabulary)
    skipped = [sheet for sheet in sheets if _is_skipped(sheet, vocabulary)]
    unread += [f"{_name(sheet)} was skipped as asked." for sheet in skipped]
    return checked, [*unread, *sheets[0].unread]


class _Document:
    """The tables of one file, and the outcome of each attempt to read one, by its index."""

    def __init__(self, sheets: list[Sheet], subject: Subject, vocabulary: Vocabulary) -> None:
        self.sheets, self.subject, self.vocabulary = sheets, subject, vocabulary
        self.checked: dict[int, CheckedTable] = {}
        self.errors: dict[int, Exception] = {}
        self.measures: dict[str, str] = dict(subject.measures or {})  # as far as they are known
        self.called = bool(subject.measures)

    def check(self) -> tuple[list[CheckedTable], list[str]]:
        """Read the relevant tables, and return them with a note on each of the others."""
        scores = [formats.names_in(sheet, self.vocabulary) for sheet in self.sheets]
        by_position = self.vocabulary.options.names_by_position
        for k, score in enumerate(scores):
            if score or by_position:
                self._attempt(k)
        for k in range(len(self.sheets)):
            if not self.checked and not any(scores):
                self._attempt(k)
        for k, sheet in enumerate(self.sheets):
            if self._names_measure(sheet):
                self._attempt(k)
        self._refuse_failures(scores)
        for k, table in self.checked.items():
            self._refuse_results_in_preamble(table.layout)
            if by_position and len(self.sheets) > 1 and not scores[k]:
                _assume_relevant(table)
        unread = [k for k in range(len(self.sheets)) if k not in self.checked]
        return [self.checked[k] for k in sorted(self.checked)], list(map(self._note, unread))

    def _attempt(self, k: int) -> None:
        if k in self.checked or k in self.errors:
            return
        for vocabulary in self._vocabularies(k):
            try:
                self.checked[k] = self._read(self.sheets[k], vocabulary)
                self.errors.pop(k, None)
                return
            except ConvergenceError:
                raise
            except Exception as error:  # a function may fail in any way on an unrelated table
                self.errors.setdefault(k, error)

    def _vocabularies(self, k: int) -> Iterator[Vocabulary]:
        """Yield the vocabularies to try on a table, each after the previous one has failed."""
        vocabulary, options = self.vocabulary, self.vocabulary.options
        yield vocabulary
        if self.called and isinstance(self.errors[k], NamingError):
            yield replace(vocabulary, measures=self.measures, complete=True)
        if vocabulary.one_of_several and (options.names_by_position or options.numbered):
            plain = replace(options, numbered={}, row_parameter=None, column_parameter=None)
            yield replace(vocabulary, options=plain)
        if not options.names_by_position and (name := _text_across(self.sheets[k], vocabulary)):
            yield replace(vocabulary, options=replace(options, column_parameter=name))

    def _read(self, sheet: Sheet, vocabulary: Vocabulary) -> CheckedTable:
        with refusals.with_options(sheet, self.subject, vocabulary) as scope:
            layout = interpret.read(sheet, vocabulary, scope.set_structure)
            if not vocabulary.one_of_several:
                _refuse_unused_headings([layout], vocabulary)
            judge = Judge(layout, self.subject, vocabulary)
            try:
                cells = judge.check()
            finally:
                for matcher in judge.matchers.values():
                    self.called = True
                    self.measures |= matcher.offered or {}
            ambiguity.refuse_unknown_parameters(layout, cells, vocabulary)
            ambiguity.refuse_unclear_scope(cells, vocabulary)
            ambiguity.resolve_scale_factors(cells)
        return CheckedTable(layout, cells)

    def _names_measure(self, sheet: Sheet) -> bool:
        """Return whether a table has numbers under or beside the name of one of the measures."""
        sources = {c.measure_info.source for table in self.checked.values() for c in table.cells}
        offered = self.measures or {source: source for source in sources if source}
        matcher = MeasureMatcher(offered, self.vocabulary)
        texts = _headings_of_numbers(sheet)
        if texts:
            prose = (*sheet.above, *sheet.below)
            texts += [p.text for p in prose if p.place == "the caption" or TITLE.match(p.text)]
        return any(self._mentions(text, matcher) for text in texts) if offered else False

    def _mentions(self, text: str, matcher: MeasureMatcher) -> bool:
        try:
            found = heading(text, self.vocabulary)
            if found.skipped or found.parameter:
                return False
            if matcher.measure(found.name) or matcher.exactly(text):
                return True
            in_text = matcher.named_in(line(text, "", self.vocabulary))
        except names.AmbiguousName:
            return True
        known = [names.caseless(name) for name in matcher.offered or () if len(name) > 4]
        close = difflib.get_close_matches(names.caseless(found.name), known, 1, _SIMILARITY)
        return bool(in_text or close)

    def _refuse_failures(self, scores: list[int]) -> None:
        """Raise the error of a table that may hold results, or any error if nothing was read."""
        relevant = [k for k in sorted(self.errors) if self._may_hold_results(self.sheets[k])]
        if not relevant and not self.checked:
            relevant = list(self.errors)
        if not relevant:
            return
        k = max(relevant, key=lambda k: (scores[k], _count_numbers(self.sheets[k])))
        error = self.errors[k]
        if len(self.sheets) > 1 and isinstance(error, InputError):
            # A table that names no parameter is probably not the one that the user means.
            unrelated = bool(self.checked) and not refusals.parameters_in(
                self.sheets[k], self.vocabulary
            )
            refusals.offer_to_skip_table(error, _skip_flag(self.sheets[k]), unrelated)
        raise error

    def _may_hold_results(self, sheet: Sheet) -> bool:
        if self._names_measure(sheet):
            return True
        if not _headings_of_numbers(sheet) and not sheet.problems:
            return False
        named = refusals.parameters_in(sheet, self.vocabulary)
        cells = [cell for table in self.checked.values() for cell in table.cells]
        if named & {name for cell in cells for name in cell.defaults}:
            return True  # it may give the value of a parameter that took its default
        if not named or _only_lists_parameters(sheet, self.vocabulary):
            return False
        return not self.measures or _is_grid(sheet, self.vocabulary)

    def _refuse_results_in_preamble(self, layout: Layout) -> None:
        rows = {number: layout.sheet.rows[number] for number in layout.preamble}
        if self._names_measure(Sheet(rows)):
            raise InputError(
                f"row {min(rows)}: results before the header cannot be read; to skip them, use "
                f"--skip-rows {ranges(rows)}"
            )

    def _note(self, k: int) -> str:
        return f"{_name(self.sheets[k])} names none of the model's results, and was not read."


def _headings_of_numbers(sheet: Sheet) -> list[str]:
    """Return the short texts that have a number to their right, or anywhere below them."""
    found: dict[str, None] = {}
    numeric: set[int] = set()  # the columns with a number further down
    for row in reversed(sheet.rows.values()):
        short = {k: c.text for k, c in enumerate(row) if 0 < len(c.text.split()) <= _MAX_WORDS}
        digits = {k for k, text in short.items() if re.search(r"(?<![^\W\d])\d|∞", text)}
        last = max(digits, default=-1)
        for k, text in short.items():
            if (k < last or k in numeric or k + 1 in numeric) and not units.is_quantity(text):
                found[text] = None
        numeric |= digits
    return [*found, ""] if numeric else []


def _count_numbers(sheet: Sheet) -> int:
    return sum(units.is_quantity(cell.text) for row in sheet.rows.values() for cell in row)


def _text_across(sheet: Sheet, vocabulary: Vocabulary) -> str | None:
    """Return the parameter in the corner, if the table could be transposed with text values.

    Only the model can tell "layout, mirror, stripe" over rows of measures from the reverse.
    """
    first, *rows = sheet.rows.values()
    if len(rows) < 2 or any(units.is_quantity(c.text) for c in (*first, *(r[0] for r in rows))):
        return None
    return heading(first[0].text, vocabulary).parameter


def _is_grid(sheet: Sheet, vocabulary: Vocabulary) -> bool:
    """Return whether parameter values head a table's columns, so that no measure need be named."""
    top = itertools.chain(*itertools.islice(sheet.rows.values(), 3))
    found = [heading(cell.text, vocabulary) for cell in top]
    return any(h.across or any(a.name for a in h.assignments) for h in found)


def _only_lists_parameters(sheet: Sheet, vocabulary: Vocabulary) -> bool:
    """Return whether every row with a number names a parameter, as in a table of inputs."""
    return all(
        any(heading(cell.text, vocabulary).parameter for cell in row)
        for row in sheet.rows.values()
        if any(units.is_quantity(cell.text) for cell in row)
    )


def _assume_relevant(table: CheckedTable) -> None:
    """Require matches from a table that was chosen only because the options fit it."""
    sheet = table.layout.sheet
    refusal = (
        f"row {min(sheet.rows)}: most cells of this table do not match, so the options may be "
    )
    refusal += (
        f"meant for another one. Check it alone by skipping the others, or use {_skip_flag(sheet)}"
    )
    for cell in table.cells:
        cell.assumptions.append(Assumption(refusal))


def _name(sheet: Sheet) -> str:
    if sheet.title:
        return f"The sheet {brief(sheet.title)}"
    first = next(cell.text for cell in itertools.chain(*sheet.rows.values()) if cell.text)
    return f"The table at row {min(sheet.rows)}, which begins {brief(first)},"


def _skip_flag(sheet: Sheet) -> str:
    if sheet.title:
        return columns_flag(sheet.title)
    return f"--skip-rows {ranges(range(min(sheet.rows), max(sheet.rows) + 1))}"


def _is_skipped(sheet: Sheet, vocabulary: Vocabulary) -> bool:
    by_name = sheet.title and vocabulary.renamed(sheet.title) is None
    return bool(by_name) or sheet.rows.keys() <= vocabulary.options.skip_rows


def _refuse_absent_positions(sheets: list[Sheet], vocabulary: Vocabulary) -> None:
    options = vocabulary.options
    width = max(len(row) for sheet in sheets for row in sheet.rows.values())
    if absent := [number for number in options.numbered if not 1 <= number <= width]:
        raise InputError(f"columns names column {absent[0]}; the columns are 1 to {width}")
    spans = [range(min(sheet.rows), max(sheet.rows) + 1) for sheet in sheets]
    prose = {p.place for sheet in sheets for p in (*sheet.above, *sheet.below)}
    present = {*itertools.chain(*spans), *(int(p[4:]) for p in prose if p.startswith("row "))}
    for run in ranges(options.skip_rows).split():  # a range may include empty lines
        first, _, last = run.partition("-")
        if not any(int(first) <= row <= int(last or first) for row in present):
            listed = ranges(itertools.chain(*spans))
            raise InputError(f"skip_rows names row {run}, but the rows of tables are {listed}")


def _refuse_unused_headings(layouts: list[Layout], vocabulary: Vocabulary) -> None:
    columns: Mapping[str, object] = vocabulary.options.headings
    labels = {x.cell.text for layout in layouts for c in layout.columns for x in c.labels}
    for text in columns:
        is_number = re.fullmatch(r"\d+(?:-\d+)?", text)
        if text not in (labels if is_number else vocabulary.used):
            raise NamingError(f"columns names {brief(text)}, which is not a heading of the table")
