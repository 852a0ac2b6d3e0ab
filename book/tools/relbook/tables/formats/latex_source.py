"""Find the tables and captions in LaTeX source without parsing the rest of the document."""

import re
from typing import NamedTuple

from relbook.tables.formats.latex_macros import groups

_LISTINGS = "[Vv]erbatim|lstlisting|minted|comment|alltt|filecontents"
_LISTING = rf"\\begin\{{((?:{_LISTINGS})\*?)\}}.*?(?:\\end\{{\1\}}|\Z)"
# In order: listings, inline code, addresses, escaped characters, comments.
_NOT_MARKUP = re.compile(
    _LISTING + r"|\\(?:verb\*?|lstinline)([^\w\s{\[])[^\n]*?\2"
    r"|\\(?:url|href|path|lstinline)\{[^{}\n]*\}"
    r"|\\[\\%]|%[^\n]*",
    re.DOTALL,
)
_BEGIN_OR_END = re.compile(r"\\(begin|end) ?\{([\w*]+)\}")
_CAPTION = re.compile(r"\\caption(?:of\{table\})?\*?\s*(?:\[[^\]]*\]\s*)?(?=\{)")
# The parts of a column specification that switch to mathematics, as in >{$}r<{$}.
_MATH_COLUMN = re.compile(r"[<>]\{[^{}]*(?:\$|\\[()])[^{}]*\}")


class Region(NamedTuple):
    """An environment's name, and where it starts and ends in the source."""

    name: str
    start: int
    end: int


def without_listings(source: str) -> str:
    """Remove verbatim environments and the like."""
    return re.sub(_LISTING, "", source, flags=re.DOTALL)


def cleaned(source: str) -> str:
    """Remove the text that is not markup or that the parser rejects, keeping the line numbers."""

    def replacement(found: re.Match[str]) -> str:
        if found[0] in ("\\\\", "\\%"):
            return found[0]
        return "%" if found[0].startswith("%") else "\n" * found[0].count("\n")

    source = _MATH_COLUMN.sub("", _NOT_MARKUP.sub(replacement, source))
    return re.sub(r"(\\cmidrule(?:\[[^\]\n]*\])?)\([^)\n]*\)", r"\1", source)


def environments(source: str) -> list[Region]:
    """Return all environments, outer ones first. An unclosed one ends at the next empty line."""
    opened: dict[str, list[int]] = {}
    found = []
    for marker in _BEGIN_OR_END.finditer(source):
        starts = opened.setdefault(marker[2], [])
        if marker[1] == "begin":
            starts.append(marker.start())
        elif starts:
            found.append(Region(marker[2], starts.pop(), marker.end()))
    ending = re.compile(r"\n\s*\n|\\begin|\Z")
    for name, starts in opened.items():
        ends = ((start, ending.search(source, start + 1)) for start in starts)
        found += [Region(name, start, end.start()) for start, end in ends if end]
    return sorted(found, key=lambda region: region.start)


def outermost(regions: list[Region]) -> list[Region]:
    """Return, in order, the regions that are not inside another one."""
    found: list[Region] = []
    for region in sorted(regions, key=lambda region: region.start):
        if not found or region.start >= found[-1].end:
            found.append(region)
    return found


def captions(source: str) -> list[Region]:
    """Return the caption commands, each up to its closing brace."""
    ends = ((c.start(), *groups(source, c.end(), 1)) for c in _CAPTION.finditer(source))
    return [Region("caption", start, end) for start, text, end in ends if text]
