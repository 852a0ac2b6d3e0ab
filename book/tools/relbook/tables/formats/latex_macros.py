r"""Expand the definitions with which an author lays out a table, by substituting their text.

These are environments and commands that open or close another environment, and commands that are
applied to a number, such as ``\best{0.99}``. Other commands stay as they are written. So does a
name that is defined twice, since the scope of a definition is not followed.
"""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

_DEFINITION = re.compile(
    r"\\(?:(?:re)?newenvironment\*? ?\{(?P<environment>[\w*]+)\}|def ?(?P<plain>\\[a-zA-Z]+)|"
    r"(?:re)?newcommand\*? ?(\{)?(?P<command>\\[a-zA-Z]+)(?(3)\}))"
    r"\s*(?:\[(?P<count>\d)\]\s*)?(?:\[(?P<default>[^\[\]]*)\])?"
)
_USE = re.compile(r"\\(?:begin|end) ?\{[\w*]+\}|\\[a-zA-Z]+|\\.")
_OPENING = re.compile(r"[\s%]*\{")
_OPTIONAL = re.compile(r" *\[([^\[\]]*)\]")
_BRACE = re.compile(r"\\.|[{}]")
_MAX_GROUP = 5000  # characters between two braces
_MAX_GROWTH = 1_000_000  # characters that expansion may add


class _Definition(NamedTuple):
    """The replacement text, its number of arguments, and the default of an optional first one."""

    body: str
    arguments: int = 0
    default: str | None = None


def groups(source: str, start: int, most: int) -> tuple[list[str], int]:
    """Return the contents of up to `most` groups in braces from `start`, and where they end."""
    found: list[str] = []
    while len(found) < most and (opening := _OPENING.match(source, start)):
        depth = 1
        for brace in _BRACE.finditer(source, opening.end(), opening.end() + _MAX_GROUP):
            if not (depth := depth + {"{": 1, "}": -1}.get(brace[0], 0)):
                found.append(source[opening.end() : brace.start()])
                start = brace.end()
                break
        else:
            break
    return found, start


def expanded(source: str, known: Collection[str]) -> str:
    """Remove the definitions and expand their uses, once. Names in `known` keep their meaning."""
    source, definitions = _without_definitions(source, known)
    pieces, done, growth = [], 0, 0
    for use in _USE.finditer(source) if definitions else ():
        definition = definitions.get(use[0].replace(" ", ""))
        if use.start() < done or not definition or growth > _MAX_GROWTH:
            continue
        values, end = _arguments(source, use.end(), definition)
        lays_out = re.search(r"\\(?:begin|end)\b", use[0] + definition.body)
        is_number = any(re.match(r"\s*\$?[-+.]?\d", value) for value in values)
        if len(values) == definition.arguments and (lays_out or is_number):
            text = _substituted(definition.body, values)
            pieces += [source[done : use.start()], text, _line_breaks(source[use.start() : end])]
            done, growth = end, growth + len(text)
    return "".join([*pieces, source[done:]])


def _without_definitions(source: str, known: Collection[str]) -> tuple[str, dict[str, _Definition]]:
    """Return the source without its definitions, and those by the text of their use."""
    pieces, done, found = [], 0, []
    for head in _DEFINITION.finditer(source):
        name = head["environment"] or head["command"] or head["plain"]
        uses = [rf"\begin{{{name}}}", rf"\end{{{name}}}"] if head["environment"] else [name]
        bodies, end = groups(source, head.end(), len(uses))
        if head.start() < done or len(bodies) < len(uses):
            continue
        pieces += [source[done : head.start()], _line_breaks(source[head.start() : end])]
        done = end
        if name.lstrip("\\") not in known:
            found.append(
                (uses[0], _Definition(bodies[0], int(head["count"] or 0), head["default"]))
            )
            found += zip(uses[1:], map(_Definition, bodies[1:]))
    counts = Counter(use for use, _ in found)
    return "".join([*pieces, source[done:]]), {use: d for use, d in found if counts[use] == 1}


def _arguments(source: str, start: int, definition: _Definition) -> tuple[list[str], int]:
    values = []
    if definition.default is not None:
        given = _OPTIONAL.match(source, start)
        values, start = ([given[1]], given.end()) if given else ([definition.default], start)
    required, end = groups(source, start, definition.arguments - len(values))
    return values + required, end


def _substituted(body: str, values: list[str]) -> str:
    """Put the arguments into a definition's text, on one line."""
    by_number = {f"#{k}": value for k, value in enumerate(values, 1)}
    text = re.sub(r"#\d", lambda found: by_number.get(found[0], found[0]), body)
    return re.sub(r"(?<!\\)%\n", "", text).replace("\n", " ")


def _line_breaks(text: str) -> str:
    """Return comment lines that stand for removed text, so that later lines keep their numbers."""
    return "%\n" * text.count("\n")
