"""A computer that uses a residue number system: its reliability and its error-correcting code.

Such a computer holds a number as its remainders, or *residues*, after division by L = n + k
pairwise coprime *moduli* m_1 … m_L, and has a separate *channel* for each. The n *information
moduli* set the range: the values are those below M = m_1 ⋯ m_n. The other k are *redundant moduli*,
which the paper calls control moduli.

Tolerated failures. By the Chinese remainder theorem, the residues for some moduli determine a
number below their product. So any r channels may fail if and only if the product of the L − r
smallest moduli is at least M. For r = k this means that every redundant modulus exceeds every
information modulus. (Moduli that are not coprime determine a number only below their least common
multiple. They are refused.)

Reliability. Channel c has a_c bits, each of which fails at the rate λ, so it works at time t with
probability p_c = exp(−a_c λ t). Let P_c(i) be the probability that i of the first c channels have
failed. Channels are independent, so from P_0(0) = 1,

    P_c(i) = p_c P_{c−1}(i) + (1 − p_c) P_{c−1}(i − 1),        R(t) = P_L(0) + … + P_L(r).

P has shape (r + 2, times). Its last row collects all i > r, so the unreliability is a sum of
positive terms too. With identical channels and r = k this is the paper's binomial sum, equation
(1). The mean time to failure is ∫ R dt = ∫ t R(t) d(log t), computed by the trapezoid rule in
log t.

Decoding. If the redundant moduli are the largest, two values share at most n − 1 residues. With f
residues erased, the decoder leaves out each subset of (k − f) // 2 further residues in turn. At
most one value below M agrees with the remaining residues.

Source: Krasnobayev, Koshman, Nikolsky and Kovalchuk, "Mathematical model of computer system
reliability in residual classes" (2022). Non-identical channels and the decoder are our additions;
see book/papers/residue.ipynb.
"""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from relcore import _checks as check
from relcore._checks import Array, InputError

MAX_CHANNELS = 1000  # the work for the mean time to failure grows as L^2.5
MAX_TRIALS = 1_000_000  # choices of residues that the decoder may try

# The trapezoid step in log t for one channel; tuned. With L channels R falls about √L times as
# steeply, so the step is divided by √L.
_LOG_STEP = 0.2
# The integral starts at e^−37 ≈ 1e-16 of the mean time to the first failure of any channel,
_LOG_START_OFFSET = 37
# and ends after this many mean lives of the most reliable channel, where R is below L e^−50.
_END_IN_MEAN_LIVES = 50

Word = tuple[int | None, ...]


class ChannelWidth(Enum):
    """The number of bits that can fail in a channel: that of the widest channel, or its own."""

    WIDEST = "widest"
    ACTUAL = "actual"


def _validated_moduli(
    information: Sequence[int], control: Sequence[int]
) -> dict[str, tuple[int, ...]]:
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


