"""Decide which measure a cell holds, and its scale factor, from its headings or the caption."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from relbook.tables import names, units
from relbook.tables.cell_text import ScaleFactor
from relbook.tables.headings import TextLine
from relbook.tables.layout.context import UnknownParameter
from relbook.tables.layout.header import HeaderCell, scale_of
from relbook.tables.layout.result_cells import ResultCell
from relbook.tables.options import columns_flag, columns_flags, rename_or_skip
from relbook.tables.vocabulary import (
    MEASURE_SYNONYMS,
    SUBSCRIPTED_MEASURES,
    Assumption,
    NamingError,
    Vocabulary,
)
from relcore._checks import brief

_QUALIFIERS = re.compile(
    r"^(?:(?:the|system|steady[- ]state|long[- ]run|stationary|limiting|values? of) )+", re.I
)
_NOT_AFTER_AN_ARTICLE = "for at with as vs versus against and when in of by over under if is"
# After these words a measure's name is part of another quantity, as in "error in A".
_DERIVED = re.compile(
    r"(?:[\d(] ?[-/] ?|[Δ∂]|\b(?:log|ln|lg)\S* ?\(?|\b(?:errors?|changes?|gains?|ratios?|"
    r"increases?|differences?|derivatives?|sensitivity|variance|complement) (?:in|of) (?:the )?)$",
    re.IGNORECASE,
)
_MAX_NAME_WORDS = 6
_MAX_SAMPLE = 200  # cells whose unknown headings are listed together
_MAX_CAPTION_LENGTH = 2000  # characters in which names are looked for


class UnknownHeading(NamingError):
    """A heading, which is the error's `argument`, names neither a parameter nor a measure."""


class MeasureInfo(NamedTuple):
    """The `measure` that a cell holds, the `source` text that named it, and its `scale`.

    `unexplained` holds the words in the cell's headings that were not understood and are ignored.
    `caption_scale` is the line of text that gave the scale factor, if no heading did.
    `in_own_name` is true if the model's name for the measure is the whole heading, unit included.
    `steady` is true for A₀, which is a steady-state value even in a table of times.
    """

    measure: str
    source: str
    scale: ScaleFactor | None
    unexplained: frozenset[str]
    unknown_parameters: tuple[UnknownParameter, ...]
    caption_scale: TextLine | None = None
    assumptions: tuple[Assumption, ...] = ()
    in_own_name: bool = False
    steady: bool = False


