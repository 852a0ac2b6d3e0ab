"""Parse a chapter's exercises, which are ordinary cells marked by tags.

| Cell | Tags | Content |
|-|-|-|
| the exercise | `exercise` | ``### Exercise 2: Title``, a blank line, and its text |
| the reader's work and its check | `answer` | blank; ``relcore refresh`` writes them |
| the solution's heading | `solution` | only ``#### Solution``, which stays visible when collapsed |
| the solution | `solution` | Markdown and code, in any number of cells |
| the answer key | `solution`, `key` | code that records the answers; the site and PDF omit it |

``relcore refresh`` puts the chapter's number into the heading: ``### Exercise 9.2: Title``.
The first release wrote exercises as MyST directives. `with_tags` converts those to tagged cells.
"""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from relcore._checks import InputError

SOLUTION_HEADING = "#### Solution"
_HEADING = re.compile(r"### Exercise (?P<number>[\d.]+): (?P<title>.+)\n+(?P<text>[\s\S]+)")
_FENCED = re.compile(r"(`{3,})\{exercise\} (?P<title>.*)\n:label: .*\n(?P<text>[\s\S]*?)\n\1")
_START = re.compile(r"```\{solution-start\}[^`]*```")
_END = re.compile(r"```\{solution-end\}\s*```")
_IMPORT = re.compile(r"^(?:from \S+ )?import (?:\([^)]*\)|.*)", re.MULTILINE)


@dataclass
class Exercise:
    """An exercise's number ("9.1"), title and text, and its solution's cells after the heading."""

    number: str
    title: str
    text: str
    solution: list[NotebookNode] = field(default_factory=list)

    @property
    def heading(self) -> str:
        """The number and the title, as every form of the book shows them."""
        return f"Exercise {self.number}: {self.title}"


def tagged(cell: NotebookNode, tag: str) -> bool:
    """Return whether a cell has a tag."""
    return tag in cell.metadata.get("tags", [])


def unlinked(text: str) -> str:
    """Replace Markdown links to other pages of the book by their text."""
    return re.sub(r"\[([^\[\]]+)\]\((?!https?:)[^)\s]+\.(?:ipynb|md)[^)]*\)", r"\1", text)


def without_imports(code: str) -> str:
    """Return the data and functions of a ``setup`` cell, which a printed exercise may need."""
    return re.sub(r"\n{3,}", "\n\n", _IMPORT.sub("", code)).strip()


def _parse_exercise(cell: NotebookNode) -> Exercise:
    if not (found := _HEADING.fullmatch(cell.source)):
        raise InputError(
            "a cell tagged 'exercise' needs a heading such as '### Exercise 1: Title', and then "
            f"its text; got {cell.source[:60]!r}"
        )
    return Exercise(found["number"], found["title"], found["text"].strip())


def with_tags(cells: Sequence[NotebookNode]) -> list[NotebookNode]:
    """Copy all cells but those tagged ``answer``, converting MyST exercises to tagged cells."""
    result, number, in_solution = [], 0, False
    for cell in copy.deepcopy([cell for cell in cells if not tagged(cell, "answer")]):
        if found := _FENCED.fullmatch(cell.source):
            cell.source = f"### Exercise {number + 1}: {found['title']}\n\n{found['text'].strip()}"
            cell.metadata.setdefault("tags", []).append("exercise")
        if tagged(cell, "exercise"):
            number += 1
        if _START.search(cell.source):
            in_solution = True
            folded = {"tags": ["solution"], "jp-MarkdownHeadingCollapsed": True}
            cell_id = f"solution-{number}"
            result.append(new_markdown_cell(SOLUTION_HEADING, id=cell_id, metadata=folded))
        if in_solution:
            in_solution = not _END.search(cell.source)
            cell.source = _END.sub("", _START.sub("", cell.source)).strip()
            cell.metadata.setdefault("tags", []).append("solution")
            if not cell.source:
                continue
        result.append(cell)
    return result


def group_exercises(cells: Sequence[NotebookNode]) -> list[NotebookNode | Exercise]:
    """Group each exercise and its solution into an `Exercise`; keep the other cells, in order."""
    found: list[NotebookNode | Exercise] = []
    for cell in with_tags(cells):
        if not tagged(cell, "solution"):
            found.append(_parse_exercise(cell) if tagged(cell, "exercise") else cell)
        elif not found or not isinstance(found[-1], Exercise):
            raise InputError(
                "a cell tagged 'solution' must follow its exercise, or another cell of that "
                f"solution; this one does not: {cell.source[:60]!r}"
            )
        elif cell.source.strip() != SOLUTION_HEADING:
            found[-1].solution.append(cell)
    return found


def exercises(cells: Sequence[NotebookNode]) -> list[Exercise]:
    """Return the exercises in `cells`, with links to other pages removed from their text."""
    found = (part for part in group_exercises(cells) if isinstance(part, Exercise))
    return [replace(one, text=unlinked(one.text)) for one in found]