def _warn_if_range_is_lost(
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


@dataclass(frozen=True, kw_only=True)
class ResidueSystem:
    """A computer with one channel for each modulus, which tolerates some failed channels.

    A channel of a bits works at time t with probability exp(-a λ t). Channels fail independently
    and are not repaired.

    Parameters
    ----------
    information_moduli : sequence of int
        The moduli whose product is the range of the numbers; the paper's m_1 … m_n.
    control_moduli : sequence of int
        The k redundant moduli; the paper's m_(n+1) … m_(n+k). All moduli must be pairwise coprime.
    bit_failure_rate : float
        The failure rate λ of the hardware for one bit.
    tolerated : int, optional
        The number of channels that may fail, from 0 to k. The default k is right when it is known
        which channels have failed. If the code must locate them, use ``k // 2``.
    channel_width : {"widest", "actual"}, default "widest"
        Whether every channel has the width of the widest, as in the paper, or its own width.

    Raises
    ------
    ValueError
        If two moduli have a common factor, or there are more than 1,000.

    Warns
    -----
    UserWarning
        If the moduli that remain without the `tolerated` largest have a smaller product than the
        information moduli. Some failures that the model counts as tolerated then lose the number,
        so the results overstate the reliability. Redundant moduli that exceed every information
        modulus are always large enough.

    Examples
    --------
    >>> system = ResidueSystem(
    ...     information_moduli=[3, 4, 5, 7], control_moduli=[11, 13], bit_failure_rate=0.01
    ... )
    >>> round(system.reliability(1), 4), system.bits
    (0.9989, 18)
    """

    information_moduli: Sequence[int]
    control_moduli: Sequence[int]
    bit_failure_rate: float
    tolerated: int | None = None
    channel_width: str = "widest"

    def __post_init__(self) -> None:
        check.store(self, **_validated_moduli(self.information_moduli, self.control_moduli))
        redundant = len(self.control_moduli)
        tolerated = redundant if self.tolerated is None else self.tolerated
        check.store(
            self,
            bit_failure_rate=check.number("bit_failure_rate", self.bit_failure_rate),
            tolerated=check.integer("tolerated", tolerated, 0, redundant),
        )
        check.choice("channel_width", self.channel_width, [kind.value for kind in ChannelWidth])
        _warn_if_range_is_lost(self.information_moduli, self.control_moduli, int(tolerated))

    @property
    def widths(self) -> tuple[int, ...]:
        """The number of bits that each channel needs for its largest residue."""
        return tuple((m - 1).bit_length() for m in (*self.information_moduli, *self.control_moduli))

    @property
    def bits(self) -> int:
        """The amount of hardware in bits: the sum of the widths (the paper's equation 17)."""
        return sum(self.widths)

    @overload
    def reliability(self, t: float) -> float: ...
    @overload
    def reliability(self, t: ArrayLike) -> float | Array: ...
    def reliability(self, t: ArrayLike) -> float | Array:
        """Compute the probability that at most `tolerated` channels have failed by time t.

        Parameters
        ----------
        t : float or array_like
            Finite, non-negative times.

        Returns
        -------
        float or ndarray
            The probability, with the shape of `t`.

        Examples
        --------
        >>> system = ResidueSystem(
        ...     information_moduli=[3, 4, 5, 7], control_moduli=[11, 13], bit_failure_rate=0.01
        ... )
        >>> system.reliability([1, 10]).round(4).tolist()
        [0.9989, 0.6876]
        """
        t = check.times("t", t)
        return check.shaped_like(t, np.minimum(self._failure_counts(t)[:-1].sum(axis=0), 1))

    @overload
    def unreliability(self, t: float) -> float: ...
    @overload
    def unreliability(self, t: ArrayLike) -> float | Array: ...
    def unreliability(self, t: ArrayLike) -> float | Array:
        """Compute the probability that more than `tolerated` channels have failed by time t.

        It is computed directly, so a small value keeps its relative accuracy.

        Parameters
        ----------
        t : float or array_like
            Finite, non-negative times.

        Returns
        -------
        float or ndarray
            The probability, with the shape of `t`.

        Examples
        --------
        >>> system = ResidueSystem(
        ...     information_moduli=[3, 4, 5, 7], control_moduli=[11, 13], bit_failure_rate=0.01
        ... )
        >>> f"{system.unreliability(1e-6):.3g}"
        '1.28e-21'
        """
        t = check.times("t", t)
        return check.shaped_like(t, np.minimum(self._failure_counts(t)[-1], 1))

    def mean_time_to_failure(self) -> float:
        """Compute the expected time until more than `tolerated` channels have failed.

        Returns
        -------
        float
            The mean time, which is infinite if `bit_failure_rate` is 0.

        Examples
        --------
        >>> system = ResidueSystem(
        ...     information_moduli=[3, 4, 5, 7], control_moduli=[11, 13], bit_failure_rate=0.01
        ... )
        >>> round(system.mean_time_to_failure(), 4)  # (1/6 + 1/5 + 1/4) / 0.04
        15.4167
        """
        rates = self._rates()
        if not self.bit_failure_rate:
            return math.inf
        # In log time the integrand is smooth and decays at both ends, so the trapezoid rule
        # converges geometrically.
        step = _LOG_STEP / math.sqrt(len(rates))
        first, last = (
            -math.log(rates.sum()) - _LOG_START_OFFSET,
            math.log(_END_IN_MEAN_LIVES / rates.min()),
        )
        t = np.exp(np.arange(first, last, step))
        return float(step * np.asarray(self.reliability(t)) @ t)

    def _rates(self) -> Array:
        """Return the failure rate a_c λ of each channel."""
        widths = np.array(self.widths)
        if ChannelWidth(self.channel_width) is ChannelWidth.WIDEST:
            widths[:] = widths.max()
        return widths * self.bit_failure_rate

    def _failure_counts(self, t: Array) -> Array:
        """Return the probabilities of 0, 1, …, `tolerated` and more failed channels, by time."""
        counts = np.zeros(((self.tolerated or 0) + 2, t.size))
        counts[0] = 1
        for rate in self._rates():
            with np.errstate(over="ignore"):
                exposure = rate * t.ravel()
            newly_failed = counts[:-1] * -np.expm1(-exposure)
            counts[:-1] *= np.exp(-exposure)
            counts[1:] += newly_failed
        return counts


@dataclass(frozen=True, kw_only=True)
class ResidueCode:
    """The error-correcting code of a residue number system with redundant moduli.

    A *word* is a tuple of residues, one for each of `moduli`. An *error* is a wrong residue. An
    *erasure* is a residue that is known to be lost, written ``None``. With k redundant moduli,
    e errors and f erasures are corrected if 2e + f ≤ k.

    Parameters
    ----------
    information_moduli : sequence of int
        The moduli whose product is the number of values.
    control_moduli : sequence of int
        The redundant moduli.

    Raises
    ------
    ValueError
        If two moduli have a common factor, or a redundant modulus is smaller than an information
        modulus.

    Examples
    --------
    >>> code = ResidueCode(information_moduli=[3, 4, 5, 7], control_moduli=[11, 13])
    >>> code.multiply(code.encode(12), code.encode(17))
    (0, 0, 4, 1, 6, 9)
    >>> code.decode((0, 0, 2, 1, 6, 9)), code.decode((0, None, 4, None, 6, 9))
    (204, 204)
    """

    information_moduli: Sequence[int]
    control_moduli: Sequence[int]

    def __post_init__(self) -> None:
        check.store(self, **_validated_moduli(self.information_moduli, self.control_moduli))
        if any(m < max(self.information_moduli) for m in self.control_moduli):
            raise InputError(
                "control_moduli must each exceed all of information_moduli", "control_moduli"
            )

    @property
    def moduli(self) -> tuple[int, ...]:
        """All the moduli, in the order of a word's residues."""
        return (*self.information_moduli, *self.control_moduli)

    @property
    def size(self) -> int:
        """The number of values that the code represents: 0 to ``size - 1``."""
        return math.prod(self.information_moduli)

    def encode(self, value: int) -> Word:
        """Convert a value to its residues.

        Parameters
        ----------
        value : int
            A number from 0 to ``size - 1``.

        Returns
        -------
        tuple of int
            The word.

        Examples
        --------
        >>> code = ResidueCode(information_moduli=[3, 5], control_moduli=[7, 11])
        >>> code.encode(13)
        (1, 3, 6, 2)
        """
        if not isinstance(value, numbers.Integral) or not 0 <= int(value) < self.size:
            raise InputError(
                f"value must be a whole number, 0 or more and below {check.brief(self.size)}; "
                f"got {check.brief(value)}"
            )
        return tuple(int(value) % m for m in self.moduli)

    def add(self, a: Word, b: Word) -> Word:
        """Add two words channel by channel.

        Parameters
        ----------
        a, b : tuple of int or None
            The words. The sum of their values must be below `size`; this is not checked.

        Returns
        -------
        tuple of int or None
            The word of the sum. A channel that is erased in either word is erased in it.

        Examples
        --------
        >>> code = ResidueCode(information_moduli=[3, 5], control_moduli=[7, 11])
        >>> code.decode(code.add(code.encode(4), code.encode(9)))
        13
        """
        channels = zip(self._validated(a), self._validated(b), self.moduli)
        return tuple(None if x is None or y is None else (x + y) % m for x, y, m in channels)

    def multiply(self, a: Word, b: Word) -> Word:
        """Multiply two words channel by channel.

        Parameters
        ----------
        a, b : tuple of int or None
            The words. The product of their values must be below `size`; this is not checked.

        Returns
        -------
        tuple of int or None
            The word of the product. A channel that is erased in either word is erased in it.

        Examples
        --------
        >>> code = ResidueCode(information_moduli=[3, 5], control_moduli=[7, 11])
        >>> code.decode(code.multiply(code.encode(3), code.encode(4)))
        12
        """
        channels = zip(self._validated(a), self._validated(b), self.moduli)
        return tuple(None if x is None or y is None else x * y % m for x, y, m in channels)

    def is_valid(self, word: Word) -> bool:
        """Test whether a word is the encoding of some value.

        Parameters
        ----------
        word : tuple of int or None
            The residues. Erased ones are ignored.

        Returns
        -------
        bool
            The result. With no erasures, it is False for every word with 1 to k errors.

        Examples
        --------
        >>> code = ResidueCode(information_moduli=[3, 5], control_moduli=[7, 11])
        >>> code.is_valid((1, 3, 6, 2)), code.is_valid((1, 3, 0, 2))
        (True, False)
        """
        return self._reconstruct(self._known(word)) < self.size

    def decode(self, word: Word) -> int:
        """Recover the value of a word, correcting its errors and erasures.

        Parameters
        ----------
        word : tuple of int or None
            The residues.

        Returns
        -------
        int
            The value. It may be wrong if the word has more errors than the code can correct.

        Raises
        ------
        ValueError
            If there are more than k erasures, or no value is within the correctable number of
            errors, or the search would take more than 1,000,000 trials.

        Examples
        --------
        >>> code = ResidueCode(information_moduli=[3, 5], control_moduli=[7, 11])
        >>> code.decode((1, 3, 0, 2)), code.decode((None, None, 6, 2))
        (13, 13)
        """
        known = self._known(word)
        surplus = len(known) - len(self.information_moduli)
        if surplus < 0:
            raise InputError(
                f"word is ambiguous: {len(self.moduli) - len(known)} channels are erased and "
                f"at most {len(self.control_moduli)} can be restored"
            )
        errors = surplus // 2
        if math.comb(len(known), errors) > MAX_TRIALS:
            raise InputError(f"decoding this code is past the limit of {MAX_TRIALS:,} trials")
        for trusted in itertools.combinations(known, len(known) - errors):
            if (value := self._reconstruct(trusted)) < self.size:
                return value
        raise InputError(f"word has too many errors: this code can correct only {errors} here")

    def _validated(self, word: Word) -> Word:
        word = check.sequence("word", word)
        if len(word) != len(self.moduli):
            raise InputError(f"word must hold {len(self.moduli)} residues; got {len(word)}")
        return tuple(
            None if r is None else check.integer(f"the residue modulo {m}", r, 0, m - 1)
            for r, m in zip(word, self.moduli)
        )

    def _known(self, word: Word) -> list[tuple[int, int]]:
        return [(r, m) for r, m in zip(self._validated(word), self.moduli) if r is not None]

    @staticmethod
    def _reconstruct(residues: Iterable[tuple[int, int]]) -> int:
        """Return the least number with these residues, by the Chinese remainder theorem."""
        value, product = 0, 1
        for residue, modulus in residues:
            value += product * ((residue - value) * pow(product, -1, modulus) % modulus)
            product *= modulus
        return value
