"""Choose the worksheets that list the class, or the delimiter of a text file.

A text file arrives as one untitled sheet for each possible delimiter, and the one with the best
header is used. In a workbook, the sheet with the best header is the *main sheet*. Every other sheet
is compared with it, and is then read, reported as not read, or refused as ambiguous.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from relbook.tables.sheet import Cell, Sheet
from relbook.teaching.lists import columns, encoding_check, non_student_rows, rows
from relbook.teaching.lists.columns import ONE_NAME_A_LINE, Header
from relbook.teaching.lists.import_report import ImportReport, location
from relcore._checks import InputError, choice

_NON_STUDENT_TITLE = re.compile(
    r"\b(?:staff|teachers?|tutors?(?! group)|tas?|assistants?|instructors?|lecturers?|dropped"
    r"|withdrawn|wait(?:ing)? ?list(?:ed)?|old(?! (?!list|class|roster)\w)|archive"
    r"|(?:last|previous) (?:year|term)|alumni|notes|read ?me|instructions)\b",
    re.IGNORECASE,
)
_STUDENT_TITLE = re.compile(
    r"\b(?:students?|class|group|section|lab|cohort|late\w*|more|added|extra|exchange|erasmus"
    r"|second|two|morning|afternoon|evening|[a-z]+day)(?![a-z])",
    re.IGNORECASE,
)
_HEADER_ADVICE = (
    "needs a header with 'name', or 'first name' and 'last name', and optionally 'id' or "
    "'email'; or just one name a line"
)
_ENCODING_CHECK_ROWS = 5  # rows searched for a heading that was decoded in the wrong code page


class ListSheet(NamedTuple):
    """A sheet of a class list, and its header."""

    sheet: Sheet
    header: Header

    @property
    def data_rows(self) -> list[list[Cell]]:
        """The rows below the header."""
        return [row for number, row in self.sheet.rows.items() if number > self.header.row]


def _as_list(sheet: Sheet) -> ListSheet | None:
    """Return a sheet as a list if it has a header or only one column."""
    if header := columns.find_header(sheet):
        return ListSheet(sheet, header)
    one_column = all(len(row) == 1 for row in sheet.rows.values())
    return ListSheet(sheet, ONE_NAME_A_LINE) if one_column else None


def _header_rank(candidate: ListSheet) -> tuple[int, int, int]:
    """Rank by the first release's headings first, so that the same sheet is chosen as then."""
    header = candidate.header
    return len(header.first_release_roles), len(header.roles), -header.row


def _best_sheet(sheets: Sequence[Sheet], source: str) -> ListSheet:
    """Return the sheet with the best header, or else the first sheet if it has one column."""
    headed = [ListSheet(s, header) for s in sheets if (header := columns.find_header(s))]
    if headed:
        return max(headed, key=_header_rank)
    if sheets and (first := _as_list(sheets[0])):
        return first
    raise InputError(f"{source} {_HEADER_ADVICE}")


def _refuse_misdecoded_headings(sheet: Sheet) -> None:
    """Refuse a sheet in which a cell would be a known heading in another code page."""
    for number, row in list(sheet.rows.items())[:_ENCODING_CHECK_ROWS]:
        for text in (cell.text for cell in row if not columns.role_of(cell.text)):
            if any(columns.role_of(other) for other, _ in encoding_check.other_decodings(text)):
                raise InputError(f"{location(sheet, number)}: {encoding_check.advice(text)}")


def _identifiers(listed: ListSheet) -> list[set[str]]:
    """Return, for each row, the name and ids that could identify its person on another sheet."""
    header, found = listed.header, []
    for row in listed.data_rows:
        texts = [cell.text.casefold() for cell in row] + [""] * len(header.headings)
        words = sorted(re.findall(r"\w+", " ".join(texts[k] for k in header.name_columns)))
        if not non_student_rows.is_summary(next(filter(None, texts))):
            found.append({" ".join(words), *(texts[k] for k in header.ids)} - {""})
    return [identifiers for identifiers in found if identifiers]


def _text_kind(text: str) -> str:
    """Classify a cell as an address, a name, prose, or an id with certain punctuation."""
    if columns.has_digit_or_at_sign(text):
        return "address" if "@" in text else re.sub(r"\w+", "0", text)
    return "prose" if len(re.findall(r"\b[a-z]", text)) > 2 else "name"


def _continues(sheet: Sheet, main: ListSheet) -> bool:
    """Return whether most rows of a sheet with no header resemble those of the main sheet."""

    def kinds(row: Sequence[Cell]) -> tuple[str, ...]:
        return tuple(_text_kind(row[k].text) for k in main.header.roles.values() if k < len(row))

    expected = {kinds(row) for row in main.data_rows}
    return 2 * sum(kinds(row) in expected for row in sheet.rows.values()) > len(sheet.rows)


