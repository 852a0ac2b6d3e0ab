"""One general clock at a time: the process starts afresh whenever a clock does."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from relcore._checks import Array, InputError
from relcore.durations import Fixed
from relcore.engine import chain, flows
from relcore.engine.quadrature import Panels
from relcore.engine.system import Clock, Matrix, System, diagonal

_MOST_DENSE = 700


class Spell:
    """What happens from a clock's start until it rings or the system leaves its rows."""

    def __init__(self, clock: Clock, generator: Matrix, signed: bool) -> None:
        self.clock, self.rows, self._signed = clock, np.flatnonzero(clock.runs), signed
        self.block = generator[self.rows][:, self.rows]
        self._leaks = generator[self.rows] @ (~clock.runs * 1.0)
        self.time = clock.duration.time if isinstance(clock.duration, Fixed) else None

    def averages(self, order: int) -> tuple[Array, Array]:
        """From each row: where the clock rings, and the time spent in each row until then."""
        if self.time:
            return self._fixed
        panels, paths = self._paths(order)
        spent = np.tensordot(panels.width * panels.survival, paths, 1)
        return np.tensordot(panels.mass, paths, 1), spent

    def transforms(self, s: Array) -> tuple[Array, Array]:
        """The Laplace transforms of both, at each s."""
        identity = np.eye(len(self.rows))
        shifted = s[:, None, None] * identity - self.block.toarray()
        if self.time:
            ends = np.exp(-s * self.time)[:, None, None] * self._fixed[0]
            return ends, np.linalg.solve(shifted, identity - ends)
        panels, paths = self._fine_paths
        spent = np.tensordot(panels.laplace(s) * panels.survival, paths, 1)
        return identity - spent @ shifted, spent

    def run(self, starts: Array) -> tuple[Array, Array]:
        """``starts @`` both averages, for a fixed time; large blocks never become dense."""
        assert self.time
        if len(self.rows) <= _MOST_DENSE:
            return starts @ self._fixed[0], starts @ self._fixed[1]
        pieces = int(abs(self.block.diagonal()).max() * self.time / 3) + 1
        if pieces * self.block.nnz > 3e7:
            raise InputError(
                f"clock {self.clock.name!r} runs in {len(self.rows):,} states and spans about "
                f"{3 * pieces:,} other events, which is past the limit; use simulate()"
            )
        step, spent = self.time / pieces, np.zeros_like(starts)
        for _ in range(pieces):
            term, small = starts, 1e-17 * abs(starts).max()
            for k in range(1, 200):
                spent = spent + term * (step / k)
                term = term @ self.block * (step / k)
                starts = starts + term
                if abs(term).max() <= small:
                    break
        return starts, spent

    @cached_property
    def _fixed(self) -> tuple[Array, Array]:
        assert self.time
        if not self._signed:
            end, spent = chain.dwell(chain.leaky(self.block, self._leaks), self.time)
            return end[:-1, :-1], spent[:-1, :-1]
        size = len(self.rows)
        top = np.hstack([self.block.toarray() * self.time, np.eye(size)])
        both = linalg.expm(np.vstack([top, np.zeros_like(top)]))
        return both[:size, :size], both[:size, size:] * self.time

    @cached_property
    def _fine_paths(self) -> tuple[Panels, Array]:
        return self._paths(20)

    def _paths(self, order: int) -> tuple[Panels, Array]:
        panels = Panels(self.clock.duration, abs(self.block.diagonal()).max(), order)
        closed = chain.leaky(self.block, self._leaks)
        return panels, chain.square(closed, np.eye(closed.shape[0])[:-1], panels.nodes)[..., :-1]


