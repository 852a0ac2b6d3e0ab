"""``python worker.py NOTEBOOK PARAMETERS PROGRESS``: execute a notebook in place.

It appends one byte to the file ``PROGRESS`` as each cell starts.

This runs as a script and does not import relcore, which saves two seconds for each chapter.
"""

import json
import logging
import os
import sys
import tempfile
from pathlib import Path

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

_COLLAPSED = "jp-MarkdownHeadingCollapsed"
# Cell metadata that execution adds, or that is derived from the cell's tags and outputs.
_DERIVED_METADATA = ("papermill", "execution", "mystnb", "jupyter", "cellView", "id", _COLLAPSED)


def _collapse_cells(notebook: nbformat.NotebookNode) -> None:
    """Translate tags into the metadata with which each front end collapses a cell."""
    sections, in_solution = [], False
    for cell in notebook.cells:
        tags = set(cell.metadata.get("tags", []))
        if tags & {"hide-input", "remove-input", "key"}:
            cell.metadata["jupyter"] = {"source_hidden": True}  # JupyterLab and VS Code
            cell.metadata["cellView"] = "form"  # Colab
        if "solution" in tags and not in_solution:  # the heading of a solution
            cell.metadata[_COLLAPSED] = True  # JupyterLab
            cell.metadata["id"] = cell.id  # Colab looks for it here
            sections.append(cell.id)
        in_solution = "solution" in tags
    if sections:
        notebook.metadata["colab"] = {"collapsed_sections": sections}


def _normalise_metadata(notebook: nbformat.NotebookNode) -> None:
    """Remove metadata that varies between runs; add that for collapsed cells and alt text."""
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    language = {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"}
    notebook.metadata = {"kernelspec": kernel, "language_info": language}
    for cell in notebook.cells:
        for name in _DERIVED_METADATA:
            cell.metadata.pop(name, None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
        for output in cell.get("outputs", []):
            if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
                cell.metadata["mystnb"] = {"image": {"alt": alt}}
    _collapse_cells(notebook)


def main(path: str, parameters: str, progress: str) -> str | None:
    """Execute a notebook with `parameters` (JSON). Return an error message if a cell fails."""
    logging.disable()  # the caller reports the last lines of output, so keep only the message
    started: list[int] = []

    def on_cell_start(cell: object, cell_index: int) -> None:
        started.append(cell_index)
        with open(progress, "ab") as file:
            file.write(b".")

    with tempfile.TemporaryDirectory(dir=".") as folder:
        # The kernel is this interpreter, whatever kernels the user has installed.
        spec = Path(folder, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        command += ["--HistoryManager.enabled=False", "--log-level=ERROR"]
        spec.write_text(json.dumps({"argv": command, "display_name": "", "language": "python"}))
        os.environ["JUPYTER_PATH"] = os.path.abspath(folder)
        out = Path(folder, "out.ipynb")
        try:
            notebook = papermill.execute_notebook(
                path,
                out,
                json.loads(parameters),
                kernel_name="python3",
                language="python",
                coalesce_streams=True,  # otherwise printed text is split at random points
                skip_cells_with_tag="answer",  # they are blanks for the reader
                progress_bar=False,
                on_cell_start=on_cell_start,
                shutdown_kernel="immediate",
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            first = error.source.strip().splitlines()[0]
            place = f"cell {error.cell_index + 1} (In [{error.exec_count}], {first!r})"
            return f"{place}: {error.ename}: {error.evalue}"
        except DeadKernelError:
            return f"cell {started[-1] + 1}: the kernel died"
    _normalise_metadata(notebook)
    Path(path).write_text(nbformat.writes(notebook) + "\n", "utf-8", newline="\n")
    return None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
