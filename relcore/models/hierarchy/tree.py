"""A tree as a list of nodes, evaluated from the leaves up."""

import functools
import math
from typing import Any, NamedTuple

from relcore._checks import InputError
from relcore.models.hierarchy import odds
from relcore.models.hierarchy.odds import Branch
from relcore.models.hierarchy.polynomials import Paths, like_group

MOST_WORK = 4e9
MOST_LIKE_LEAVES = 10**8


class Node(NamedTuple):
    """A kind of unit. `children` pairs the places of earlier nodes with how many there are."""

    mean_up: float
    mean_down: float
    children: tuple[tuple[int, int], ...]


class Tree:
    """Nodes, children before parents. The system needs `needed` paths, or groups at quorum."""

    def __init__(self, nodes: list[Node], needed: int, quorum: int | None) -> None:
        self.nodes, self._needed, self._quorum = nodes, needed, quorum
        self._rivals = 1
        self._work = self._estimate() if needed > 1 or quorum else 0.0
        if self._work > MOST_WORK:
            raise InputError(
                "this tree is past the size limit for so many paths, groups or leaves needed; "
                "about 1,500 leaves work with any number, and far more with a small one"
            )

    @functools.cached_property
    def _values(self) -> list[Any]:
        values: list[Any] = []
        for node in self.nodes:
            values.append(self._evaluate(node, values, self.nodes))
        return values

    @functools.cached_property
    def system(self) -> Branch:
        """The odds and the recovery rate of the whole."""
        if self._needed == 1:
            return self._values[-1]
        values: dict[int, Any] = {}
        for place, node in enumerate(self.nodes):
            values[place] = self._evaluate(node, values, self.nodes)
            for child, _ in node.children:  # tables are large, and each is used once
                del values[child]
        return values[place].branch()

    def _is_group(self, node: Node, nodes: list[Node]) -> bool:
        return bool(self._quorum and node.children and not nodes[node.children[0][0]].children)

    def _evaluate(self, node: Node, values: Any, nodes: list[Node]) -> Any:
        below = [(values[child], count) for child, count in node.children]
        if not below:
            branch = odds.behind(node.mean_up, node.mean_down, None)
            if self._quorum:
                return branch
        elif self._quorum and self._is_group(node, nodes):
            if self._quorum == 1:
                group = odds.all_dead(below)
            elif len(below) == 1:
                group = like_group(*below[0], self._quorum)
            else:
                group = _row([(Paths.single(self._quorum, b), n) for b, n in below]).branch()
            branch = odds.behind(node.mean_up, node.mean_down, group)
        elif self._needed == 1:
            branch = odds.behind(node.mean_up, node.mean_down, odds.all_dead(below))
        else:
            return _row(below).behind(node.mean_up, node.mean_down)
        return branch if self._needed == 1 else Paths.single(self._needed, branch, self._rivals)

    def _estimate(self) -> float:
        """About how many operations the polynomials will take. Finds their `rivals` too."""
        sizes: list[int] = []
        work = 0.0
        for node in self.nodes:
            group = self._is_group(node, self.nodes)
            needed = (self._quorum or 1) if group else self._needed
            parts = [(sizes[child], count) for child, count in node.children]
            total = sum(size * count for size, count in parts) or 1
            sizes.append(1 if group else total)
            if needed == 1 or not parts:
                continue
            if group and len(parts) == 1:
                work += MOST_WORK * total / MOST_LIKE_LEAVES / 1.01
                continue
            ranked = sorted(size for size, count in parts for _ in range(min(count, 2)))
            self._rivals = max([self._rivals, *ranked[-2:-1]])
            largest = min(max(size for size, _ in parts), needed)
            merges = len(parts) + sum(2 * math.log2(count) for _, count in parts)
            width = min(total, needed)
            others = min(total - max(size for size, _ in parts), needed)
            repeats = min(merges, max(1, total / needed))
            work += (largest + 2) * width * others * repeats * 2 + 2e4 * (merges + others * repeats)
        return work

    def improved(self, factor: float) -> list[float]:
        """The system's log odds after one unit of each node lives `factor` times as long."""
        parents = {child: k for k, node in enumerate(self.nodes) for child, _ in node.children}
        simple = self._needed == 1 and (self._quorum or 1) == 1
        if not simple and self._work * len(self.nodes) > 5 * MOST_WORK:
            raise InputError(
                "ranking the units of this tree is past the size limit; about 300 units work "
                "when several paths are needed, and any number when one is"
            )
        values, found = self._values, []
        if simple:
            rows = [sum(n * odds.log_dead(values[c]) for c, n in k.children) for k in self.nodes]
        for place, node in enumerate(self.nodes):
            better = node._replace(mean_up=node.mean_up * factor)
            value = self._evaluate(better, values, self.nodes)
            while place in parents:
                child, place = place, parents[place]
                parent = self.nodes[place]
                if simple and len(parent.children) > 8 and rows[place] < -1e-3:
                    # A wide row changes in one term; there is no need to sum it again.
                    dead = rows[place] - odds.log_dead(values[child]) + odds.log_dead(value)
                    row = Branch(dead - math.log(-math.expm1(dead)), 1.0)
                    value = odds.behind(parent.mean_up, parent.mean_down, row)
                    continue
                others = [(c, n - (c == child)) for c, n in parent.children if c != child or n > 1]
                values.append(value)
                nodes = [*self.nodes, self.nodes[child]] if self._quorum else self.nodes
                changed = parent._replace(children=(*others, (len(values) - 1, 1)))
                value = self._evaluate(changed, values, nodes)
                values.pop()
            found.append((value if self._needed == 1 else value.branch()).log_odds)
        return found


def _row(parts: list[tuple[Paths, int]]) -> Paths:
    """Merge siblings in pairs, the small ones first."""
    row = sorted((paths.times(count) for paths, count in parts), key=lambda p: len(p.weights))
    while len(row) > 1:
        row = [a.beside(b) for a, b in zip(row[::2], row[1::2])] + row[len(row) // 2 * 2 :]
    return row[0]