class Regenerative:
    """A system in which no row has two clocks."""

    def __init__(self, system: System) -> None:
        self.system, self.generator = system, system.generator
        self.spells = [Spell(clock, self.generator, system.signed) for clock in system.clocks]
        self.idle = np.flatnonzero(system.running() == 0)
        parts = [diagonal(clock.runs) for clock in system.clocks]
        parts.append(diagonal(system.running() == 0))
        empty = sparse.csr_array(self.generator.shape)
        self._within = sum((part @ self.generator @ part for part in parts), empty)
        self.crossing = self.generator - self._within
        self.moves = sum((clock.moves for clock in system.clocks), empty)

    def stationary(self) -> tuple[Array, Array, float]:
        """The long-run time in each row, the rate of rings there, and the error."""
        smooth = not all(spell.time for spell in self.spells)
        if not smooth and (self.system.signed or self.system.size > _MOST_DENSE):
            return self._by_flows()
        time, rings, error = self._embedded(12)
        for order in (18, 30, 48) if smooth else ():
            rough, (time, rings, floor) = time, self._embedded(order)
            error = abs(time - rough).sum() + floor
            if error < 1e-12 + floor:
                break
        return time, rings, error

    def _embedded(self, order: int) -> tuple[Array, Array, float]:
        rates, leaving = chain.split(self.generator)
        spent = diagonal(np.divide(1, leaving, where=self.system.running() == 0, out=0 * leaving))
        jumps, ends = spent @ rates, sparse.csr_array(spent.shape)
        for spell in self.spells:
            place = sparse.eye_array(self.system.size, format="csr")[spell.rows]
            end, stay = (place.T @ sparse.csr_array(m) @ place for m in spell.averages(order))
            jumps = jumps + end @ self.moves + stay @ self.crossing
            ends, spent = ends + end, spent + stay
        entered = np.bincount(jumps.indices, minlength=self.system.size) > 0
        starts = np.zeros(self.system.size)
        if entered.sum() == 1:
            starts[entered], error = 1, 0.0
        else:
            starts[entered], error = chain.stationary(jumps[entered][:, entered])
        time = starts @ spent
        return time / time.sum(), starts @ ends / time.sum(), 1e-13 + 10 * error

    def _by_flows(self) -> tuple[Array, Array, float]:
        wait = flows.occupancy(self._within[self.idle][:, self.idle], 0) if self.idle.size else None

        def cycle(starts: Array) -> tuple[Array, Array]:
            time, rings = np.zeros_like(starts), np.zeros_like(starts)
            if wait:
                time[self.idle] = wait(starts[self.idle])
            for spell in self.spells:
                rings[spell.rows], time[spell.rows] = spell.run(starts[spell.rows])
            return time, rings

        starts, error = flows.balance(
            lambda u: self._restarts(*cycle(u)), self.system.size, self.generator.dtype
        )
        time, rings = cycle(starts)
        return time / time.sum(), rings / time.sum(), error

    def _restarts(self, time: Array, rings: Array) -> Array:
        return self.crossing.T @ time + self.moves.T @ rings

    def dense_transforms(self, s: Array) -> Array:
        """The transform of the probabilities at each s, from the Markov renewal equations."""
        size = self.system.size
        ends, spent = np.zeros((2, len(s), size, size), complex)
        for spell in self.spells:
            block = (slice(None), *np.ix_(spell.rows, spell.rows))
            ends[block], spent[block] = spell.transforms(s)
        block = (slice(None), *np.ix_(self.idle, self.idle))
        shifted = s[:, None, None] * np.eye(size) - self._within.toarray()
        spent[block] = np.linalg.inv(shifted[block])
        jumps = ends @ self.moves.toarray() + spent @ self.crossing.toarray()
        starts = np.linalg.solve(np.eye(size) - jumps.mT, self.system.start)
        return np.einsum("si,sij->sj", starts, spent)

    def transform(self, s: complex) -> Array:
        """The same at one s, for a large system whose clocks are all fixed."""
        spend = flows.occupancy(self._within, s)

        def cycle(starts: Array) -> tuple[Array, Array]:
            rings = np.zeros_like(starts)
            for spell in self.spells:
                delay = np.exp(-s * spell.clock.duration.time)
                rings[spell.rows] = delay * spell.run(starts[spell.rows])[0]
            return spend(starts - rings), rings

        first = self.system.start.astype(complex)
        return cycle(flows.fixed_point(lambda u: self._restarts(*cycle(u)), first)[0])[0]
