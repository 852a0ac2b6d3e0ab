"""Compute each result cell, and compare it with the printed number at the printed precision."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction

from relbook.tables import assumptions, names, units
from relbook.tables.checked_cells import MATCH, MISMATCH, UNDECIDED, CellParser, CheckedCell
from relbook.tables.layout.header import Role
from relbook.tables.layout.result_cells import Layout
from relbook.tables.measures import MeasureMatcher
from relbook.tables.options import columns_flag, columns_flags, rename_or_skip
from relbook.tables.solutions import ReturnedValues, Solver
from relbook.tables.subject import (
    MeasureRequest,
    MissingValue,
    Solution,
    Subject,
    WrongInterpretation,
)
from relbook.tables.vocabulary import STANDARD_MEASURES, NamingError, Vocabulary
from relcore._checks import InputError, brief
from relcore._progress import track


class Judge:
    """Evaluates the result cells of one table with one subject."""

    def __init__(self, layout: Layout, subject: Subject, vocabulary: Vocabulary) -> None:
        self.layout, self.subject, self.vocabulary = layout, subject, vocabulary
        self.matchers: dict[Hashable, MeasureMatcher] = {}
        self.nameless: CheckedCell | None = None  # the first cell, if there is only one result

    def matcher(self, owner: Subject | Solution) -> MeasureMatcher:
        """Return the matcher for the measures of a subject or a solution."""
        offered = owner.measures
        key = None if offered is None else tuple(offered)
        if key not in self.matchers:
            self.matchers[key] = MeasureMatcher(offered, self.vocabulary)
            self._refuse_measures_in_text(self.matchers[key])
            self.matchers[key].refuse_unknown_headings(self.layout.entries)
        return self.matchers[key]

    def _refuse_measures_in_text(self, matcher: MeasureMatcher) -> None:
        """Refuse to pass over a column of text if its heading or its cells name measures."""
        unnamed = any(not any(x.heading.name for x in e.labels) for e in self.layout.entries)
        for column, cells in self.layout.text_columns.items():
            first = min(cells, key=lambda cell: (not cell.text, units.is_quantity(cell.text)))
            for label in column.labels[-1:]:
                if matcher.measure(label.heading.name) or matcher.exactly(label.cell.text):
                    raise NamingError(
                        f"{first.place} ({column.title}): {brief(first.text)} is not a number; "
                        f"to skip these cells, use {columns_flag(column.key)}"
                    )
            if unnamed and any(matcher.measure(text) for text in {cell.text for cell in cells}):
                raise NamingError(
                    f"{first.place}: cannot tell whether this names the row's measure"
                )

    def check(self) -> list[CheckedCell]:
        """Parse all the result cells of the table, and then compute them, one model at a time."""
        if not self.layout.entries:
            raise self._no_result()
        if self.subject.measures is not None:
            for entry in self.layout.entries:
                self.matcher(self.subject).measure_info(entry)
        self.parser = CellParser(self.layout, self.subject, self.vocabulary.options.time)
        found = self.parser.parse()
        self._compute_all(found)
        assumptions.add(found, self.layout, self.subject, self.vocabulary)
        self._allow_for_other_lengths(found)
        return found

    def _compute_all(self, found: list[CheckedCell]) -> None:
        models: dict[Hashable, list[CheckedCell]] = defaultdict(list)
        for each in found:
            models[self.model_key(each)].append(each)
        for cells in track(models.values(), len(models), "check"):
            self.compute(cells)

    def _no_result(self) -> WrongInterpretation:
        message = "the table has no result to check"
        for column, cells in reversed(self.layout.text_columns.items()):
            first = next(cell for cell in cells if cell.text)
            return WrongInterpretation(
                f"{first.place} ({column.title}): {brief(first.text)} is not a number, so "
                f"{message}; to replace it, use {columns_flag(first.text, 'NUMBER')}"
            )
        numbers = [column.number for column in self.layout.columns if column.role is Role.PARAMETER]
        if numbers and not self.layout.transposed:
            message += f"; if a column holds results, use {columns_flag(numbers[-1], 'MEASURE')}"
        return WrongInterpretation(message)

    def _allow_for_other_lengths(self, found: list[CheckedCell]) -> None:
        """Leave a cell undecided if it would match with another usual year or month."""
        for name, days, time in self.vocabulary.options.time.alternatives():
            wrong = [k for k, c in enumerate(found) if c.converts(name) and c.verdict == MISMATCH]
            if not wrong:
                continue
            self.parser = CellParser(self.layout, self.subject, time)
            again = self.parser.parse()
            with suppress(InputError):  # the model may refuse the other values
                self._compute_all([again[k] for k in wrong])
            for k in (k for k in wrong if again[k].verdict == MATCH):
                found[k].cause, found[k].doubtful = f"matches if a {name} has {days} days", True

    def model_key(self, found: CheckedCell) -> Hashable:
        """Return a key that is equal for the cells that share a model."""
        values = found.values
        # Equal texts were read once, so a list or a duration is one object.
        return frozenset(
            (name, value if isinstance(value, int | float | str) else id(value))
            for name, value in values.items()
            if self.subject.shapes(name)
        )

    def compute(self, cells: list[CheckedCell]) -> None:
        """Build one model and compute its cells, refining those that are undecided."""
        with self._locating_errors(cells[0]):
            solution = self.subject.solution(cells[0].values)
        matcher = self.matcher(solution)
        self._refuse_results_as_parameters(cells[0], solution, matcher)
        questions = {cell: self._question(cell, matcher) for cell in cells}
        if isinstance(solution, Solver):
            steady = (cell for cell in cells if cell.measure_info.steady)
            questions |= {cell: questions[cell]._replace(time=None) for cell in steady}
        with self._locating_errors(cells[0]):
            solution.plan(list(questions.values()))
        # The latest time first: what a model tabulates for it serves the earlier ones.
        pending = sorted(cells, key=lambda cell: -_as_number(questions[cell].time))
        while True:
            for cell in pending:
                with self._locating_errors(cell):
                    cell.computed = solution.answer(questions[cell])
            pending = [
                cell for cell in pending if cell.computed.error and cell.verdict == UNDECIDED
            ]
            if not pending or not solution.refine([questions[cell] for cell in pending]):
                return

    def _question(self, cell: CheckedCell, matcher: MeasureMatcher) -> MeasureRequest:
        """Set a cell's measure, scale factor and defaults, and return what to ask the model."""
        cell.measure_info = info = matcher.measure_info(cell.entry)
        if matcher.offered is None:
            self._refuse_second_result(cell)
        scale = info.scale
        if scale and not (cell.entry.text.endswith("%") and scale.factor == Fraction(1, 100)):
            cell.factor = scale.factor
        cell.conversion = self.parser.result_conversion(cell.entry, info.in_own_name)
        factors = [cell.factor, scale.alternative] if scale and scale.alternative else [cell.factor]
        factors = [factor * cell.conversion.factor for factor in factors]
        if abs(cell.shown.value) * max(factors) > 1e300:
            raise InputError(f"{cell.entry.place}: this is out of the range of floating point")
        cell.defaults = self.subject.defaults(cell.values, info.measure)
        time = cell.values.get(self.subject.time or "")
        time = None if isinstance(time, float) and time == math.inf else time
        size, unit = float(cell.shown.value * min(factors)), float(cell.shown.unit * min(factors))
        return MeasureRequest(info.measure, cell.values, time, size, unit)

    def _refuse_second_result(self, cell: CheckedCell) -> None:
        """Require one heading for all results when the function returns a single number."""
        self.nameless = first = self.nameless or cell
        if names.caseless(first.measure_info.source) != names.caseless(cell.measure_info.source):
            named = [label.cell.text for label in cell.entry.labels if label.heading.name]
            option = rename_or_skip(named[-1] if named else cell.entry.cell.place.column + 1)
            raise NamingError(
                f"{cell.entry.place}: the function returns one number, but "
                f"{first.entry.place} is a result too. Neither is one of the parameters, "
                f"{', '.join(dict.fromkeys(self.vocabulary.parameters.values()))}. Return a dict, "
                f"or {option}"
            )

    def _refuse_results_as_parameters(
        self, cell: CheckedCell, solution: Solution, matcher: MeasureMatcher
    ) -> None:
        """Reject reading a column ``A`` as the parameter ``a`` if ``A`` is also a result."""
        for name, given in cell.used.items():
            if names.plain(given.spelling) == names.plain(name) or self.subject.measures:
                continue
            if matcher.offered is None and given.spelling in STANDARD_MEASURES:
                raise WrongInterpretation(
                    f"{given.place}: {given.spelling} is a measure, and not {name}"
                )
            if measure := matcher.exactly(given.spelling):
                returned = solution.values if isinstance(solution, ReturnedValues) else {}
                if returned.get(measure) is not cell.values[name] or names.is_symbol(name):
                    raise WrongInterpretation(
                        f"{given.place}: {given.spelling} is a result, and not {name}"
                    )

    @contextmanager
    def _locating_errors(self, cell: CheckedCell) -> Iterator[None]:
        """Add to an error from the model the position of the value that caused it."""
        row = f"{'column' if self.layout.transposed else 'row'} "
        row += str(
            cell.entry.cell.place.column + 1
            if self.layout.transposed
            else cell.entry.cell.place.row
        )
        try:
            yield
        except InputError as error:
            kind = type(error) if isinstance(error, NamingError) else InputError
            name = error.argument or ""
            if name in cell.used:
                raise kind(f"{cell.used[name].place}: {error}") from None
            if not isinstance(error, MissingValue):
                raise kind(f"{row}: {error}") from None
            raise self._missing(cell, name, row) from None
        except Exception as error:
            error.add_note(f"in check_table, at {row}")
            raise

    def _missing(self, cell: CheckedCell, name: str, row: str) -> MissingValue:
        for column in self.layout.columns:
            if (label := column.parameter) and label.heading.parameter == name:
                here, there = cell.entry.cell.place, label.cell.origin
                place = (
                    there._replace(column=here.column)
                    if self.layout.transposed
                    else here._replace(column=there.column)
                )
                return MissingValue(f"{place} ({label.cell.text}): {name} has no value")
        return MissingValue(f"{row}: {name} has no value; {self._how_to_give(name)}")

    def _how_to_give(self, name: str) -> str:
        """Suggest the column that may hold a missing parameter, or else -p."""
        if name == self.subject.time and (periods := self._periods(name)):
            return f"if the headings give it, use {columns_flags(periods)}"
        unknown = {
            label.cell.text: label.cell.text
            for column in self.layout.columns
            for label in column.labels[-1:]
            if label.heading.name and not label.heading.parameter
            if column.role is Role.RESULT and not self.vocabulary.is_measure(label.heading.name)
        }
        value = f"-p {name} VALUE"
        used = [c for c in self.layout.columns if c.role in (Role.RESULT, Role.PARAMETER)]
        first = used[0].labels[-1].cell.text if len(used) > 1 else ""
        heading = names.closest(name, unknown) or (first if first in unknown else None)
        if heading:
            flag = columns_flag(heading, name)
            return f"give it with {value}, or if it is the column {brief(heading)} use {flag}"
        return f"name its column with {columns_flag('HEADING', name)}, or to give it use {value}"

    def _periods(self, time: str) -> dict[str, str]:
        """Restate headings such as "Down time per year" so that they set the time."""
        texts = (label.cell.text for column in self.layout.columns for label in column.labels[-1:])
        found = (re.fullmatch(rf"(.+?)(?: per | ?/ ?)({units.TIME})( \(.*\))?", t) for t in texts)
        return {f[0]: f"{f[1]}({time}=1 {f[2].lower()}){f[3] or ''}" for f in found if f}


def _as_number(time: object) -> float:
    return time if isinstance(time, int | float) else 0.0
