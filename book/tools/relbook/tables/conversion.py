"""Check that the units in a table are consistent, and find each value's conversion factor.

A value's unit comes from its cell, or else from its heading. Units of time are converted to the
option `time_unit`. Any other unit is ignored, and so must be the same throughout its column.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from relbook.tables import cell_text, units
from relbook.tables.headings import Heading
from relbook.tables.options import columns_flag
from relbook.tables.units import ParsedUnit, TimeScale
from relbook.tables.vocabulary import Assumption
from relcore._checks import InputError, brief

_USE_TIME_UNIT = "give the model's unit of time: if that is hours, use --time-unit hours"


class UnitUse(NamedTuple):
    """One number's own `unit` and its `headings`. The numbers of one column share a `group`.

    `in_cell` is false for the value in an assignment, such as ``t = 10 days``.
    """

    group: Hashable
    place: str
    unit: str
    headings: tuple[Heading, ...]
    in_cell: bool
    is_zero: bool = False


class Conversion(NamedTuple):
    """The `factor` from a number's unit of time, `source`, to the unit `target`."""

    factor: Fraction = Fraction(1)
    source: ParsedUnit = ParsedUnit()
    target: str = ""
    assumptions: tuple[Assumption, ...] = ()


def heading_unit(headings: Iterable[Heading]) -> ParsedUnit:
    """Return the unit of time in some headings, preferring a time to a rate.

    After a slash a unit has the power 0: "MTTF/h" is in hours, but "failures/h" is per hour.
    """
    found = [ParsedUnit()]
    for heading in headings:
        for remark in heading.remarks:
            unit = units.unit(remark)
            if unit.time and not (unit.power < 0 and remark == heading.text):
                after_slash = re.search(rf"/ ?{re.escape(remark)}$", heading.text)
                found.append(unit._replace(power=0) if after_slash else unit)
        if heading.scale and heading.scale.unit:
            found.append(units.unit(heading.scale.unit))
    return max(found, key=lambda unit: (unit.power > 0, bool(unit.time)))


class UnitConverter:
    """The conversions for all the numbers of one table."""

    def __init__(self, uses: Sequence[UnitUse], scale: TimeScale) -> None:
        self.scale = scale
        self.groups: dict[Hashable, list[UnitUse]] = defaultdict(list)
        for use in uses:
            self.groups[use.group].append(use)
        self.units: dict[Hashable, ParsedUnit] = {}
        for group in self.groups.values():
            self._resolve(group)
        timed = {unit.time: use for use in uses if (unit := self.unit(use)).power}
        self.mixed = self._mixed(timed, any(u.in_cell and self._own(u).time for u in uses))
        for use in uses if timed or scale.unit else ():
            self._refuse_unclear(use)

    def unit(self, use: UnitUse) -> ParsedUnit:
        """Return a number's unit, from its cell, its heading or the rest of its column."""
        return self.units[use.group, use.unit, use.headings]

    def _own(self, use: UnitUse) -> ParsedUnit:
        return self.unit(use) if use.unit else ParsedUnit()

    def _resolve(self, group: list[UnitUse]) -> None:
        distinct = list({(use.unit, use.headings): use for use in reversed(group)}.values())[::-1]
        own = {use.unit: units.unit(use.unit) for use in distinct if use.unit}
        headed = {use.headings: heading_unit(use.headings) for use in distinct}
        if "m" in own and any(unit.power > 0 for unit in (*own.values(), *headed.values())):
            own["m"] = ParsedUnit("minute", 1)
        in_cells = [use for use in distinct if use.in_cell and use.unit]
        _refuse_different_kinds(in_cells, own, group)
        shared = {own[use.unit] for use in in_cells}
        for use in distinct:
            unit = own.get(use.unit, ParsedUnit())
            if not use.unit and shared and use.in_cell:
                unit = _unit_of_bare(use, group, shared, headed[use.headings], in_cells[0])
            elif not unit.time and headed[use.headings].time:
                unit = headed[use.headings]._replace(other=unit.other)
            self.units[use.group, use.unit, use.headings] = unit

    def _mixed(self, timed: dict[str, UnitUse], in_cells: bool) -> tuple[Assumption, ...]:
        """Refuse several units of time. If only headings have them, the model may use them too."""
        if self.scale.unit or len(timed) < 2:
            return ()
        listed = " and ".join(f"{name}s" for name in timed)
        place = list(timed.values())[1].place
        refusal = f"{place}: the table has different units of time, {listed}; {_USE_TIME_UNIT}"
        if in_cells:
            raise InputError(refusal)
        return (Assumption(refusal),)

    def _refuse_unclear(self, use: UnitUse) -> None:
        if self.unit(use) == ParsedUnit(other="m") and not any(
            "m" in h.remarks for h in use.headings
        ):
            raise InputError(f"{use.place}: m may be minutes; if it is, {_restate(use, 'min')}")

    def conversion(self, use: UnitUse, in_own_name: bool = False) -> Conversion:
        """Return a number's conversion. `in_own_name`: the model's name for it has the heading's
        unit in it, as the key "MTTF (years)" does.
        """
        unit, assumptions = self.unit(use), (*self.mixed, *self._ignored(use))
        target = self.scale.unit
        if in_own_name and (named := heading_unit(use.headings)).time:
            if not use.unit:
                return Conversion(assumptions=assumptions)
            target = named.time if named.power == unit.power else target
        if not unit.time or not target or unit.time == target:
            return Conversion(assumptions=assumptions)
        if not unit.power:
            raise InputError(
                f"{use.place}: the heading may mean “in {unit.time}s” or “per {unit.time}”; "
                f"state the unit of its numbers: if that is {unit}, {_restate(use, str(unit))}"
            )
        if unit.power < 0 and not use.unit and not _is_renamed(use):
            refusal = f"{use.place}: most cells do not match if this is converted as a rate; to "
            refusal += f"leave it as it is, {_restate(use, f'{target}s')}"
            assumptions += (Assumption(refusal, 2),)
        return Conversion(self.scale.factor(unit, target), unit, target, assumptions)

    def _ignored(self, use: UnitUse) -> list[Assumption]:
        """Return the assumption that the model works in a cell's unit, if that is not converted."""
        unit = self._own(use)
        if not use.in_cell or not use.unit or _is_renamed(use):
            return []
        place = self.groups[use.group][0].place
        start = f"{place}: most cells do not match, and the unit is not converted; "
        if unit.time and not self.scale.unit:
            return [Assumption(start + _USE_TIME_UNIT, 2)]
        if unit.other and use.headings:
            end = f"if the model works in that unit, {_restate(use, unit.other)}"
            return [Assumption(start + end, 2)]
        return []


