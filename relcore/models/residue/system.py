"""The reliability of a computer with one channel for each of L moduli, of which r may fail.

Channel c has a_c bits, each of which fails at the rate λ, so it works at time t with
probability p_c = exp(−a_c λ t). Let P_c(i) be the probability that i of the first c channels have
failed. Channels are independent, so from P_0(0) = 1,

    P_c(i) = p_c P_{c−1}(i) + (1 − p_c) P_{c−1}(i − 1),        R(t) = P_L(0) + … + P_L(r).

P has shape (r + 2, times). Its last row collects all i > r, so the unreliability is a sum of
positive terms too. With identical channels and r = k this is the paper's binomial sum, equation
(1). The mean time to failure is ∫ R dt = ∫ t R(t) d(log t), computed by the trapezoid rule in
log t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from relcore import _checks as check
from relcore._checks import Array
from relcore.models.residue.moduli import validated, warn_if_range_is_lost

# The trapezoid step in log t for one channel; tuned. With L channels R falls about √L times as
# steeply, so the step is divided by √L.
_LOG_STEP = 0.2
# The integral starts at e^−37 ≈ 1e-16 of the mean time to the first failure of any channel,
_LOG_START_OFFSET = 37
# and ends after this many mean lives of the most reliable channel, where R is below L e^−50.
_END_IN_MEAN_LIVES = 50


class ChannelWidth(Enum):
    """The number of bits that can fail in a channel: that of the widest channel, or its own."""

    WIDEST = "widest"
    ACTUAL = "actual"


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
        check.store(self, **validated(self.information_moduli, self.control_moduli))
        redundant = len(self.control_moduli)
        tolerated = redundant if self.tolerated is None else self.tolerated
        check.store(
            self,
            bit_failure_rate=check.number("bit_failure_rate", self.bit_failure_rate),
            tolerated=check.integer("tolerated", tolerated, 0, redundant),
        )
        check.choice("channel_width", self.channel_width, [kind.value for kind in ChannelWidth])
        warn_if_range_is_lost(self.information_moduli, self.control_moduli, int(tolerated))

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
