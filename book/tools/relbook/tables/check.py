"""The entry point: check a table against a model, from the file to the report."""

import contextlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from relbook.tables import ambiguity, cell_text, document, formats, names, notes, options
from relbook.tables.formats import Source, TableFile
from relbook.tables.options import Columns, TableOptions
from relbook.tables.report import Report, report
from relbook.tables.subject import MissingValue, Subject, Values, WrongInterpretation
from relbook.tables.user_function import UserFunction, arguments, takes_any_name
from relbook.tables.vocabulary import TIME_NAMES, NamingError, Vocabulary
from relcore._checks import ConvergenceError, InputError


class _NotGiven:
    """The default of an option, for which None may be a value meant for the user's function."""

    def __repr__(self) -> str:
        return "None"


_NOT_GIVEN: Any = _NotGiven()
_MAX_CASE_TRIALS = 5  # at most this many symbols in the other letter case are tried as results


def check_table(
    function: Callable[..., object],
    file: Source,
    /,
    *,
    encoding: str | None = None,
    columns: Columns = _NOT_GIVEN,
    row_parameter: str | None = _NOT_GIVEN,
    column_parameter: str | None = _NOT_GIVEN,
    skip_rows: Iterable[int | str] | None = _NOT_GIVEN,
    time_unit: str | None = _NOT_GIVEN,
    **fixed: object,
) -> Report:
    """Check a printed table of results against your own model.

    Headings and captions that name the function's arguments give its parameters; the other cells
    are results. A result matches when it is the computed value rounded or truncated to its
    printed digits. Anything that cannot be interpreted is refused, with its row and column and
    the option that resolves it. Rows and columns count from 1, as in those messages.

    Parameters
    ----------
    function : callable
        Takes the table's parameters by name. Returns a number, a dict of numbers, a result such
        as that of ``steady_state()``, or a ``StateModel``. A ``StateModel`` is solved to the
        printed precision, once for all the times ``t``.
    file : str, os.PathLike or pandas.DataFrame
        The path of a CSV, xlsx, Markdown, LaTeX, HTML or text file; a DataFrame; or the table
        itself, as text of several lines.
    encoding : str, optional
        Needed only where a heading has letters in a code page other than Windows-1252.
    columns : dict, optional
        New names by heading or by column number, as in ``{"λ_h": "rate", 1: "availability"}``.
        None skips a column.
    row_parameter : str, optional
        The parameter whose values are in the first column.
    column_parameter : str, optional
        The parameter whose values head the other columns.
    skip_rows : list, optional
        The numbers of rows to leave out. ``"caption"`` leaves out the text around the table.
    time_unit : str, optional
        The function's unit of time, such as ``"hours"``. Times and rates in other units are
        converted. A year has 365 days and a month is a twelfth of that, unless they are defined,
        as in ``"hours, month=30 days"``.
    **fixed
        Values for the arguments that the table does not give.

    Returns
    -------
    pandas.DataFrame
        One row per result cell: its ``row``, ``column`` and ``parameters``, what was ``printed``
        and ``computed``, the ``verdict`` ("match", "mismatch" or "undecided"), ``how`` it matches
        or a likely ``cause``, and more. Its attribute ``notes`` says how the table was read. A
        notebook shows the table in its own layout, with the wrong cells marked.

    Raises
    ------
    ValueError
        If the table cannot be read, or has more than one interpretation.

    Notes
    -----
    If the function takes ``row_parameter``, ``column_parameter``, ``skip_rows`` or ``time_unit``
    as an argument, the value goes to the function. So does a value of ``columns`` that is not a
    dict of the table's headings.

    Examples
    --------
    >>> table = '''n \\\\ p   0.8    0.9
    ...            2      0.960  0.990
    ...            3      0.929  0.999'''
    >>> report = check_table(lambda n, p: 1 - (1 - p) ** n, table)
    >>> report[report.verdict == "mismatch"][["parameters", "printed", "cause"]]
       parameters printed               cause
    2  p=0.8; n=3   0.929  two digits swapped

    Name a column by its number, and convert units of time:

    >>> table = '''SLA,Down time per year
    ... 99%,3.65 days
    ... 99.99%,52.6 min'''
    >>> check_table(lambda a: 8760 * (1 - a), table, columns={1: "a"}, time_unit="hours").summary
    '2 of 2 cells match'
    """
    own, takes_all = arguments(function), takes_any_name(function)
    content = formats.load(file, encoding)
    values = row_parameter, column_parameter, skip_rows, time_unit
    given = {name: v for name, v in zip(options.KEYWORDS, values) if v is not _NOT_GIVEN}
    fixed |= {name: given.pop(name) for name in list(given) if takes_all or name in own}
    if columns is _NOT_GIVEN:
        columns = {}
    elif (takes_all or "columns" in own) and not _renames(columns, content):
        fixed["columns"], columns = columns, {}
    try:
        return check_against_function(function, content, fixed, None, columns or {}, **given)
    except InputError as error:
        error.args = (options.in_python(str(error)),)
        raise


