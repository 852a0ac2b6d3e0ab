"""Krasnobayev, Koshman, Nikolsky and Kovalchuk (2022): computers that work in residue classes."""

import math

from relbook.papers.entry import Draw, Measure, Paper, Parameter, Problem, Values, needed
from relbook.tables.values import number, numbers, word
from relcore import _checks as check
from relcore.models.residue import ResidueSystem


def _reliability_of_bits(bits: float, system: ResidueSystem, given: Values) -> float:
    return math.exp(-bits * system.bit_failure_rate * check.number("t", needed(given, "t")))


def _one_computer(system: ResidueSystem, given: Values) -> float:
    word_bytes = check.number("word_bytes", needed(given, "word_bytes"), positive=True)
    return _reliability_of_bits(8 * word_bytes, system, given)


def _triple_voting(system: ResidueSystem, given: Values) -> float:
    one = _one_computer(system, given)
    return 3 * one**2 - 2 * one**3


def _problem(draw: Draw) -> Problem:
    given = {
        "information_moduli": [3, 4, 5, 7],
        "control_moduli": [11, 13],
        "bit_failure_rate": draw("rate", 0.005, 0.03),
        "t": draw("t", 1, 6),
        "announced": draw("announced", 0.5, 0.9),
        "decoder_failure_rate": draw("decoder", 0.0005, 0.002),
    }
    return Problem(given, ["reliability", "mean_time_to_failure"])


PAPER = Paper[ResidueSystem](
    place=1,
    name="Residue classes",
    finding="Its model is correct, but its tables overstate the reliability of triple voting. "
    "Residue arithmetic needs less hardware than three voting computers, and is usually more "
    "reliable, even when failures give no warning.",
    build=ResidueSystem,
    arguments=[
        Parameter("information_moduli", numbers),
        Parameter("control_moduli", numbers),
        Parameter("bit_failure_rate", number, ["λe"]),
        Parameter("tolerated", number, ["k"]),
        Parameter("channel_width", word),
    ],
    questions=[Parameter("t", number, ["time"]), Parameter("word_bytes", number, ["l"])],
    measures=[
        Measure("reliability", lambda s, given: s.reliability(needed(given, "t")), ["P_RNS", "R"]),
        Measure("unreliability", lambda s, given: s.unreliability(needed(given, "t"))),
        Measure("mean_time_to_failure", lambda s, _: s.mean_time_to_failure(), ["MTTF"]),
        Measure("bits", lambda s, _: s.bits, ["V_RNS", "D"]),
        Measure(
            "channel_reliability",
            lambda s, given: _reliability_of_bits(max(s.widths), s, given),
            ["P1"],
        ),
        Measure("single_reliability", _one_computer, ["P0"]),
        Measure("triple_reliability", _triple_voting, ["P_PBNS"]),
    ],
    check_chapter=lambda _, given: check.number("t", given["t"]),
    problem=_problem,
)
