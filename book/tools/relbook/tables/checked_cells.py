"""A result cell as numbers: parsing it and its parameters, and the rule for its verdict."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from fractions import Fraction

from relbook.tables import cell_text
from relbook.tables.conversion import Conversion, UnitConverter, UnitUse
from relbook.tables.layout.context import ParameterValue
from relbook.tables.layout.result_cells import Layout, ResultCell
from relbook.tables.measures import MeasureInfo
from relbook.tables.numerals import INFINITY, Numeral, numeral
from relbook.tables.options import columns_flag, columns_flags, ends_with_option, ranges
from relbook.tables.parameter_values import ParameterReader, with_option
from relbook.tables.solutions import ROUNDING
from relbook.tables.subject import Subject, Values
from relbook.tables.units import TimeScale, is_quantity
from relbook.tables.vocabulary import Assumption
from relcore._checks import InputError, brief
from relcore.engine.results.estimates import Estimate

MATCH, MISMATCH, UNDECIDED = "match", "mismatch", "undecided"
_UNNAMED = MeasureInfo("", "", None, frozenset(), ())
_NO_CONVERSION = Conversion()
_MAX_TEXTS = 5  # in one suggested option


@dataclass(eq=False)
class CheckedCell:
    """A result cell with its parameter values and, once computed, its verdict.

    `shown` is the number in the cell, `factor` its scale factor, and `conversion` that of its
    unit. `used` holds the parameter values that come from the table, and `conversions` those of
    their units; `values` holds all the values, parsed. A `doubtful` cell is never a mismatch.
    """

    entry: ResultCell
    shown: Numeral
    used: dict[str, ParameterValue]
    values: Values
    conversions: dict[str, Conversion]
    measure_info: MeasureInfo = _UNNAMED
    factor: Fraction = Fraction(1)
    conversion: Conversion = _NO_CONVERSION
    computed: Estimate = field(default_factory=lambda: Estimate.of(math.nan, 0.0))
    defaults: Values = field(default_factory=dict)
    assumptions: list[Assumption] = field(default_factory=list)
    cause: str = ""
    doubtful: bool = False

    def scaled(self, factor: Fraction) -> Numeral:
        """Return the number in the cell, and the unit in its last place, times a factor."""
        if factor == 1 or self.shown is INFINITY:
            return self.shown
        return Numeral(self.shown.value * factor, self.shown.unit * factor)

    def converts(self, unit: str) -> bool:
        """Return whether the cell or one of its parameters is converted from or to a unit."""
        conversions = self.conversion, *self.conversions.values()
        return any(unit in (each.source.time, each.target) for each in conversions)

    @property
    def printed(self) -> Numeral:
        """The printed number in the model's scale and unit."""
        converted = self.conversion.target
        return self.scaled(self.factor * self.conversion.factor if converted else self.factor)

    @property
    def verdict(self) -> str:
        """The verdict; undecided unless it holds throughout the computed value's error bounds."""
        claim, value, error = self.printed, float(self.computed), self.computed.error
        mismatch = UNDECIDED if self.doubtful else MISMATCH
        if math.isnan(value):
            return UNDECIDED
        if not error or math.isinf(value) or claim is INFINITY:
            return MATCH if claim.match(value) else mismatch
        ends = [claim.match(value - error), claim.match(value + error)]
        if claim.match(value) and (all(ends) or error <= ROUNDING * abs(value)):
            return MATCH
        return UNDECIDED if any(ends) or not abs(claim.value - value) > error else mismatch


