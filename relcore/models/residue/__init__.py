"""A computer that uses a residue number system: its reliability and its error-correcting code.

Such a computer holds a number as its remainders, or *residues*, after division by L = n + k
pairwise coprime *moduli* m_1 … m_L, and has a separate *channel* for each. The n *information
moduli* set the range: the values are those below M = m_1 ⋯ m_n. The other k are *redundant moduli*,
which the paper calls control moduli.

moduli   their validation, and the number of failed channels that they tolerate
system   `ResidueSystem`: the reliability and the mean time to failure
code     `ResidueCode`: arithmetic, and the correction of errors and erasures

Source: Krasnobayev, Koshman, Nikolsky and Kovalchuk, "Mathematical model of computer system
reliability in residual classes" (2022). Non-identical channels and the decoder are our additions;
see book/papers/residue.ipynb.
"""

from relcore.models.residue.code import ResidueCode
from relcore.models.residue.system import ResidueSystem

__all__ = ["ResidueCode", "ResidueSystem"]
