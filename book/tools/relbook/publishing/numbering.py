"""Write the numbers of chapters, figures, exercises and equations into the notebooks.

The order of ``_toc.yml`` decides the numbers. Since they are then part of each notebook's text, the
site, the PDF, the readers' copies and the handouts all show the same ones.
"""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import yaml
from nbformat import NotebookNode, v4

from relbook.display import captions
from relbook.publishing.exercises import tagged
from relcore._checks import InputError

_TITLE = re.compile(r"\A# (?:(\d+)\. )?")
_EXERCISE = re.compile(r"\bExercise (?:\d+\.)?\d+")
_TAG = re.compile(r"(?<=\\tag\{)\d+\.\d+(?=\})")
_CITATION = re.compile(r"(?<=\()(?<!\w\()\d+\.\d+(?=\))")  # "(9.1)", but not "f(9.1)"


def chapter_numbers(root: Path) -> dict[str, int]:
    """Number the notebooks in the subfolders of ``book``, keyed by their paths from `root`."""
    toc = yaml.safe_load((root / "_toc.yml").read_bytes()) or {}
    entries = [entry for part in toc.get("parts", [toc]) for entry in part.get("chapters", [])]
    pages = [f"{entry['file'].removesuffix('.ipynb')}.ipynb" for entry in entries]
    chapters = [page for page in pages if page.count("/") > 1 and (root / page).is_file()]
    return {page: number for number, page in enumerate(chapters, 1)}


def _number_figures(cell: NotebookNode, numbers: Iterator[str]) -> None:
    """Number the captions that a cell has shown, and list their numbers in its first line."""
    used = []
    for output in cell.outputs:
        if captions.is_caption(output.get("data", {})):
            used.append(next(numbers))
            output.data = captions.output(output.data["text/plain"], used[-1])
    cell.source = captions.COMMENT.sub("", cell.source)
    if used:
        cell.source = f"# {'Figures' if used[1:] else 'Figure'} {', '.join(used)}\n{cell.source}"


def _number_equations(cells: list[NotebookNode], number: int) -> None:
    """Renumber the tags in Markdown cells in order, and the same cells' citations of them."""
    tags = [tag for cell in cells for tag in _TAG.findall(cell.source)]
    new = {tag: f"{number}.{k}" for k, tag in enumerate(tags, 1)}
    if len(new) < len(tags):
        raise InputError(f"two equations of chapter {number} have the same tag: {', '.join(tags)}")
    for cell, pattern in itertools.product(cells, (_TAG, _CITATION)):
        cell.source = pattern.sub(lambda old: new.get(old[0], old[0]), cell.source)


def numbered(text: str, page: str, number: int) -> str:
    """Return the JSON of the executed notebook `page`, (re)numbered as chapter `number`."""
    chapter = v4.reads(text)
    if not page.startswith("book/papers/"):  # a paper's equations keep their own numbers
        _number_equations([cell for cell in chapter.cells if cell.cell_type == "markdown"], number)
    figures, exercises = ((f"{number}.{k}" for k in itertools.count(1)) for _ in range(2))
    title = _TITLE.match(chapter.cells[0].source)
    before = title[1] if title and title[1] else number
    chapter.cells[0].source = _TITLE.sub(f"# {number}. ", chapter.cells[0].source)
    for cell in chapter.cells:
        if cell.cell_type == "code":
            _number_figures(cell, figures)
            continue
        cell.source = re.sub(
            rf"\b(Exercise|Figure) {before}\.(?=\d)", rf"\1 {number}.", cell.source
        )
        if tagged(cell, "exercise"):
            cell.source = _EXERCISE.sub(f"Exercise {next(exercises)}", cell.source, count=1)
    return v4.writes(chapter) + "\n"


def number_chapters(stage: Path) -> None:
    """Number all the chapters of a temporary copy of the sources, in place."""
    for page, number in chapter_numbers(stage).items():
        (stage / page).write_bytes(
            numbered((stage / page).read_text("utf-8"), page, number).encode()
        )
