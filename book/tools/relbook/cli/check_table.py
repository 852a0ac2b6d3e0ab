"""The command ``check-table``: its model, its flags and its exit status."""

import contextlib
import re
import runpy
import sys
import traceback
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from relbook import papers
from relbook.display import reports
from relbook.publishing import output, parameters
from relbook.tables import check, files, names, user_function, values
from relbook.tables.checked_cells import MATCH
from relbook.tables.formats import Source
from relbook.tables.options import KEYWORDS, OUTSIDE_BRACKETS, split_pair
from relbook.tables.report import IN_CELL_UNIT, Report, printable
from relcore._checks import ConvergenceError, InputError, brief


def run(options: Namespace) -> int:
    """Check the table and write the report. Return 0 only if every cell matches."""
    path, colon, name = options.model.rpartition(":")
    if options.model.endswith(".py"):
        raise InputError(f"name the function too, as in {options.model}:function")
    for source in (options.file, Path(path) if colon else None) if options.out else ():
        output.require_writable(options.out, options.force, source)
    piped = str(options.file) == "-"
    table = sys.stdin.buffer.read(files.MAX_BYTES + 1) if piped else options.file
    columns = _columns(options.columns)
    if colon:
        report = _check_against_file(Path(path), name, table, columns, options)
    else:
        paper = papers.paper_named(options.model)
        given = parameters.by_api_name(options.parameter, paper.parameter_names)
        fixed = {key: paper.read(key, value) for key, value in given.items()}
        report = paper.check_table(table, fixed, options.encoding, columns, **_more(options))
    model = f"{Path(path).name}:{name}" if colon else options.model
    _write(report, f"{'A table' if piped else options.file.name} against {model}", options)
    return int((report.verdict != MATCH).any())


def _more(options: Namespace) -> dict[str, object]:
    """Return the table options other than the columns and the encoding."""
    return {name: getattr(options, name) for name in KEYWORDS}


def _columns(words: Sequence[str]) -> dict[str, str | None]:
    """Parse ``HEADING=NAME`` pairs, given as separate words or separated by commas."""
    found: dict[str, str | None] = {}
    for word in words:
        parts = re.split(f",{OUTSIDE_BRACKETS}", word)
        for pair in parts if all("=" in part for part in parts) else [word]:
            heading, name = split_pair(pair)
            if not heading:
                raise InputError(
                    f"--columns takes HEADING=NAME, or HEADING= to skip; got {brief(pair)}"
                )
            if heading in found:
                raise InputError(f"--columns names {brief(heading)} twice")
            found[heading] = None if name in ("", "-", "None", "none") else name
    return found


def _check_against_file(
    path: Path, name: str, table: Source, columns: dict[str, str | None], options: Namespace
) -> Report:
    if not path.is_file():
        raise InputError(f"cannot read the model {path}: there is no such file")
    with _running(path):
        defined = runpy.run_path(str(path.resolve()), run_name=path.stem)
        if not callable(model := defined.get(name)):
            own = {key: key for key, value in defined.items() if callable(value) and key[0] != "_"}
            raise InputError(f"{path} has no function {brief(name)}. {names.suggestion(name, own)}")
        known = dict(user_function.spellings(model))
        if user_function.takes_any_name(model):
            known |= {key: key for key, _ in options.parameter if not names.lookup(key, known)}
        given = parameters.by_api_name(options.parameter, known)
        fixed = {key: _value(key, str(text)) for key, text in given.items()}
        return check.check_against_function(
            model, table, fixed, options.encoding, columns, **_more(options)
        )


def _value(name: str, text: str) -> object:
    try:
        if text.lower() == "none":
            return None
        is_list = re.fullmatch(r"[-+\d. e]+(?:,[-+\d. e]+){2,}", text)
        return values.numbers(text) if is_list else user_function.parse_value(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@contextlib.contextmanager
def _running(path: Path) -> Iterator[None]:
    """Run a user's file with its output sent to stderr and its exceptions as input errors."""
    folder, cached = str(path.resolve().parent), sys.dont_write_bytecode
    sys.path.insert(0, folder)
    sys.dont_write_bytecode = True
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (InputError, ConvergenceError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path.resolve())]
        where = "".join(f", line {line}" for line in lines[-1:])
        said = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
        raise InputError(f"{path}{where}: {type(error).__name__}: {error}{said}") from None
    finally:
        sys.path.remove(folder)
        sys.dont_write_bytecode = cached


def _write(report: Report, title: str, options: Namespace) -> None:
    notes = printable("".join(f"{note}\n" for note in report.notes))
    shown = list(reports.SHOWN)
    if IN_CELL_UNIT in report:
        shown.insert(shown.index("computed") + 1, IN_CELL_UNIT)
    writers = {
        "table": lambda: f"{reports.as_text(report[shown])}\n{notes}\n{report.summary}\n",
        "csv": lambda: reports.as_csv(report),
        "json": lambda: reports.as_json(report),
        "html": lambda: reports.as_html(report, title),
    }
    suffix = options.out.suffix.lower()[1:] if options.out else ""
    kind = options.format or (suffix if suffix in writers else "table")
    text = writers[kind]()
    if options.out:
        output.write(options.out, text, "utf-8-sig" if suffix == "csv" else "utf-8")
        print(f"{notes if kind in ('csv', 'json') else ''}{report.summary}; wrote {options.out}")
        return
    print(text, end="")
    if kind in ("csv", "json"):  # these formats cannot hold the notes
        print(notes, end="", file=sys.stderr)
