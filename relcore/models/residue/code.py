"""The error-correcting code of n information moduli, with the product M, and k redundant ones.

If the redundant moduli are the largest, two values share at most n − 1 residues. With f residues
erased, the decoder leaves out each subset of (k − f) // 2 further residues in turn. At most one
value below M agrees with the remaining residues.
"""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from relcore import _checks as check
from relcore._checks import InputError
from relcore.models.residue.moduli import validated

MAX_TRIALS = 1_000_000  # choices of residues that the decoder may try

Word = tuple[int | None, ...]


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
        check.store(self, **validated(self.information_moduli, self.control_moduli))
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
