"""Read the tables of an HTML page with lxml. Nothing that the page links to is fetched."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from relbook.tables import units
from relbook.tables.formats import html_tree
from relbook.tables.formats.documents import MarkupCell, attach_captions, count, lay_out
from relbook.tables.formats.latex_text import without_math
from relbook.tables.sheet import MAX_ROWS, Prose, Sheet, subscript, superscript, trim
from relcore._checks import InputError

if TYPE_CHECKING:
    from lxml.etree import ElementBase as Element

_INVISIBLE_TAGS = {
    "head",
    "script",
    "style",
    "template",
    "annotation",
    "annotation-xml",
    "mphantom",
}
_INVISIBLE_TAGS |= {"nav", "button", "noscript", "title"}
_BLOCK_TAGS = "p div h1 h2 h3 h4 h5 h6 li dl caption figcaption header footer section tr pre"
_BLOCKS = set(_BLOCK_TAGS.split())
_MATHML_SCRIPTS = {"msub": [subscript], "msup": [superscript], "msubsup": [subscript, superscript]}
_LISTING = "\v"  # starts the text of a listing
_BREAK = "\f"  # between blocks of text


def is_html(text: str) -> bool:
    """Return whether text is an HTML page, or a fragment with a table."""
    return bool(re.match(r"\s*<[!?a-zA-Z]", text) and re.search(r"(?i)<(table|tr|html)\b", text))


def declared_encoding(content: bytes) -> str | None:
    """Return the encoding that a page's ``<meta>`` tag declares."""
    found = re.search(rb"""(?i)<meta[^<>]{0,200}charset=["']?([-\w]+)""", content[:4096])
    return found[1].decode() if found else None


def sheets(source: str, first: int = 1) -> list[Sheet]:
    """Return each table, with its caption and the adjacent text. Rows count from `first`."""
    if not re.search(r"(?i)<table\b", source):
        source = f"<table>{source}</table>"
    # In Markdown, an empty line also separates paragraphs.
    separator = _BREAK if is_html(source) else rf"{_BREAK}|\n\s*\n"
    blocks: list[Prose | Sheet] = []
    pending = ""
    for piece in [*_pieces(html_tree.parse(source)), None]:
        if isinstance(piece, str):
            pending += piece
            continue
        for text in re.split(separator, pending):
            listing = text.startswith(_LISTING) or "```" in text
            blocks.append(Prose(_plain(text), "the text beside it", listing))
        pending = ""
        if piece is not None:
            blocks.append(sheet := _table(piece, first))
            first = max(sheet.rows, default=first - 1) + 1
    return attach_captions(blocks)


def text_of(fragment: str) -> str:
    """Render a fragment of HTML as plain text."""
    return trim(_text(html_tree.parse(f"<div>{fragment}</div>")))


def _tag(element: "Element") -> str:
    return str(element.tag).rpartition(":")[2]


def _hidden(element: "Element") -> bool:
    styled = re.search(r"display: ?none|visibility: ?hidden", element.get("style", ""))
    # MathJax and KaTeX draw a formula in pieces, beside a copy in MathML.
    drawn = _tag(element) == "mjx-math" or "katex-html" in element.get("class", "")
    return _tag(element) in _INVISIBLE_TAGS or "hidden" in element.attrib or bool(styled) or drawn


def _pieces(element: "Element") -> Iterator["str | Element"]:
    """Yield the text and the tables of an element, in order."""
    if _hidden(element):
        return
    if _tag(element) == "table" and not _is_page_layout(element):
        yield element
    elif element.find(".//table") is None:
        yield _text(element)
    else:
        yield _BREAK + (element.text or "")
        for child in element:
            yield from _pieces(child)
            yield child.tail or ""
        yield _BREAK


def _own(table: "Element", *tags: str) -> list["Element"]:
    return [e for e in table.iter(*tags) if next(e.iterancestors("table")) is table]


