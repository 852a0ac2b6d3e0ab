r"""Apply the text that a tabular's column specification puts into its cells.

The specification ``r@{.}l`` aligns numbers by splitting each over two columns, and ``r<{\%}`` ends
each cell with a percent sign. Both change the printed value, so they cannot be ignored.
"""

import re
from collections.abc import Iterable, Iterator

from relbook.tables.formats.documents import MarkupCell
from relcore._checks import InputError

_SIGNS = {".": ".", ",": ",", r"\times": "×", r"\cdot": "×", r"\pm": " ± "}
_JOIN = re.compile(r"[@!]\{\s*\$?(?:\{\}|\\,)?([.,]|\\times|\\pm|\\cdot)(?:\{\}|\\,)?\$?\s*(\})?")
_PERCENT = re.compile(r"<\{\s*(?:\\,)?\\%")
_GROUP = r"\{(?:[^{}]|\{[^{}]*\})*\}"  # with at most one level of braces inside
_TOKEN = re.compile(rf"[@!<>pmb]{_GROUP}|\S")
_REPEAT = re.compile(rf"\*\{{(\d{{1,2}})\}}({_GROUP})")


def apply(specification: str, rows: Iterable[list[MarkupCell]]) -> Iterator[list[MarkupCell]]:
    """Join the halves of split numbers, and add percent signs. The specification has its braces."""
    if not _JOIN.search(specification) and not _PERCENT.search(specification):
        yield from rows
        return
    joins, percents = _parse(specification)
    for row in rows:
        cells: list[MarkupCell] = []
        column, previous = 0, MarkupCell("")
        for cell in row:
            text = cell.text.strip()
            if column in percents and cell.columns == 1 and text[-1:].isdigit():
                text += "%"
            if column not in joins:
                joined = sum(column < start < column + cell.columns for start in joins)
                cells.append(cell._replace(text=text, columns=cell.columns - joined))
            elif cell.columns == previous.columns == 1:
                ending = joins[column] + text if text else ""
                cells[-1] = cells[-1]._replace(text=cells[-1].text + ending)
            else:
                raise InputError("a multicolumn cell covers only one half of a split number")
            column, previous = column + cell.columns, cell
        yield cells


def is_specification(text: str) -> bool:
    """Return whether the argument of an environment lists its columns."""
    tokens = _TOKEN.findall(_REPEAT.sub(lambda found: found[2][1:-1], text))
    return bool(tokens) and all(token in "lcrXS|" or token.endswith("}") for token in tokens)


def _parse(specification: str) -> tuple[dict[int, str], set[int]]:
    """Return the sign before each second half of a number, and the columns of percentages."""
    expanded = _REPEAT.sub(lambda found: int(found[1]) * found[2][1:-1], specification[1:-1])
    joins, percents, columns = {}, set(), 0
    for token in _TOKEN.findall(expanded):
        join = _JOIN.match(token)
        if join and join[2] and columns:
            joins[columns] = _SIGNS[join[1]]
        elif _PERCENT.match(token):
            percents.add(columns - 1)
        elif token[0] in "lcrXSpmb":
            columns += 1
        elif join or token[0] not in "|@!<>" or token in "@!<>":
            raise InputError(
                f"the tabular's columns add text to its numbers, and {token!r} among them is not "
                "known; write each number whole, in one cell"
            )
    return joins, percents
