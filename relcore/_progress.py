"""A progress bar that shows only where a person is watching."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def _watched() -> bool:
    # Jupyter's front ends let a kernel ask for input; papermill and nbval do not.
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.stderr.isatty() or getattr(getattr(shell, "kernel", None), "_allow_stdin", False)


def track(items: Iterable[T], total: int, label: str, show: bool | None = None) -> Iterator[T]:
    """Yield the items, drawing a bar on standard error as they arrive."""
    if not (_watched() if show is None else show):
        yield from items
        return

    def draw(done: int) -> float:
        bar = "#" * (24 * done // max(total, 1))
        print(f"\r{label} [{bar:<24}] {done}/{total}", end="", file=sys.stderr, flush=True)
        return time.monotonic()

    drawn = draw(0)
    try:
        for done, item in enumerate(items, 1):
            if done == total or time.monotonic() - drawn > 0.1:
                drawn = draw(done)
            yield item
    finally:
        print(file=sys.stderr)
