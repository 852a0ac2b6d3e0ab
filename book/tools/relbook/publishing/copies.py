"""Prepare notebooks for use outside the book: rewrite links, add an install note and answer cells.

A *page* is a source file, named by its path from the root, such as ``book/primer/markov.ipynb``.
"""

import posixpath
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from nbformat import NotebookNode, v4

from relbook.audit.answers import recorded
from relbook.publishing import addresses, answer_cells, wheel
from relbook.publishing.addresses import Addresses
from relbook.publishing.exercises import exercises, tagged, with_tags

# Matches a link to another page, or a code span, so that links inside code are left unchanged.
_LINK = re.compile(
    r"(?P<ticks>`+)[\s\S]+?(?P=ticks)|"
    r"\[(?P<text>[^\[\]]+)\]\((?P<file>[\w./-]+\.(?:ipynb|md))(?:#(?P<anchor>[^)\s]+))?\)"
)


def rewrite_links(
    text: str, page: str, where: Addresses | None = None, beside: Collection[str] = ()
) -> str:
    """Rewrite the relative links in Markdown, for use away from the other pages.

    Parameters
    ----------
    text : str
        Markdown from `page`.
    page : str
        The page that the links are relative to.
    where : Addresses, optional
        The book's URLs; by default the configured ones.
    beside : collection of str, optional
        The pages that are copied along. Links to them stay relative.

    Returns
    -------
    str
        The text, with other links pointing to the site, or as plain text if its URL is unknown.
    """
    site = (where or addresses.configured()).site

    def rewrite(link: re.Match[str]) -> str:
        if not link["file"]:
            return link[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link["file"]))
        if target in beside:
            return link[0]
        if not site:
            return link["text"]
        prefix = "#term-" if target == "book/glossary.md" else "#"
        anchor = prefix + link["anchor"] if link["anchor"] else ""
        return f"[{link['text']}]({site}/{posixpath.splitext(target)[0]}.html{anchor})"

    return _LINK.sub(rewrite, text)


def _requirement(where: Addresses, in_repository: bool) -> str:
    """Return what pip should install: the repository, else the site's wheel, else a local wheel."""
    if where.repository or in_repository:
        repository = where.repository or "https://github.com/OWNER/NAME"
        return f"relcore[chapters] @ {repository}/archive/{where.branch}.zip"
    if where.site:
        return f"relcore[chapters] @ {where.site}/{wheel.name()}"
    return f"./{wheel.name()}[chapters]"


def _install_note(where: Addresses, in_repository: bool) -> str:
    """Return the Markdown of the install note."""
    have = "Binder and `relcore lab` have" if in_repository else "`relcore lab` has"
    note = (
        "**To run this notebook** you need the package `relcore`, which is not on PyPI. "
        f"{have} it already.\nAnywhere else, "
    )
    if not (where.repository or where.site or in_repository):
        note += (
            f'get the file `{wheel.name()}` from the page "Install and build" of the book\'s '
            "site, or from whoever gave you this notebook.\n"
            "Put it beside the notebook (on Colab, upload it), "
        )
    note += (
        "run this line in a new cell, and then restart the kernel:\n\n"
        f'```text\n%pip install "{_requirement(where, in_repository)}"\n```'
    )
    if in_repository and not where.repository:
        note += (
            "\n\nFor `OWNER/NAME` put the GitHub repository that this notebook came from. "
            "On Colab, it follows `/github/` in the address bar."
        )
    return note


def install_cell(where: Addresses | None = None, in_repository: bool = False) -> NotebookNode:
    """Return the cell that explains how to install relcore. It belongs after the title.

    With `in_repository`, the note may ask for the repository's URL, since the reader opened the
    notebook from there.
    """
    note = _install_note(where or addresses.configured(), in_repository)
    return v4.new_markdown_cell(note, id="install", metadata={"tags": ["install"]})


def _with_install_cell(chapter: NotebookNode, note: NotebookNode) -> str:
    if old := next((cell for cell in chapter.cells if tagged(cell, "install")), None):
        old.source = note.source
    else:
        if chapter.nbformat_minor < 5:  # cell ids came with nbformat 4.5
            del note["id"]
        chapter.cells.insert(1, note)
    return v4.writes(chapter) + "\n"


def for_repository(text: str, page: str, where: Addresses) -> str:
    """Write the install note and blank answer cells into the JSON of a notebook to be stored."""
    chapter = v4.reads(text)
    own = [cell for cell in chapter.cells if not tagged(cell, "answer")]
    chapter.cells = list(_with_answer_cells(own, Path(page).stem))
    return _with_install_cell(chapter, install_cell(where, in_repository=True))


def _with_answer_cells(cells: list[NotebookNode], chapter: str) -> Iterator[NotebookNode]:
    """Yield the cells, and after each exercise one for the reader's work and one to check it."""
    remaining = enumerate(exercises(cells), 1)
    for cell in cells:
        yield cell
        if tagged(cell, "exercise"):
            position, exercise = next(remaining)
            added = [answer_cells.work(exercise)]
            if questions := recorded(exercise.solution):
                advice = "# Replace each None with your answer, and run this cell to check it."
                call = answer_cells.check(chapter, position, questions)
                added.append(("code", f"{advice}\n{answer_cells.IMPORT_CHECKER}\n\n{call}"))
            for name, (kind, source) in zip(("answer", "check"), added):
                new = v4.new_code_cell if kind == "code" else v4.new_markdown_cell
                yield new(source, id=f"your-{name}-{position}", metadata={"tags": ["answer"]})


def for_reader(text: str, page: str, where: Addresses, beside: Collection[str] = ()) -> str:
    """Convert a notebook's JSON for a reader who has only it and the pages `beside` it."""
    chapter = v4.reads(text)
    chapter.cells = list(_with_answer_cells(with_tags(chapter.cells), Path(page).stem))
    for cell in chapter.cells:
        if cell.cell_type == "markdown":
            cell.source = rewrite_links(cell.source, page, where, beside)
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = rewrite_links(data["text/markdown"], page, where, beside)
    return _with_install_cell(chapter, install_cell(where))
