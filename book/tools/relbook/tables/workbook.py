"""Read the sheets of an xlsx workbook, with each number as its number format displays it."""

import contextlib
import io
import itertools
import operator
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from relbook.tables import units
from relbook.tables.sheet import (
    MAX_BYTES,
    MAX_COLUMNS,
    Cell,
    Prose,
    Sheet,
    Span,
    make_sheet,
    needs_extra,
    subscript,
    superscript,
    too_large,
    trim,
)
from relcore._checks import InputError

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.cell.rich_text import CellRichText
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

_StoredRow = tuple[int, list[dict[str, Any]]]  # a row's number, and the fields of its cells
_LAST_ROW = 2**20  # of a spreadsheet
_LITERAL = r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].'
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARISONS |= {"=": operator.eq, "<>": operator.ne}


class _Markup(NamedTuple):
    """What openpyxl leaves out when it streams a sheet: merged ranges, styled text, hidden rows."""

    spans: list[Span]
    texts: dict[tuple[int, int], str]
    hidden: list[int]


def sheets(content: bytes, max_columns: int = MAX_COLUMNS) -> list[Sheet]:
    """Return a sheet for each visible worksheet."""
    try:
        import defusedxml  # noqa: F401
        import openpyxl  # noqa: F401
    except ImportError:
        raise needs_extra(".xlsx") from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 10 * MAX_BYTES:
                raise InputError(
                    f"the workbook is past the size limit of {MAX_BYTES // 10**5} MB unpacked"
                )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions we never use
            return list(_visible(content, max_columns))
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in the library
        raise InputError(f"the file is not a readable .xlsx workbook ({error})") from None


def _visible(content: bytes, max_columns: int) -> Iterator[Sheet]:
    from openpyxl.reader.excel import ExcelReader

    # Streaming, because a full load makes an object for every cell of a merged range.
    saved, written = (
        ExcelReader(io.BytesIO(content), read_only=True, data_only=flag, rich_text=flag)
        for flag in (True, False)
    )
    saved.read()
    written.read()
    parts = {entry.name: link.target for entry, link in saved.parser.find_sheets()}
    hidden = [
        f"The hidden sheet {sheet.title!r} was not read."
        for sheet in saved.wb.worksheets
        if sheet.sheet_state != "visible"
    ]
    for values in saved.wb.worksheets:
        if values.sheet_state != "visible":
            continue
        stored = (_stored_cells(reader, parts[values.title]) for reader in (saved, written))
        sheet = make_sheet(_rows(values, zip(*stored), max_columns), max_columns=max_columns)
        with saved.archive.open(parts[values.title]) as stream:
            markup = _markup(stream)
        for (row, column), text in markup.texts.items():
            if column <= len(sheet.rows.get(row, ())):
                sheet.rows[row][column - 1] = Cell(text)
        tab = [Prose(values.title, "the sheet's name")] if "=" in values.title else []
        sheet = replace(sheet, spans=markup.spans, above=tab, unread=hidden)
        yield replace(sheet, title=values.title, hidden=markup.hidden)


def _rows(
    sheet: "ReadOnlyWorksheet", stored: Iterable[tuple[_StoredRow, ...]], max_columns: int
) -> Iterator[tuple[int, list[Cell]]]:
    """Yield the numbered rows, converting only the cells that hold a value or a formula."""
    from openpyxl.cell.read_only import ReadOnlyCell

    for (number, saved), (_, written) in stored:
        cells = {
            a["column"]: _cell(ReadOnlyCell(sheet, **a), ReadOnlyCell(sheet, **b))
            for a, b in zip(saved, written)
            if a["value"] is not None or b["value"] is not None
        }
        width = max((column for column, cell in cells.items() if cell.text), default=0)
        if width > max_columns:
            raise too_large(max_columns=max_columns)
        yield number, [cells.get(column, Cell("")) for column in range(1, width + 1)]


def _stored_cells(reader: "ExcelReader", part: str) -> Iterator[_StoredRow]:
    """Parse the cells that the file stores. openpyxl's own iterators fill in all the gaps."""
    from openpyxl.worksheet._reader import WorkSheetParser

    with reader.archive.open(part) as source:
        yield from WorkSheetParser(source, reader.shared_strings, reader.data_only).parse()


def _markup(stream: IO[bytes]) -> _Markup:
    from defusedxml.ElementTree import iterparse
    from openpyxl.cell.rich_text import CellRichText
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    found = _Markup([], {}, [])
    for _, element in iterparse(stream):
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.get("ref"))
            left, top, right, bottom = left or 1, top or 1, right or _LAST_ROW, bottom or _LAST_ROW
            found.spans.append(Span(top, left - 1, bottom - top + 1, right - left + 1))
        elif tag == "c" and element.find("{*}is//{*}vertAlign") is not None:
            text = _rich(CellRichText.from_tree(element.find("{*}is")))
            found.texts[coordinate_to_tuple(element.get("r"))] = text
        elif tag == "row" and element.get("hidden") in ("1", "true") and element.get("r"):
            found.hidden.append(int(element.get("r")))
        if tag in ("row", "mergeCell"):
            element.clear()
    return found


