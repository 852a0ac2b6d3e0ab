"""The paper on information-computer systems with hierarchical structure."""

from relbook.papers.entry import Draw, Measure, Paper, Parameter, Problem
from relbook.tables.values import number, numbers
from relcore.models.hierarchy.system import Hierarchy


def _problem(draw: Draw) -> Problem:
    given = {
        "mean_up": [draw("root", 500, 990), draw("hub", 100, 400), draw("leaf", 30, 90)],
        "mean_down": [2, 5, draw("repair", 5, 15)],
        "branching": [2, 3],
        "group_quorum": 2,
    }
    return Problem(given, ["mean_up_time", "mean_down_time"])


PAPER = Paper[Hierarchy](
    place=3,
    name="Hierarchies",
    finding="Its general formulas count states that cannot occur, and its recursion lacks a "
    "factor. If the tree needs one working path from root to leaf, only the mean times matter. If "
    "it needs more, the distributions can matter too.",
    build=Hierarchy.homogeneous,
    arguments=[
        Parameter("mean_up", numbers),
        Parameter("mean_down", numbers),
        Parameter("branching", numbers, ["a"]),
        Parameter("group_quorum", number, ["Q"]),
        Parameter("groups_needed", number, ["P"]),
        Parameter("paths_needed", number, ["R"]),
    ],
    measures=[
        Measure("mean_up_time", lambda tree, _: tree.mean_up_time(), ["T1"]),
        Measure("mean_down_time", lambda tree, _: tree.mean_down_time(), ["T0"]),
        Measure("availability", lambda tree, _: tree.availability()),
        Measure("unavailability", lambda tree, _: tree.unavailability()),
    ],
    problem=_problem,
)