def _is_renamed(use: UnitUse) -> bool:
    return any(heading.renamed for heading in use.headings)


def _restate(use: UnitUse, unit: str) -> str:
    """Return the option that gives a number's heading a unit."""
    heading = next((h for h in reversed(use.headings) if h.name), Heading("HEADING", "NAME"))
    return f"use {columns_flag(heading.text, f'{heading.name} ({unit})')}"


def _refuse_different_kinds(
    uses: list[UnitUse], own: dict[str, ParsedUnit], group: list[UnitUse]
) -> None:
    """Refuse the first cell whose unit cannot be converted to the commonest of its column."""
    kinds = {text: (unit.power, unit.other) for text, unit in own.items()}
    counts = Counter(kinds[use.unit] for use in group if use.in_cell and use.unit)
    usual = max(uses, key=lambda use: counts[kinds[use.unit]], default=None)
    for use in uses:
        if usual and kinds[use.unit] != kinds[usual.unit]:
            word = next((u.unit for u in (use, usual) if not own[u.unit].time), "")
            hint = f" ({columns_flag(word, 'hours')} would rename a unit)" if word.isalpha() else ""
            raise InputError(
                f"{use.place}: {brief(use.unit)} cannot be converted to the unit of "
                f"{usual.place}, {brief(usual.unit)}{hint}"
            )


def _unit_of_bare(
    use: UnitUse,
    group: list[UnitUse],
    shared: set[ParsedUnit],
    headed: ParsedUnit,
    example: UnitUse,
) -> ParsedUnit:
    """Return the unit of a number that has none, in a column where others have one."""
    unit = next(iter(shared))
    bare = next((u for u in group if not u.unit and not u.is_zero), None)
    if unit.time and headed.power == unit.power:
        return headed
    if bare and len(shared) > 1:
        raise InputError(f"{bare.place}: the number has no unit, and its column has several")
    declared = any(units.unit(r) == unit for h in use.headings for r in h.remarks)
    is_money = re.fullmatch(units.CURRENCY, cell_text.normalize(unit.other))
    if bare and not (unit.time or is_money or declared):
        raise InputError(
            f"{example.place}: this is not a number, as {brief(example.unit)} is not the unit of "
            "the other cells"
        )
    return unit
