"""A computer that uses a residue number system."""

from relcore.models.residue.system import ResidueCode, ResidueSystem

__all__ = ["ResidueCode", "ResidueSystem"]