class MeasureMatcher:
    """Matches headings to a model's measures. `offered` is None for a single unnamed number."""

    def __init__(self, offered: Mapping[str, str] | None, vocabulary: Vocabulary) -> None:
        self.offered, self.vocabulary = offered, vocabulary
        self.standard = {
            spelling: api
            for family in MEASURE_SYNONYMS
            for name, api in (offered or {}).items()
            if any(_same(name, member) for member in family)
            for spelling in family
        }
        self.standard |= {
            symbol: self.standard[name]
            for symbol, name in SUBSCRIPTED_MEASURES.items()
            if name in self.standard and not vocabulary.resembles_parameter(symbol)
        }
        self._cache: dict[object, MeasureInfo] = {}

    def exactly(self, text: str) -> str | None:
        """Return the measure with this spelling, in this letter case."""
        found = names.match(text, self.offered or {}, names.plain)
        return found or names.match(text, self.standard, names.plain)

    def measure(self, text: str) -> str | None:
        """Return the measure that a name denotes, or None."""
        found = self.exactly(text) or names.match(text, self.offered or {}, names.caseless)
        if found := found or names.match(text, self.standard, names.caseless):
            return found
        if (short := _QUALIFIERS.sub("", text)) != text:
            return self.measure(short)
        return self._with_symbol(text) if len(text) < 100 else None

    def _with_symbol(self, text: str) -> str | None:
        """Match a name that is followed by its symbol, as in "Availability, A"."""
        description, _, symbol = text.rpartition(" ")
        if not description or not (found := self.measure(description.rstrip(","))):
            return None
        if self.exactly(symbol) == found:
            return found
        taken = self.exactly(symbol) or self.vocabulary.parameter(symbol)
        is_new_symbol = re.fullmatch(r"[A-Z](?:_?\w)?", symbol) and not taken
        return found if is_new_symbol and not names.is_symbol(description) else None

    def measure_info(self, entry: ResultCell) -> MeasureInfo:
        """Return the measure and the scale factor of a cell."""
        key = entry.column, tuple(label.cell.text for label in entry.row_labels), entry.context
        if key not in self._cache:
            self._cache[key] = self._measure_info(entry)
        return self._cache[key]

    def refuse_unknown_headings(self, entries: Sequence[ResultCell]) -> None:
        """Refuse several unknown headings in one message, if other cells can be checked."""
        errors: dict[str | None, NamingError] = {}
        known = False
        for entry in {(e.column, e.row_labels[-1:]): e for e in entries[:_MAX_SAMPLE]}.values():
            try:
                known |= bool(self.measure_info(entry))
            except UnknownHeading as error:
                errors.setdefault(error.argument, error)
        if known and len(errors) > 1:
            first = str(next(iter(errors.values()))).rpartition("; ")[0]
            rename = columns_flag(next(iter(errors)), "NAME")
            skip = columns_flags(dict.fromkeys(errors, ""))
            raise NamingError(
                f"{first}; {len(errors)} headings are not known. Rename them as in {rename}, or "
                f"to skip them use {skip}"
            )

    def _measure_info(self, entry: ResultCell) -> MeasureInfo:
        labels, scale = entry.labels, scale_of(entry.labels)
        # A result's own name may have brackets in it, as in {"R(10)": ..., "R(100)": ...}.
        whole = [label for label in labels if self._spelled_whole(label)]
        rest = [label for label in labels if label not in whole]
        unknown_parameters = _unknown_parameters(rest)
        if scale and any(label.heading.scale for label in whole):
            scale = scale._replace(alternative=Fraction(1))  # the function may have scaled it
        named = {x: self._named(x, whole) for x in labels if x.heading.name or x in whole}
        doubtful = self._guess(entry, named)
        measure, source = self._from_lines(entry, *self._from_labels(entry, named, doubtful))
        unexplained = self._unexplained(named, rest, source)
        line = None if scale else self._scaling_line(entry, measure)
        scale = line.scale if line else scale
        info = MeasureInfo(measure, source, scale, unexplained, unknown_parameters, line)
        return info._replace(
            assumptions=tuple(Assumption(str(self.unknown(label))) for label in doubtful),
            in_own_name=any(not label.heading.renamed for label in whole),
            steady=any(map(_is_a0, rest)),
        )

    def _guess(self, entry: ResultCell, named: dict[HeaderCell, str | None]) -> list[HeaderCell]:
        """Return the unknown headings that can be read tentatively, and update `named`."""
        if self.offered is None:
            return []
        unknown = [label for label, found in named.items() if not found]
        named |= {label: self._by_symbol(label) for label in unknown}
        in_row = any(named.get(label) for label in entry.row_labels)
        across = self.vocabulary.options.column_parameter
        # A heading such as "Exact" beside a row's measure, or a description over a grid's values.
        ignored = [
            label
            for label in entry.column.labels
            if label in unknown and (across or (in_row and not names.is_symbol(label.heading.name)))
        ]
        return [label for label in unknown if named[label] or label in ignored]

    def _by_symbol(self, label: HeaderCell) -> str | None:
        """Match a symbol in brackets, as in "Busy period (B₀)", or one with a bar for its mean."""
        name = unicodedata.normalize("NFD", label.heading.name)
        bare = re.sub(r"\\(?:overline|bar)\b ?|[\u0304\u0305]", "", name)
        spellings = [f"{bare}_bar", f"mean {bare}", bare] if bare != name else []
        symbols = [remark for remark in label.heading.remarks if not units.unit(remark).time]
        return next(filter(None, map(self.exactly, [*spellings, *symbols])), None)

    def _unexplained(
        self, named: dict[HeaderCell, str | None], labels: list[HeaderCell], source: str
    ) -> frozenset[str]:
        """Return the names and remarks in the headings that do not denote the measure."""
        unknown = [label.heading.name for label, found in named.items() if not found]
        if self.offered is None or (" " in source and source not in unknown):
            unknown = [name for name in unknown if name not in source]
        remarks = [r for label in labels for r in label.heading.remarks if not self.exactly(r)]
        return frozenset(unknown + remarks)

    def _spelled_whole(self, label: HeaderCell) -> str | None:
        text, offered = label.cell.text, self.offered or {}
        try:
            found = names.match(text, offered, names.plain)
            per = re.sub(r" ?/ ?|\bper ", " per ", text, flags=re.IGNORECASE)  # "Downtime/year"
            return found or (names.match(per, offered, names.caseless) if per != text else None)
        except names.AmbiguousName as error:
            raise label.error(error) from None

    def _named(self, label: HeaderCell, whole: list[HeaderCell]) -> str | None:
        if label in whole and not label.heading.renamed:
            return self._spelled_whole(label)
        try:
            return self.measure(label.heading.name)
        except names.AmbiguousName as error:
            raise label.error(error) from None

    def _from_labels(
        self, entry: ResultCell, named: dict[HeaderCell, str | None], doubtful: list[HeaderCell]
    ) -> tuple[str, str]:
        """Return the measure and its spelling. The headings nearest the cell must be known."""
        usable = [label for label in named if named[label] or label not in doubtful]
        nearest = [label for label in entry.column.labels if label in usable][-1:]
        nearest += [label for label in entry.row_labels if label in usable]
        if not nearest:
            return "", ""
        if self.offered is None:
            return "value", " ".join(label.heading.name for label in nearest)
        joined = " ".join(label.heading.name for label in named)  # "Mean" over "down time"
        if len(named) > 1 and not all(named.values()) and (found := self.measure(joined)):
            return found, joined
        self._refuse_unknown_or_conflicting(nearest, named)
        return named[nearest[-1]] or "", nearest[-1].heading.name or nearest[-1].cell.text

    def _refuse_unknown_or_conflicting(
        self, nearest: list[HeaderCell], named: dict[HeaderCell, str | None]
    ) -> None:
        for label in nearest:
            if not named[label]:
                raise UnknownHeading(str(self.unknown(label)), label.cell.text)
        for label, found in named.items():
            if found not in (None, named[nearest[-1]]) and not label.inherited:
                skip = rename_or_skip(label.cell.text)
                raise nearest[-1].error(f"the cell is also headed {brief(label.cell.text)}; {skip}")

    def unknown(self, label: HeaderCell) -> Exception:
        """Return the error for an unknown heading."""
        text = label.cell.text
        known = dict(list({**self.vocabulary.parameters, **(self.offered or {})}.items())[:200])
        option = rename_or_skip(text)
        if units.is_quantity(text):
            option = "if it is the value of a parameter, use --column-parameter NAME"
        elif not label.heading.parameter and (close := names.closest(label.heading.name, known)):
            rename = columns_flag(text, close)
            option = f"skip it with {columns_flag(text)}, or to rename it use {rename}"
        hint = names.suggestion(label.heading.name, known)
        return label.error(f"not a parameter or a measure. {hint}; {option}")

    def _from_lines(self, entry: ResultCell, measure: str, source: str) -> tuple[str, str]:
        if section := entry.context.section:
            said = self.named_in(section)
            if len(said) != 1 or measure not in ("", *said):
                raise NamingError(
                    f"{section.place}: {brief(section.text)} stands between the rows, and neither "
                    "sets a parameter nor names their measure"
                )
        if measure or self.offered is None:
            return measure or "value", source
        for line in reversed(entry.context.titles):
            if len(said := self.named_in(line)) > 1:
                raise NamingError(
                    f"{entry.place}: no heading names the measure, and {line.place} names "
                    f"{' and '.join(said.values())}; {_name_results(entry)}"
                )
            if said and line.heads_parameter:
                raise NamingError(f"{line.place}: cannot tell what its unit or factor belongs to")
            if said:
                return next(iter(said.items()))
        if len(set(self.offered.values())) == 1:
            return next(iter(self.offered.values())), ""
        raise NamingError(
            f"{entry.place}: nothing names the measure. The measures are "
            f"{', '.join(list(dict.fromkeys(self.offered.values()))[:50])}; {_name_results(entry)}"
        )

    def named_in(self, line: TextLine) -> dict[str, str]:
        """Return the measures that a line of text names, each with its spelling there."""
        text = line.rest[:_MAX_CAPTION_LENGTH]
        tokens = list(re.finditer(r"[^\W\d][\w{}^'\u0300-\u036f]*", text))
        found: dict[str, str] = {}
        k = 0
        while k < len(tokens):
            for last in reversed(range(k, min(k + _MAX_NAME_WORDS, len(tokens)))):
                phrase = text[tokens[k].start() : tokens[last].end()]
                if measure := self._in_prose(phrase, text[tokens[last].end() :]):
                    if _DERIVED.search(text[: tokens[k].start()][-40:]):
                        return {}
                    found.setdefault(measure, phrase)
                    k = last
                    break
            k += 1
        return found

    def _in_prose(self, phrase: str, after: str) -> str | None:
        following = re.match(r" ([a-z]{2,})", after)
        if phrase == "A" and following and following[1] not in _NOT_AFTER_AN_ARTICLE.split():
            return None
        if found := self.exactly(phrase):
            return None if self.vocabulary.parameter(phrase) else found
        if names.is_symbol(phrase):
            return None
        known = {**self.standard, **(self.offered or {})}
        return names.match(phrase, known, names.caseless)

    def _scaling_line(self, entry: ResultCell, measure: str) -> TextLine | None:
        for line in reversed(entry.context.titles):
            if line.scale and (not (said := self.named_in(line)) or measure in said):
                return line
        return None


def _unknown_parameters(labels: list[HeaderCell]) -> tuple[UnknownParameter, ...]:
    """Collect the assignments to unknown names, and refuse a heading that has a problem."""
    for label in labels:
        if label.heading.problem:
            raise label.error(label.heading.problem)
    return tuple(
        UnknownParameter(assignment, f"{label.cell.origin} ({label.cell.text[:80]})")
        for label in labels
        for assignment in label.heading.assignments
        if assignment.name is None
    )


def _name_results(entry: ResultCell) -> str:
    return f"to name it, use {columns_flag(entry.block_columns, 'MEASURE')}"


def _is_a0(label: HeaderCell) -> bool:
    symbols = (*label.heading.name.split()[-1:], *label.heading.remarks)
    timed = label.heading.argument or label.heading.assignments
    return not timed and "A0" in map(names.plain, symbols)


def _same(name: str, member: str) -> bool:
    form = names.plain if names.is_symbol(member) else names.caseless
    return form(name) == form(member)