def _rich(runs: "CellRichText") -> str:
    """Convert rich text, keeping subscripts and superscripts: 0.9₅80 is not 0.9580."""
    scripts = {"superscript": superscript, "subscript": subscript}
    groups = itertools.groupby(runs, lambda run: "" if isinstance(run, str) else run.font.vertAlign)
    return trim("".join(scripts.get(kind, str)("".join(map(str, run))) for kind, run in groups))


def _cell(cell: "ReadOnlyCell", written: "ReadOnlyCell") -> Cell:
    from openpyxl.utils.datetime import from_excel

    value = cell.value
    if value is None and written.data_type == "f" and cell.data_type != "str":  # or it gave ""
        return Cell("=", problem="a formula with no saved value; open the workbook and save it")
    if value is not None and cell.is_date:
        with contextlib.suppress(TypeError, ValueError, OverflowError):  # not a serial number
            value = from_excel(value, cell.parent.parent.epoch)
        return Cell(str(value), problem="the spreadsheet has turned this into a date; retype it")
    if isinstance(value, list):
        return Cell(_rich(value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return Cell(trim("" if value is None else str(value)))
    return _number(value, _section(value, cell.number_format))


def _section(value: float, style: str) -> str:
    """Select the section of a number format, such as ``[<0.001]0.0E+00;0.000``, for a value."""
    sections = re.findall(r'(?:"[^"]*"|\\.|[^;])+', style) or [""]
    conditions = [re.search(r"\[(<=|>=|<>|<|>|=)([-+.0-9eE]+)\]", part) for part in sections]
    if not any(conditions):
        return sections[1] if value < 0 and len(sections) > 1 else sections[0]
    holds = (not c or _COMPARISONS[c[1]](value, float(c[2])) for c in conditions)
    return next(itertools.compress(sections, holds), "")


def _literals(parts: Iterable[re.Match[str]]) -> str:
    return "".join(part[1] or part[2] or "" for part in parts).strip()


def _number(value: float, style: str) -> Cell:
    """Format a number, including the literal text of its format where that changes its meaning."""
    bare = re.sub(_LITERAL, lambda found: " " * len(found[0]), style).lower()
    first = re.search("[0#?]|general|$", bare)
    start = first.start() if first else 0
    before = _literals(re.finditer(_LITERAL, style[:start]))
    after = _literals(re.finditer(_LITERAL, style[start:]))
    text = _shown(value, bare.replace(" ", ""))
    if before.endswith("="):
        return Cell(f"{before} {text}")
    if after == "%":
        return Cell(text + after, float(Decimal(repr(value)).scaleb(-2)))
    if re.match(r"[x×*·] ?10|[eE][-+−]?[0-9]|‰", after):
        return Cell(text + after)
    if re.search(r"[0#],+(?![,0#?])", bare) and re.fullmatch("[kKM]", after):
        return Cell(f"{text}e{6 if after == 'M' else 3}", value)
    if units.unit(after).time:
        return Cell(f"{text} {after}", value, literal=_as_code(value, style))
    return Cell(text, value, literal=_as_code(value, style))


def _as_code(value: float, style: str) -> str | None:
    """Format an integer as an identifier, with the zeros and signs of its number format.

    >>> _as_code(123, "000000"), _as_code(120034, r"00\\-0000"), _as_code(7, '"S"000')
    ('000123', '12-0034', 'S007')
    """
    parts = list(re.finditer(f"{_LITERAL}|(?P<digit>[0#?])|(?P<sign>.)", style))
    signs = "".join(part["sign"] or "" for part in parts)
    places = [k for k, part in enumerate(parts) if part["digit"]]
    if value < 0 or value % 1 or not places or re.search("[.,%@]|[eE][-+]", signs):
        return None
    shown = [part[1] or part[2] or part["sign"] or "" for part in parts]
    digits = str(int(value))
    for k in reversed(places):
        padding = "0" if parts[k]["digit"] == "0" else ""
        shown[k], digits = digits[-1:] or padding, digits[:-1]
    shown[places[0]] = digits + shown[places[0]]
    return trim("".join(shown))


def _shown(value: float, style: str) -> str:
    """Round a number to the digits that its format displays."""
    exact = Decimal(f"{value:.15g}")
    if not re.search("[0#]", style) or "/" in style:
        return str(exact)
    digits, *exponent = re.split("e[+-]", style)
    whole, _, decimals = digits.partition(".")
    places, power = len(re.findall("[0#?]", decimals)), 0
    if exponent:
        step = max(len(re.findall("[0#]", whole)), 1)  # 3 in the engineering format ##0.0E+0
        exact = Context(prec=exact.adjusted() % step + 1 + places, rounding=ROUND_HALF_UP).plus(
            exact
        )
        power = exact.adjusted() // step * step if exact else 0
    thousands = len(digits) - len(digits.rstrip(","))
    percent = "%" if "%" in style else ""
    shown = Context(prec=400, rounding=ROUND_HALF_UP).quantize(
        exact.scaleb(2 * len(percent) - 3 * thousands - power), Decimal(1).scaleb(-places)
    )
    optional = len(re.findall("[#?]", decimals.rpartition("0")[2]))
    text = re.sub(f"0{{1,{optional}}}$", "", f"{shown:f}").rstrip(".") if optional else f"{shown:f}"
    return f"{text}e{power:+d}" if exponent else text + percent