def check_against_function(
    function: Callable[..., object],
    table: Source | TableFile,
    fixed: Values,
    encoding: str | None,
    columns: Columns,
    **more_options: object,
) -> Report:
    """Do what `check_table` does, with the fixed parameter values in a mapping of their own."""
    subjects = [UserFunction(function, fixed, timed=True)]
    if TIME_NAMES[0] not in fixed or subjects[0].shapes(TIME_NAMES[0]):
        subjects.append(UserFunction(function, fixed, timed=False))
    return against(subjects, table, encoding, columns, **more_options)


def against(
    subjects: Sequence[Subject],
    table: Source | TableFile,
    encoding: str | None,
    columns: Columns,
    **more_options: object,
) -> Report:
    """Check a table, trying each interpretation of its names until one agrees with the model.

    The names of a function's results are known only after it is called. So a symbol that differs
    from a parameter only in letter case, such as T for t, is tried first as a result and then as
    that parameter.

    Parameters
    ----------
    subjects : sequence of Subject
        The interpretations of the model, in the order in which to try them.
    table : path, str, bytes, DataFrame or TableFile
        The table.
    encoding, columns, **more_options
        As in `check_table`.

    Returns
    -------
    Report
    """
    chosen = options.checked(columns, **more_options)
    content = table if isinstance(table, TableFile) else formats.load(table, encoding)
    *others, last = chosen.interpretations()
    for interpretation in others:
        with contextlib.suppress(InputError):
            return _try_names(subjects, content, interpretation)
    return _try_names(subjects, content, last)


def _try_names(subjects: Sequence[Subject], content: TableFile, chosen: TableOptions) -> Report:
    named = (*chosen.headings.values(), *chosen.numbered.values())
    named += chosen.row_parameter, chosen.column_parameter
    text = _all_text(content) + " ".join(filter(None, named))
    if not re.search(r"(?i)(?<![^\W_])(?:t|time)(?![^\W_])|\( ?[\d.∞]", text):
        subjects = subjects[:1]
    failures: list[Exception] = []
    for case_insensitive in _case_insensitive_sets(text, subjects[0]):
        for k, subject in enumerate(subjects):
            vocabulary = Vocabulary(
                subject.parameters, subject.measures or {}, case_insensitive, subject.time, chosen
            )
            try:
                return _report(content, subject, vocabulary)
            except ConvergenceError:
                raise
            except Exception as error:  # a function may fail in any way on a wrong guess
                # The first subject knows the most names, so its naming error is the most useful.
                failures.insert(
                    0 if isinstance(error, NamingError) and not k else len(failures), error
                )
    failure = min(
        failures, key=lambda e: (isinstance(e, NamingError), isinstance(e, WrongInterpretation))
    )
    if isinstance(failure, MissingValue):  # an interpretation that had every value came closer
        closer = (e for e in failures if isinstance(e, ambiguity.UnsupportedAssumption))
        failure = next(closer, failure)
    if isinstance(failure, NamingError) and content.guessed and not str(failure).isascii():
        hint = (
            "Or the file's encoding was guessed wrongly; for Greek letters, use --encoding cp1253"
        )
        raise InputError(f"{failure}. {hint}")
    raise failure


def _report(content: TableFile, subject: Subject, vocabulary: Vocabulary) -> Report:
    tables, unread = document.check_tables(content, subject, vocabulary)
    cells = [cell for table in tables for cell in table.cells]
    ambiguity.refuse_duplicates(cells)
    ambiguity.refuse_unsupported_assumptions(cells)
    time = vocabulary.options.time
    said = [note for table in tables for note in notes.notes(content.format, *table, subject, time)]
    return report(tables, list(dict.fromkeys(said)), unread)


def _all_text(content: TableFile) -> str:
    cells = {cell.text for sheet in content.sheets for row in sheet.rows.values() for cell in row}
    prose = {each.text for sheet in content.sheets for each in (*sheet.above, *sheet.below)}
    return "\n".join([content.text or "", *cells, *prose, ""])


def _renames(columns: object, content: TableFile) -> bool:
    """Return whether `columns` maps headings of the table, rather than being a model argument."""
    text = names.plain(cell_text.normalize(_all_text(content)))
    return (
        isinstance(columns, Mapping)
        and bool(columns)
        and all(isinstance(name, str | None) for name in columns.values())
        and all(isinstance(k, str) and names.plain(cell_text.normalize(k)) in text for k in columns)
    )


def _case_insensitive_sets(text: str, subject: Subject) -> Iterator[frozenset[str]]:
    """Yield the sets of parameters to match in either letter case, the smallest first."""
    tokens = {token for token in re.findall(r"[^\W\d]\w{0,20}", text)}
    exact = {names.plain(spelling) for spelling in (*subject.parameters, *(subject.measures or ()))}
    others = {names.caseless(token) for token in tokens if names.plain(token) not in exact}
    unsure = frozenset(
        name
        for spelling, name in subject.parameters.items()
        if names.is_symbol(spelling) and names.caseless(spelling) in others
        if name not in subject.fixed
    )
    but_one = [unsure - {name} for name in sorted(unsure)[:_MAX_CASE_TRIALS]]
    yield from dict.fromkeys([frozenset(), *but_one, unsure])
