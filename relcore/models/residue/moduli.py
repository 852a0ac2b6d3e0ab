"""Validate the moduli, and check that they tolerate the failed channels.

By the Chinese remainder theorem, the residues for some moduli determine a number below their
product. So any r channels may fail if and only if the product of the L − r smallest moduli is at
least M. For r = k this means that every redundant modulus exceeds every information modulus.
(Moduli that are not coprime determine a number only below their least common multiple. They are
refused.)
"""

import itertools
import math
from collections.abc import Sequence

from relcore import _checks as check
from relcore._checks import InputError

MAX_CHANNELS = 1000  # the work for the mean time to failure grows as L^2.5


def validated(information: Sequence[int], control: Sequence[int]) -> dict[str, tuple[int, ...]]:
    """Return both groups of moduli by argument name, if they are pairwise coprime."""
    groups = {}
    for name, values in (("information_moduli", information), ("control_moduli", control)):
        groups[name] = tuple(check.integer(name, m, 2) for m in check.sequence(name, values))
    if not groups["information_moduli"]:
        raise InputError("information_moduli must hold at least one modulus", "information_moduli")
    moduli = list(itertools.chain(*groups.values()))
    if len(moduli) > MAX_CHANNELS:
        raise InputError(f"{len(moduli):,} moduli are past the limit of {MAX_CHANNELS:,}")
    for a, b in itertools.combinations(moduli, 2):
        if math.gcd(a, b) > 1:
            raise InputError(
                "information_moduli and control_moduli must be pairwise coprime; "
                f"{a} and {b} share the factor {math.gcd(a, b)}",
                "information_moduli",
            )
    return groups


def warn_if_range_is_lost(
    information: Sequence[int], redundant: Sequence[int], tolerated: int
) -> None:
    """Warn if the loss of some `tolerated` channels leaves too small a range."""
    moduli, needed = sorted([*information, *redundant]), math.prod(information)

    def range_without(failed: int) -> int:
        return math.prod(moduli[: len(moduli) - failed])

    if (left := range_without(tolerated)) >= needed:
        return
    largest = max(information)
    too_small = [m for m in redundant if m < largest]
    safe = next(r for r in reversed(range(tolerated)) if range_without(r) >= needed)
    count = f"only {left:,} of the {needed:,}" if needed < 10**15 else "only some of the"
    check.warn(
        f"control_moduli {check.brief(too_small)} are too small to replace failed channels: "
        f"without {check.brief(moduli[-tolerated:])}, the other moduli represent {count} values, "
        f"so the results overstate the reliability. Use control_moduli above {largest}, such as "
        f"{check.brief(_enlarged(information, redundant))}, or set tolerated={safe}",
        UserWarning,
    )


def _enlarged(information: Sequence[int], redundant: Sequence[int]) -> list[int]:
    """Replace each redundant modulus that is too small by the next coprime one that is not."""
    largest = max(information)
    kept = [m for m in redundant if m > largest]
    product, candidates = math.prod([*information, *kept]), itertools.count(largest + 1)
    while len(kept) < len(redundant):
        if math.gcd(candidate := next(candidates), product) == 1:
            kept.append(candidate)
            product *= candidate
    return sorted(kept)
