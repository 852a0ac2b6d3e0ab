"""Read the tabular environments of LaTeX source, with their captions."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from relbook.tables.formats import latex_columns, latex_macros, latex_source
from relbook.tables.formats.documents import MarkupCell, count, lay_out
from relbook.tables.formats.latex_source import Region
from relbook.tables.formats.latex_text import (
    FLOATS,
    KNOWN,
    TABULARS,
    Nodes,
    arguments_of,
    children,
    environment_name,
    macro_name,
    parse,
    plain_text,
    without_math,
)
from relbook.tables.sheet import (
    MAX_COLUMNS,
    MAX_ROWS,
    Cell,
    Prose,
    Sheet,
    make_sheet,
    too_large,
    trim,
)
from relcore._checks import InputError

if TYPE_CHECKING:
    from pylatexenc.latexwalker import LatexNode

_MAX_ARGUMENTS = 9  # TeX's limit
_MAX_CAPTION_DISTANCE = 1000  # characters between a caption and a table that is not in a float
_ROW_ENDS = ("\\", "tabularnewline")
_TABULAR = re.compile(rf"\\begin ?\{{(?:{'|'.join(map(re.escape, TABULARS))})\}}")
# Environments whose & and \\ do not make a table.
_NOT_TABLES = re.compile(
    r"document|.*(?:align|matrix|cases|eqn|split|equation|tikz|gather).*", re.I
)


def is_latex(text: str) -> bool:
    """Return whether text contains a tabular environment, or the rows of one."""
    start = text.find("\\begin{document}")
    body = text[:5000] if start < 0 else text[start:]
    return bool(_TABULAR.search(text) or re.search(r"(?m)^[^&\n]*&[^\n]*\\\\", body))


def sheets(source: str, first: int = 1) -> list[Sheet]:
    """Return each tabular, with the text of its float. Rows are numbered from `first`."""
    source = latex_macros.expanded(latex_source.cleaned(source), KNOWN)
    # The parser is slow, so what is plainly too large is refused before it starts.
    rows = re.split(r"\\\\|\\tabularnewline", source)
    if len(rows) > 2 * MAX_ROWS or any(row.count("&") > 2 * MAX_COLUMNS for row in rows):
        raise too_large()
    regions = latex_source.environments(source)
    tables = [r for r in regions if r.name in TABULARS or _is_unknown_table(source, r)]
    if not tables:  # only the rows were copied
        source = f"\\begin{{tabular}}{{}}{source}\n\\end{{tabular}}"
        regions = tables = [Region("tabular", 0, len(source))]
    floats = [r for r in regions if r.name in FLOATS]
    floats = [r for r in floats if any(r.start < table.start < r.end for table in tables)]
    found: list[Sheet] = []
    for region in latex_source.outermost([*floats, *tables]):
        first = max([first, *(max(sheet.rows, default=0) + 1 for sheet in found[-MAX_COLUMNS:])])
        inner = [r for r in tables if region.start <= r.start < region.end]
        found += _region(source, region, latex_source.outermost(inner), first)
    return found


def _is_unknown_table(source: str, region: Region) -> bool:
    """Return whether an environment that is not known has rows of cells."""
    start = region.start + len(r"\begin")
    if _NOT_TABLES.fullmatch(region.name) or source.find("\\begin", start, region.end) >= 0:
        return False
    return bool(re.search(r"(?<!\\)&[^\n]*\\\\", source[start : region.end]))


def _region(source: str, region: Region, tables: list[Region], first: int) -> list[Sheet]:
    """Read a float; if that fails, or there is none, read only its tables and captions."""
    if region not in tables and all(table.name in TABULARS for table in tables):
        with contextlib.suppress(InputError, RecursionError):
            return _within(parse(source[region.start : region.end]), first, floating=False)
    found = []
    above = [Prose(_caption(text), "the caption") for text in _captions(source, region, tables)]
    for table in tables:
        found.append(sheet := _alone(source, table, first))
        first = max(sheet.rows, default=first - 1) + 1
    return [replace(sheet, above=[*above, *sheet.above]) for sheet in found]


def _captions(source: str, region: Region, tables: list[Region]) -> list[str]:
    """Return the captions in a float, or those that adjoin a table outside any float."""
    start, end = region.start, region.end
    if region in tables:
        before = max(start - _MAX_CAPTION_DISTANCE, 0)
        start = before + len(
            re.sub(r"(?s)(.*\\end ?\{|)(.*)", r"\1", source[before:start], count=1)
        )
        end += len(re.split(r"\\begin|\\end|\n\s*\n", source[end : end + _MAX_CAPTION_DISTANCE])[0])
    text = source[start:end]
    outside = (
        caption
        for caption in latex_source.captions(text)
        if not any(table.start <= start + caption.start < table.end for table in tables)
    )
    return [text[caption.start : caption.end] for caption in outside]


def _caption(source: str) -> str:
    try:
        return trim(plain_text(parse(source)))
    except (InputError, RecursionError):
        return trim(without_math(source.partition("{")[2][:-1]))


def _alone(source: str, table: Region, first: int) -> Sheet:
    """Read one tabular. If it cannot be parsed, split it roughly, to see what it names."""
    text, line = source[table.start : table.end], source.count("\n", 0, table.start)
    try:
        if table.name in TABULARS:
            return _tabular(parse(text, line)[0], first)
        return _as_tabular(text, line, first)
    except RecursionError:
        problem = "the LaTeX is nested too deeply to be read"
    except InputError as error:
        if "size limit" in str(error):
            raise
        problem = str(error)
    body = re.sub(r"\\(?:begin|end) ?\{[\w*]+\}(?:\{[^\n&]*\})?|\\(?:hline|[a-z]+rule)", "", text)
    rows = (row.split("&") for row in body.split("\\\\") if "&" in row)
    cells = ([Cell(trim(without_math(cell[:200]).strip("{} \n"))) for cell in row] for row in rows)
    sheet = make_sheet(enumerate(cells, first))
    return replace(sheet, problems=[(row, problem) for row in sheet.rows])


def _as_tabular(text: str, line: int, first: int) -> Sheet:
    """Read an unknown environment as a tabular. Its arguments are its columns and its caption."""
    opening = re.match(r"[^}]*\}(?:\[[^\[\]]*\])?", text)
    arguments, start = latex_macros.groups(text, opening.end() if opening else 0, _MAX_ARGUMENTS)
    columns = next(filter(latex_columns.is_specification, arguments), "")
    body = re.sub(r"\\end ?\{[\w*]+\}$", "", text[start:])
    sheet = _tabular(
        parse(f"\\begin{{tabular}}{{{columns}}}{body}\\end{{tabular}}", line)[0], first
    )
    captions = (_caption(f"{{{argument}}}") for argument in arguments if argument != columns)
    return replace(sheet, above=[*(Prose(c, "the caption") for c in captions if c), *sheet.above])


def _holds_table(node: "LatexNode") -> bool:
    return environment_name(node) in TABULARS or any(map(_holds_table, children(node)))


def _within(nodes: Nodes, first: int, floating: bool) -> list[Sheet]:
    """Return the tables among some nodes. Inside a float, the other text is their caption."""
    found: list[Sheet] = []
    above: list[Prose] = []
    below: list[Prose] = []
    outside: list[LatexNode] = []

    def flush() -> None:
        lines = (trim(line) for line in plain_text(outside).split("\f")) if floating else ()
        (below if found else above).extend(Prose(line, "the caption") for line in lines if line)
        outside.clear()

    for node in nodes:
        if not _holds_table(node):
            if macro_name(node) in ("caption", "captionof") and not floating:
                above.append(Prose(trim(plain_text([node])), "the caption"))
            outside.append(node)
            continue
        flush()
        if environment_name(node) in TABULARS:
            inner = [_tabular(node, first)]
        else:
            inner = _within(children(node), first, floating or environment_name(node) in FLOATS)
        if macro_name(node) == "subfloat":
            title = Prose(trim(plain_text(arguments_of(node)[:1])), "the caption")
            inner = [replace(sheet, above=[title, *sheet.above]) for sheet in inner]
        found += inner
        first = max([first, *(row + 1 for sheet in inner for row in sheet.rows)])
    flush()
    return [replace(s, above=[*above, *s.above], below=[*s.below, *below]) for s in found]


def _tabular(node: "LatexNode", first: int) -> Sheet:
    specification = [a for a in arguments_of(node) if a][-1].latex_verbatim()
    captions = [
        Prose(trim(plain_text([n])), "the caption") for n in node.nodelist if _is_caption(n)
    ]
    rows = _rows([n for n in node.nodelist if not _is_caption(n)], first)
    rows = latex_columns.apply(specification, rows)
    return replace(lay_out(rows, first, covered_are_written=True), above=captions)


def _is_caption(node: "LatexNode") -> bool:
    return macro_name(node) == "caption"


def _rows(nodes: Nodes, first: int) -> Iterator[list[MarkupCell]]:
    row: list[MarkupCell] = []
    cell: list[LatexNode] = []
    for node in [*nodes, None]:
        ends_row = node is None or macro_name(node) in _ROW_ENDS
        if not ends_row and getattr(node, "specials_chars", "") != "&":
            cell.append(node)
            continue
        row.append(_markup_cell(cell, f"row {first}, column {len(row) + 1}"))
        cell = []
        if ends_row:
            if len(row) > 1 or row[0].text.strip():
                yield row
                first += 1
            row = []


def _markup_cell(nodes: Nodes, place: str) -> MarkupCell:
    box = MarkupCell(plain_text(nodes))
    pending = list(nodes)
    while pending:
        node = pending.pop()
        if macro_name(node) == "multicolumn":
            box = box._replace(columns=max(count(plain_text(arguments_of(node)[:1]), place), 1))
        elif macro_name(node) in ("multirow", "multirowcell"):
            size = plain_text([arguments_of(node)[1 if macro_name(node) == "multirow" else 0]])
            box = box._replace(rows=count(size.partition(".")[0], place) or 1)
        pending += [] if environment_name(node) else children(node)
    return box