def _is_page_layout(table: "Element") -> bool:
    """Return whether a table only lays out a page: it contains tables, and no numbers itself."""
    return table.find(".//table") is not None and not any(
        cell.find(".//table") is None and units.is_quantity(trim(_text(cell)))
        for cell in _own(table, "td")
    )


def _text(element: "Element") -> str:
    """Render an element as plain text."""
    if _hidden(element):
        return ""
    tag, parts = _tag(element), []
    for child in element:  # one stack frame per level keeps within Python's recursion limit
        parts.append(_text(child))
    if tag in _MATHML_SCRIPTS and len(parts) > 1:
        return parts[0] + "".join(f(part) for f, part in zip(_MATHML_SCRIPTS[tag], parts[1:]))
    if tag == "mfrac":
        return "/".join(p if re.fullmatch(r"[\w.]+", p) else f"({p})" for p in parts)
    if tag == "img":
        return element.get("alt") or "(a picture)"
    text = (element.text or "") + "".join(p + (c.tail or "") for p, c in zip(parts, element))
    return _styled(element, text)


def _styled(element: "Element", text: str) -> str:
    """Apply an element's tag and style to its text."""
    tag, style = _tag(element), f"{element.get('style', '')} {element.get('class', '')}"
    if tag == "sup" or re.search(r"vertical-align: ?super|(?<!\S)sup(erscript)?(?!\S)", style):
        return superscript(text)
    if tag == "sub" or re.search(r"vertical-align: ?sub|(?<!\S)sub(script)?(?!\S)", style):
        return subscript(text)
    if "overline" in style or (tag == "mover" and text.endswith(("¯", "‾", "―"))):
        return text.rstrip("¯‾―") + "\u0304"
    if tag == "msqrt" or (tag == "mover" and len(element) > 1):
        return f"{tag}({text})"  # a different quantity from the bare symbol
    if tag in _BLOCKS:
        return f"{_BREAK}{_LISTING if tag == 'pre' else ''}{text}{_BREAK}"
    return f" {text} " if tag in ("br", "td", "th", "dt", "dd") else text


def _plain(text: str) -> str:
    return trim(without_math(trim(text)))


def _table(table: "Element", first: int) -> Sheet:
    rows = [row for row in _own(table, "tr") if not _hidden(row) and not _hidden(row.getparent())]
    rows.sort(key=lambda row: {"thead": 0, "tfoot": 2}.get(_tag(row.getparent()), 1))
    cells: dict[Element, list[Element]] = {row: [] for row in rows}
    for cell in _own(table, "td", "th"):
        row = cell.getparent()
        if row in cells and not _hidden(cell):
            cells[row].append(cell)
    left: list[int] = []  # for each row, the rows from it to the end of its group
    for row, after in zip(rows[::-1], [None, *rows[::-1]]):
        same = after is not None and after.getparent() is row.getparent()
        left.append(left[-1] + 1 if same else 1)
    boxes = (
        (_markup_cell(cell, f"row {first + k}", left[-1 - k]) for cell in cells[row])
        for k, row in enumerate(rows)
    )
    try:
        sheet = lay_out(boxes, first, covered_are_written=False)
    except InputError as error:
        if "size limit" in str(error):
            raise
        plain = ([MarkupCell(_plain(_text(cell))) for cell in cells[row]] for row in rows)
        sheet = lay_out(plain, first, covered_are_written=False)
        sheet = replace(sheet, problems=[(row, str(error)) for row in sheet.rows])
    captions = [Prose(_plain(_text(caption)), "the caption") for caption in _own(table, "caption")]
    return replace(sheet, above=captions)


def _markup_cell(cell: "Element", place: str, rows_left: int) -> MarkupCell:
    rows, columns = (abs(count(cell.get(name) or "1", place)) for name in ("rowspan", "colspan"))
    rows = rows if rows > MAX_ROWS else min(rows or rows_left, rows_left)
    return MarkupCell(_plain(_text(cell)), rows, max(columns, 1))
