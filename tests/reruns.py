"""A pytest plugin that reruns the end of each paper's chapter with other parameters.

nbval has just executed the chapter, and its kernel still holds all that the paper's sections
computed. Those stand before the ``parameters`` cell, so no parameter can reach them. One more cell
therefore does what ``relcore run`` would from that cell on, without executing the chapter again.
"""

from pathlib import Path

import pytest

CHANGES = {
    "residue": {"control_moduli": "11,13,17", "t": "1/2"},
    "maintenance": {"upgrade": "weibull(shape=2,mean=30)", "K0": "20000"},
    "hierarchy": {"branching": "3,4", "paths_needed": "9"},
    "gaver": {"stop_probability": "25%", "glitch_rate": "0,2", "standby_up": "no"},
    "fleet": {"main": "8", "repair": "fixed(0.5)"},
}


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    path = collector.path
    if (
        path.suffix == ".ipynb"
        and path.parent == Path(__file__).resolve().parents[1] / "book/papers"
    ):
        from nbformat.v4 import new_code_cell
        from nbval.plugin import IPyNbCell

        code = f"__import__('runpy').run_path({__file__!r})['rerun']({path.stem!r}, globals())"
        cell = IPyNbCell.from_parent(
            collector,
            name="Your system moves, and nothing else does",
            cell_num=len(report.result),
            cell=new_code_cell(code, execution_count=1),
            options=report.result[0].options | {"check": True},  # so a warning fails it too
        )
        report.result.append(cell)
    return report


def texts(bundles):
    """Outputs without images. A caption gets one number, since these cells are not run as cells."""
    from relbook.display import captions

    return [
        captions.output(data["text/plain"], "0.0")
        if captions.is_caption(data)
        else {k: v for k, v in data.items() if not k.startswith("image")}
        for data in bundles
    ]


def rerun(paper, names):
    """In the chapter's kernel, execute the cells from ``parameters`` on, with `CHANGES`."""
    import nbformat
    from IPython.utils.capture import capture_output
    from papermill.translators import translate_parameters

    from relbook.audit import sources
    from relbook.display.verdicts import RECORDS
    from relbook.publishing import parameters

    cells = nbformat.read(sources.chapter(paper), 4).cells
    cells = [cell for cell in cells if "answer" not in cell.metadata.get("tags", [])]
    first = next(k for k, c in enumerate(cells) if "parameters" in c.metadata.get("tags", []))
    values = parameters.for_chapter(paper, [], list(CHANGES[paper].items()))
    exec(cells[first].source + "\n" + translate_parameters("python3", "python", values), names)
    yours, moved = True, []
    for cell in cells[first + 1 :]:
        if cell.cell_type != "code":
            yours = yours and not cell.source.startswith("## ")
            continue
        with capture_output(stderr=False) as new:
            exec(cell.source, names)
        shown = texts(output.data for output in new.outputs)
        stored = texts(o.data for o in cell.outputs if o.output_type == "display_data")
        printed = "".join(o.text for o in cell.outputs if o.output_type == "stream")
        same = (shown, new.stdout) == (stored, printed)
        assert [d[RECORDS] for d in shown if RECORDS in d] == [
            d[RECORDS] for d in stored if RECORDS in d
        ]
        assert yours or same, f"the parameters moved the output of:\n{cell.source}"
        if yours and "calculator" not in cell.metadata.get("tags", []):
            moved.append(not same)
    assert moved[0], "the parameters did not move 'Your system'"
