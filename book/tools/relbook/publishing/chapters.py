"""Execute chapters with papermill.

Execution always takes place in a *stage*: a temporary copy of the book's sources. Notebooks are
named by their paths from the root of the sources, such as ``book/papers/fleet.ipynb``.
"""

import importlib.util
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from relbook.audit import sources, trials
from relbook.display import reports
from relbook.publishing import addresses, output, processes
from relcore._checks import InputError, choice


def require_book_extra() -> None:
    """Raise `InputError` if the packages of the ``book`` extra are not installed."""
    for module in ("papermill", "jupyter_book", "matplotlib", "sympy", "pygraphviz"):
        if importlib.util.find_spec(module) is None:
            raise InputError(
                f"this command needs the 'book' extra ({module} is missing); in a clone of "
                "relcore, run: pip install '.[book]'"
            )


@contextmanager
def staged() -> Iterator[Path]:
    """Yield a temporary copy of the book's sources."""
    require_book_extra()
    root = sources.root()
    with tempfile.TemporaryDirectory(prefix="relcore-", ignore_cleanup_errors=True) as folder:
        stage = Path(folder)
        for path in sources.files(root):
            (stage / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(root / path, stage / path)
        yield stage


def execute(
    stage: Path,
    names: Sequence[str],
    parameters: Mapping[str, object] | None = None,
    mutants: bool = False,
) -> None:
    """Execute notebooks in place, several at a time.

    Parameters
    ----------
    stage : Path
        A folder from `staged`.
    names : sequence of str
        The notebooks' paths, relative to `stage`.
    parameters : mapping, optional
        Values that override the cell tagged ``parameters``. They must be serialisable as JSON.
    mutants : bool, optional
        Whether to test each formula's check against all mutants (altered copies) of the formula.

    Raises
    ------
    CommandFailed
        If a cell fails. The message names the notebook and the cell.
    """
    worker = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
    (progress := stage / ".progress").write_bytes(b"")
    arguments = [json.dumps(parameters or {}), str(progress)]
    commands = {name: [*worker, name, *arguments] for name in names}
    injected = 1 if parameters else 0  # papermill adds a cell for the parameters
    cells = sum(len(sources.cells(stage / name)) + injected for name in names)
    environment = {"RELCORE_SOURCES": str(stage), "OPENBLAS_NUM_THREADS": "1"}
    environment[trials.VARIABLE] = "all" if mutants else "0"
    processes.run_all("cells", commands, stage, environment, (progress, cells))


def notebooks(folder: Path) -> list[str]:
    """List the notebooks of the sources in `folder`."""
    return sorted(
        path.relative_to(folder).as_posix()
        for path in folder.glob("book/**/*.ipynb")
        if not path.parent.name.startswith(".")
    )


def execute_book(stage: Path, names: Sequence[str]) -> None:
    """Execute the chapters, and then the top-level notebooks, which read the chapters' outputs."""
    last = [name for name in names if Path(name).parent == Path("book")]
    execute(stage, [name for name in names if name not in last])
    execute(stage, last)


def _chapter_path(paper: str) -> str:
    return sources.chapter(paper).relative_to(sources.root()).as_posix()


def refresh(chosen: Sequence[str] = (), mutants: bool = False) -> None:
    """Execute, number and store the chosen notebooks (default: all), and any mutant counts."""
    root = sources.root()
    if not (root / "pyproject.toml").exists():
        raise InputError("refresh rewrites the book's sources, so it works only in a clone")
    known = {Path(name).stem: name for name in notebooks(root)}
    names = [known[choice("CHAPTER", stem, known)] for stem in chosen or known]
    if mutants and (papers := [paper for paper in sources.papers() if known[paper] in names]):
        results = run_mutants(papers)
        require_no_survivors(results)
        for paper, counts in trials.counted(results).groupby("paper"):
            output.write(trials.file(paper), reports.as_csv(counts))
    with staged() as stage:
        from relbook.publishing.copies import for_repository
        from relbook.publishing.numbering import number_chapters

        urls = addresses.configured(root, {})  # stored files ignore the environment
        execute_book(stage, names)
        number_chapters(stage)
        for name in names:
            text = (stage / name).read_text("utf-8")
            output.write(root / name, for_repository(text, name, urls))


def run_mutants(papers: Sequence[str]) -> list[trials.Trial]:
    """Execute the papers' chapters, testing every check against all mutants of its formula."""
    names = list(map(_chapter_path, papers))
    with staged() as stage:
        execute(stage, names, mutants=True)
        return [trial for name in names for trial in trials.of_notebook(stage / name)]


def require_no_survivors(found: Sequence[trials.Trial]) -> None:
    """Raise `CommandFailed` if a mutant passed its check."""
    lines = [f"{t['paper']}, {t['item']}: {tex}" for t in found for tex in t["survivors"]]
    if lines:
        raise processes.CommandFailed("\n".join(["these mutants passed their check:", *lines]))


def recompute(papers: Sequence[str]) -> list[sources.Record]:
    """Execute the papers' chapters, and return their ledger records."""
    names = list(map(_chapter_path, papers))
    with staged() as stage:
        execute(stage, names)
        return [record for name in names for record in sources.records(stage / name)]


def rerun(paper: str, parameters: Mapping[str, object], as_page: bool) -> str:
    """Execute a chapter with other parameters. Return its JSON or, if `as_page`, HTML."""
    from relbook.publishing.copies import for_reader

    urls = addresses.configured()
    with staged() as stage:
        execute(stage, [_chapter_path(paper)], parameters)
        text = for_reader(
            (stage / _chapter_path(paper)).read_text("utf-8"), _chapter_path(paper), urls
        )
    if not as_page:
        return text
    from relbook.publishing.standalone import chapter_page

    return chapter_page(text)
