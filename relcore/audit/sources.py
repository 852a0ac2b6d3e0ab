"""Where the book's sources are, and what they hold."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from relcore._checks import InputError, choice
from relcore.display.verdicts import RECORDS

FIELDS = ["paper", "item", "verdict", "printed", "computed", "note"]


def root() -> Path:
    """The folder with ``_toc.yml``: the one named, the checkout we stand in, or our own copy."""
    if named := os.environ.get("RELCORE_SOURCES"):
        if not _holds_book(Path(named)):
            raise InputError(f"RELCORE_SOURCES names {named}, which does not hold the book")
        return Path(named).resolve()
    package = Path(__file__).resolve().parents[1]
    for folder in (Path.cwd(), *Path.cwd().parents, package.parent, package / "_sources"):
        if _holds_book(folder):
            return folder
    raise InputError("the book's sources are missing from this installation; install it again")


def _holds_book(folder: Path) -> bool:
    return (folder / "_toc.yml").is_file() and (folder / "book/printed/papers.csv").is_file()


def printed(name: str, folder: Path | None = None) -> pd.DataFrame:
    """A table of ``book/printed``, such as ``"residue/table1"``, spelled as it was printed."""
    path = (folder or root()) / "book" / "printed" / f"{name}.csv"
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    return table.set_index(table.columns[0])


def papers() -> list[str]:
    """The papers' keys, in the book's order."""
    return list(printed("papers").index)


def chapter(paper: str) -> Path:
    """The notebook of a paper."""
    return root() / "book" / "papers" / f"{choice('PAPER', paper, papers())}.ipynb"


def cells(notebook: Path) -> list[dict[str, Any]]:
    """The cells of a notebook, read with no notebook library."""
    return json.loads(notebook.read_text(encoding="utf-8"))["cells"]


def records(notebook: Path) -> list[dict[str, str]]:
    """The ledger records in an executed notebook's outputs."""
    return [
        {field: record[field] for field in FIELDS}
        for cell in cells(notebook)
        for output in cell.get("outputs", [])
        for record in output.get("data", {}).get(RECORDS, {}).get("records", [])
    ]


def stored_ledger(folder: Path | None = None) -> pd.DataFrame:
    """Every record of every chapter, as the chapters hold them."""
    folder = folder or root()
    notebooks = [folder / f"book/papers/{paper}.ipynb" for paper in printed("papers", folder).index]
    return pd.DataFrame([record for n in notebooks for record in records(n)], columns=FIELDS)