def _similar_titles(other: ListSheet, main: ListSheet) -> bool:
    """Return whether two titles differ only in a last number or letter, as Lab A and Lab B do."""
    stems = {re.sub(r"\d+$|\b\w$", "", each.sheet.title.casefold()) for each in (other, main)}
    return len(stems) == 1


def _same_layout(other: ListSheet, main: ListSheet) -> bool:
    """Return whether two sheets have the same headings, or the same roles and similar titles."""
    if not other.header.row:
        return False
    if other.header.normalised_headings == main.header.normalised_headings:
        return True
    return other.header.roles.keys() == main.header.roles.keys() and _similar_titles(other, main)


def _adds_nobody(other: ListSheet, main: ListSheet) -> bool:
    """Return whether everyone on a sheet is on the main sheet.

    With the same layout, all of a row's identifiers must be there. Otherwise one is enough.
    """
    known = set().union(*_identifiers(main))
    if _same_layout(other, main):
        return all(identifiers <= known for identifiers in _identifiers(other))
    return all(identifiers & known for identifiers in _identifiers(other))


def _id_patterns(listed: ListSheet, id_columns: Sequence[int]) -> set[str]:
    ids = (row[k].text for row in listed.data_rows for k in id_columns if k < len(row))
    return {rows.id_pattern(text) for text in ids if re.search(r"\d", text) and "@" not in text}


def _lists_students(other: ListSheet, main: ListSheet) -> bool:
    """Return whether a sheet's ids, header or title suggest students, and not, say, rooms."""
    header, title = other.header, other.sheet.title
    patterns = _id_patterns(other, header.ids if header.row else main.header.ids)
    if patterns and patterns <= _id_patterns(main, main.header.ids):
        return True
    has_default_title = re.fullmatch(r"\w+\d", title)  # such as Sheet2
    if has_default_title and header.row and header.name_columns:
        return True
    if any(heading.startswith("student") for heading in header.normalised_headings):
        return True
    return _similar_titles(other, main) or bool(_STUDENT_TITLE.search(title))


def _main_sheet(sheets: Sequence[Sheet], eligible: Sequence[Sheet], source: str) -> ListSheet:
    """Return the best sheet, but prefer any `eligible` list to one titled "Staff" or "Notes"."""
    best = _best_sheet(sheets, source)
    if best.sheet in eligible or not any(map(_as_list, eligible)):
        return best
    other = _best_sheet(eligible, source)
    return other if other.header.row or not best.header.row else best


def _should_read(other: ListSheet, main: ListSheet, eligible: bool, report: ImportReport) -> bool:
    """Decide whether to read a further sheet. Report it if not, and refuse an ambiguous one."""
    unread = f"sheet {other.sheet.title!r} was not read"
    if not other.header.row and not (eligible and _continues(other.sheet, main)):
        report.facts.append(f"The {unread}: it does not look like a class list.")
    elif _adds_nobody(other, main):
        report.facts.append(f"The {unread}: it names nobody new.")
    elif eligible and _same_layout(other, main):
        return True
    elif eligible and _lists_students(other, main):
        raise InputError(
            f"the sheets {main.sheet.title!r} and {other.sheet.title!r} may both list students; "
            "say which to read, with --sheet NAME for each"
        )
    else:
        report.warnings.append(f"the {unread}; if it lists students, name the sheets with --sheet")
    return False


def _select_worksheets(
    sheets: Sequence[Sheet], source: str, report: ImportReport
) -> list[ListSheet]:
    eligible = [sheet for sheet in sheets if not _NON_STUDENT_TITLE.search(sheet.title)]
    main = _main_sheet(sheets, eligible, source)
    selected = []
    for sheet in sheets:
        other = ListSheet(sheet, columns.find_header(sheet) or ONE_NAME_A_LINE)
        if sheet is main.sheet:
            selected.append(main)
        elif _should_read(other, main, sheet in eligible, report):
            selected.append(other)
    return selected


def _named_worksheets(
    sheets: Sequence[Sheet], titles: Sequence[str], report: ImportReport
) -> list[ListSheet]:
    by_title = {sheet.title: sheet for sheet in sheets}
    named = [by_title[choice("--sheet", title, by_title)] for title in dict.fromkeys(titles)]
    report.facts += [f"The sheet {t!r} was not asked for." for t in by_title if t not in titles]
    return [_best_sheet([sheet], f"the sheet {sheet.title!r}") for sheet in named]


def select(
    sheets: Sequence[Sheet], titles: Sequence[str], source: str, report: ImportReport
) -> list[ListSheet]:
    """Return the sheets to read, or those with the given `titles`. `source` names the file."""
    filled = [sheet for sheet in sheets if sheet.rows]
    if any(sheet.title for sheet in sheets):
        report.facts += sheets[0].unread
        if titles:
            return _named_worksheets(filled, titles, report)
        return _select_worksheets(filled, source, report)
    if titles:
        raise InputError(f"--sheet is for a workbook, and {source} is a text file")
    for sheet in filled:
        if sheet.guessed:
            _refuse_misdecoded_headings(sheet)
    return [_best_sheet(filled, source)]
