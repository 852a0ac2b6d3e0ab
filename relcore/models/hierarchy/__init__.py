"""Information-computer systems with a hierarchical structure."""