class CellParser:
    """Parses the result cells of one table, and their parameter values and units."""

    def __init__(self, layout: Layout, subject: Subject, time: TimeScale) -> None:
        self.layout, self.subject = layout, subject
        given = {(n, id(v)): (n, v) for e in layout.entries for n, v in self._used(e).items()}
        self.reader = ParameterReader(subject, layout.decimal_mark, given.values())
        uses = {
            key: _parameter_use(name, value)
            for key, (name, value) in given.items()
            if not self.reader.is_text(name, value) and cell_text.is_value(value.text)
        }
        results = [_result_use(entry) for entry in layout.entries if cell_text.is_value(entry.text)]
        self.converter = UnitConverter([*uses.values(), *results], time)
        self.conversions = {key: self.converter.conversion(use) for key, use in uses.items()}

    def _used(self, entry: ResultCell) -> dict[str, ParameterValue]:
        fixed = self.subject.fixed
        return {n: v for n, v in entry.given.items() if not (v.overridable and n in fixed)}

    def result_conversion(self, entry: ResultCell, in_own_name: bool) -> Conversion:
        """Return the conversion of a result cell's unit."""
        return self.converter.conversion(_result_use(entry), in_own_name)

    def parse(self) -> list[CheckedCell]:
        """Parse every cell, or refuse the first bad one with an option that skips them all."""
        found, errors = [], []
        for entry in self.layout.entries:
            try:
                found.append(self._parse(entry))
            except InputError as error:
                errors.append((entry, error))
        if errors:
            raise self._refusal(errors)
        return found

    def _refusal(self, errors: list[tuple[ResultCell, InputError]]) -> InputError:
        first, error = errors[0]
        if ends_with_option(str(error)) or not str(error).startswith("row"):
            return error
        bad = {entry.cell.place for entry, _ in errors}
        in_column = {e.cell.place for e in self.layout.entries if e.column is first.column}
        others_are_good = bad <= in_column and len(in_column) < len(self.layout.entries)
        whole_column = len(bad) < len(self.layout.entries) and in_column <= bad
        whole_column |= others_are_good and 2 * len(bad) > len(in_column)
        if whole_column != self.layout.transposed:
            flag = columns_flag(first.cell.place.column + 1)
            return InputError(f"{error}; to skip the column, use {flag}")
        if len(bad) == len(self.layout.entries):
            return self._every_row_refusal(first, error)
        if flag := self._skip_texts([entry for entry, _ in errors]):
            return InputError(f"{error}; to skip such cells, use {flag}")
        rows = [first.cell.place.row] if self.layout.transposed else [place.row for place in bad]
        return InputError(f"{error}; to skip such rows, use --skip-rows {ranges(rows)}")

    def _skip_texts(self, bad: list[ResultCell]) -> str:
        """Return the option that skips some texts, if skipping their rows would lose good cells."""
        rows, texts = {e.cell.place.row for e in bad}, dict.fromkeys(e.cell.text for e in bad)
        in_rows = sum(entry.cell.place.row in rows for entry in self.layout.entries)
        are_words = not any(is_quantity(text) or cell_text.is_ditto(text) for text in texts)
        if in_rows == len(bad) or len(texts) > _MAX_TEXTS or not are_words:
            return ""
        return columns_flags(dict.fromkeys(texts, ""))

    def _every_row_refusal(self, entry: ResultCell, error: InputError) -> InputError:
        """Suggest one value for a parameter if no row can be read because of its column."""
        for name, given in entry.given.items():
            if given.cell and str(error).startswith(given.place):
                flag = columns_flag(given.headings[-1].text)
                return InputError(f"{error}; to give one value instead, use {flag} -p {name} VALUE")
        return error

    def _parse(self, entry: ResultCell) -> CheckedCell:
        fixed, time, used = self.subject.fixed, self.subject.time, self._used(entry)
        conversions = {n: self.conversions.get((n, id(v)), _NO_CONVERSION) for n, v in used.items()}
        values = {n: self.reader.read(n, v, conversions[n].factor) for n, v in used.items()}
        for name, given in used.items():
            if given.ditto and name in fixed and repr(fixed[name]) != repr(values[name]):
                raise InputError(
                    f"{given.place}: the blank may repeat {given.text} from above, or take the "
                    f"value that you gave, {brief(fixed[name])}; fill it in, or give no value"
                )
            if self.reader.is_text(name, given):  # it has no unit or remark to report
                used[name] = given._replace(text=given.cell, unit="", remark="")
        values = {**fixed, **values}
        if time and any(label.heading.long_run for label in entry.labels):
            values[time] = math.inf
        approximate = entry.quantity.approximate
        return CheckedCell(
            entry, self._shown(entry), used, values, conversions, doubtful=approximate
        )

    def _shown(self, entry: ResultCell) -> Numeral:
        if cell_text.is_infinity(entry.text):
            return INFINITY
        mark = "." if entry.cell.content.value is not None else self.layout.decimal_mark
        try:
            return numeral(entry.text, mark)
        except InputError as error:
            raise InputError(f"{entry.place}: {with_option(error, entry.cell.text)}") from None


def _has_no_size(text: str) -> bool:
    return not text.strip("0.,") or cell_text.is_infinity(text)


def _parameter_use(name: str, given: ParameterValue) -> UnitUse:
    in_cell = bool(given.cell)
    return UnitUse(name, given.place, given.unit, given.headings, in_cell, _has_no_size(given.text))


def _result_use(entry: ResultCell) -> UnitUse:
    group: Hashable = entry.column, tuple(x.cell.text for x in entry.row_labels if x.heading.name)
    headings = tuple(label.heading for label in entry.labels)
    unit = entry.quantity.unit
    return UnitUse(group, entry.place, unit, headings, True, _has_no_size(entry.text))
