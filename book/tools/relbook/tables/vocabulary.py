"""The names that a table may use: the model's, the standard ones, and those the user renames."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from relbook.tables import cell_text, names
from relbook.tables.options import TableOptions
from relcore._checks import InputError

# The names in each tuple denote the same measure.
MEASURE_SYNONYMS = [
    ("availability", "A"),
    ("unavailability", "U"),
    ("reliability", "R"),
    ("mean_time_to_failure", "MTTF", "MTSF", "MTTFF", "mean_time_to_system_failure"),
    ("mean_up_time", "MUT"),
    ("mean_down_time", "MDT"),
    ("unreliability",),
    ("failure_frequency",),
]
STANDARD_MEASURES = {spelling: family[0] for family in MEASURE_SYNONYMS for spelling in family}
# Papers that use regeneration points add the initial state, 0, as a subscript.
SUBSCRIPTED_MEASURES = {"A0": "availability", "T0": "mean_time_to_failure"}
TIME_NAMES = ("t", "time")
# A description that precedes a symbol, as in "Failure rate λ".
DESCRIPTION = re.compile(
    r"(?:(?!(?:of|for|at|on|in|to|per|with|vs|versus|against|and|inverse|log)\b)[a-z-]{2,} ){0,3}"
    r"(?:rates?|times?|probability|number|intensity|factor|coverage|parameter|size|"
    r"values? of|(?:number|no\.?) of \w+|rate of \w+),?",
    re.IGNORECASE,
)


class NamingError(InputError):
    """A table could not be read with this vocabulary. Another vocabulary may succeed."""


class Assumption(NamedTuple):
    """An interpretation that stands only if the numbers support it.

    The table is refused with the message `refusal` if most cells of a column that depends on the
    interpretation do not match, and the column has at least `min_cells` of them.
    """

    refusal: str
    min_cells: int = 1


@dataclass
class Vocabulary:
    """The spellings of the parameters and measures, each mapped to the API's name.

    `measures` is known to be `complete` only after a user's function has been called.
    `case_insensitive` lists the parameters whose symbol may be in either letter case. `time` is
    the parameter that ``R(10)`` sets. `options` are the user's. `one_of_several` is true if the
    file has other tables, to which the options may refer instead.
    """

    parameters: Mapping[str, str]
    measures: Mapping[str, str]
    case_insensitive: Collection[str]
    time: str | None
    options: TableOptions
    complete: bool = False
    one_of_several: bool = False
    used: set[str] = field(default_factory=set)  # the keys of `columns` that the table has

    def __post_init__(self) -> None:
        self._columns = {cell_text.normalize(text): text for text in self.options.headings}
        self._found: dict[str, str | None] = {}
        standard = (*STANDARD_MEASURES, *SUBSCRIPTED_MEASURES)
        self._measures = {names.caseless(spelling) for spelling in (*self.measures, *standard)}

    def renamed(self, text: str) -> str | None:
        """Apply `columns` to a heading. Return None if the heading is to be skipped."""
        if not self._columns or len(text) > 300:
            return text
        key = names.match(cell_text.normalize(text), self._columns, names.plain)
        if key is None:
            return text
        self.used.add(key)
        target = self.options.headings[key]
        return cell_text.normalize(target) if target else None

    def parameter(self, text: str) -> str | None:
        """Return the parameter that a name denotes, or None."""
        if text not in self._found:
            self._found[text] = self._parameter(text) if len(text) < 100 else None
        return self._found[text]

    def _parameter(self, text: str) -> str | None:
        if found := names.match(text, self.parameters, names.plain):
            return found
        if names.match(text, self.measures, names.plain):
            return None
        either_case = {
            spelling: name
            for spelling, name in self.parameters.items()
            if name in self.case_insensitive or not names.is_symbol(spelling)
        }
        if found := names.match(text, either_case, names.caseless):
            return found
        description, _, symbol = text.rpartition(" ")
        return self.parameter(symbol) if DESCRIPTION.fullmatch(description) else None

    def is_measure(self, text: str) -> bool:
        """Return whether a name is known to be a measure before the model is called."""
        return len(text) < 100 and names.caseless(text) in self._measures

    def resembles_parameter(self, text: str) -> bool:
        """Return whether a name is that of a parameter, in any letter case."""
        return names.caseless(text) in map(names.caseless, self.parameters)
