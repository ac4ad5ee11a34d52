"""The normal states of a block: records that tile the box of windings, and the orbits of the states."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from topokura_exact.errors import InputError, LimitError
from topokura_exact.verify.document import Line, Rejected, field, integers, require
from topokura_exact.verify.lattice import Block, combination
from topokura_exact.verify.lemmas import Witness, check_right_angle, permitted_range

MAX_ORBIT_BYTES = 1 << 30
_SEPARATION_BITS = (48, 512, 4096)


def _apply(symmetry: Sequence[int], vector: Sequence[int]) -> list[int]:
    """y[i] = ±x[j], where symmetry[i] = ±(j + 1). Applied to a symmetry, it acts after that one."""
    return [vector[j - 1] if j > 0 else -vector[-j - 1] for j in symmetry]


def _pulled_back(symmetry: Sequence[int], line: Line) -> Line:
    return [(abs(symmetry[i]) - 1, entry if symmetry[i] > 0 else -entry) for i, entry in line]


class Tiling:
    """Checks a proof of the method "search". Windings are given by their components in `order`."""

    def __init__(self, block: Block, proof: Any) -> None:
        self.block, self.proof, self.order = block, proof, integers(proof, "order")
        bounds = [(sum(abs(entry) for _, entry in cycle) - 1) // 4 for cycle in block.cycles]
        free = [j for j, bound in enumerate(bounds) if bound]
        require(sorted(self.order) == free, "the order is not that of exactly the cycles that can wind")
        self.bounds = [bounds[j] for j in self.order]
        self.forced = [j for j, bound in enumerate(bounds) if not bound]
        self.place = {j: i for i, j in enumerate(self.order)}
        self.section = [[(self.place[j], e) for j, e in row if bounds[j]] for row in block.section_rows]
        self.separators = field(proof, "separators", list)
        self.symmetries = [self._generator({"generator": g}) for g in field(proof, "generators", list)]
        self.generator_count = len(self.symmetries)
        for factors in field(proof, "products", list):
            self.symmetries.append(self._product(integers({"product": factors}, "product")))
        self._actions: dict[tuple[int, int], dict[int, int]] = {}
        self._ranges: dict[tuple[int, int], tuple[list[int], tuple[int, int, int, int]]] = {}

    def _generator(self, data: Any) -> list[int]:
        block, g = self.block, integers(data, "generator", self.block.size)
        numbers = block.numbers
        require(sorted(map(abs, g)) == list(range(1, block.size + 1)), "a generator is no signed permutation")
        moved = [(k, block.couplings[abs(j) - 1]) for j, k in zip(g, block.couplings, strict=True)]
        changes = (numbers.sum([(1, k), (-1, image)]) for k, image in moved if k is not image)
        require(not any(map(numbers.sign, changes)), "a generator is no symmetry: it changes a coupling")
        images = (combination(_pulled_back(g, cycle), block.rows, block.meter) for cycle in block.cycles)
        require(not any(images), "a generator is no symmetry: it does not keep the cycles")
        flows = [numbers.sum([(1 if j > 0 else -1, block.flow[abs(j) - 1])]) for j in g]
        require(block.balances(flows), "a generator is no symmetry: it changes the drive")
        return g

    def _product(self, factors: list[int]) -> list[int]:
        """The earlier symmetries ±(i + 1), one after another; a minus sign takes the inverse."""
        self.block.meter.charge(2 * self.block.size * (1 + len(factors)))
        product = list(range(1, self.block.size + 1))
        for factor in factors:
            require(0 < abs(factor) <= len(self.symmetries), "a product has a factor that is no symmetry")
            g = self.symmetries[abs(factor) - 1]
            if factor < 0:
                g = [i for _, i in sorted(_pulled_back(g, [(i, i + 1) for i in range(len(g))]))]
            product = _apply(g, product)
        return product

    def _action(self, symmetry: int, row: int) -> dict[int, int]:
        """A row of CᵀgW, by which g acts on windings."""
        if (symmetry, row) not in self._actions:
            cycle = _pulled_back(self.symmetries[symmetry], self.block.cycles[self.order[row]])
            self._actions[symmetry, row] = combination(cycle, self.section, self.block.meter)
        return self._actions[symmetry, row]

    def count(self, complete: bool) -> int:
        """The number of normal states that the records prove; if `complete`, there is no other."""
        count, previous, images = 0, None, set()
        states: list[tuple[list[int], int]] = []
        gap: list[int] | None = []  # The first prefix that no record has covered.
        for record in field(self.proof, "records", list):
            kind, prefix = field(record, "kind", str), field(record, "prefix", list)
            if not all(type(z) is int for z in prefix):
                raise InputError("a prefix is not a list of integers")
            try:
                require(len(prefix) <= len(self.order), "it is longer than a winding")
                require(previous is None or previous < prefix, "it is repeated or out of order")
                if complete:
                    gap = self._advance(gap, prefix)
                self._check(kind, prefix, record)
            except Rejected as reason:
                raise Rejected(f"the record {kind!r:.20} at {prefix!s:.200}: {reason}") from None
            previous = prefix
            if kind == "state":
                states.append((prefix, field(record, "orbit_size", int)))
            elif kind == "image":
                images.add(np.array(prefix, np.int64).tobytes())
        require(not complete or gap is None, f"no record covers the windings from {gap!s:.200} on")
        for leader, size in states:
            images -= self._orbit(leader, size)
            count += size
        require(not images, "a record 'image' lies in the orbit of no state")
        return count

    def _advance(self, gap: list[int] | None, prefix: list[int]) -> list[int] | None:
        """The next uncovered prefix, after one that must begin exactly where the gap does."""
        if gap is None or prefix != gap + [-bound for bound in self.bounds[len(gap) : len(prefix)]]:
            raise Rejected(f"it does not begin at {gap!s:.200}, the first windings that no record covers")
        depth = len(prefix)
        while depth and prefix[depth - 1] == self.bounds[depth - 1]:
            depth -= 1
        return [*prefix[: depth - 1], prefix[depth - 1] + 1] if depth else None

    def _check(self, kind: str, prefix: list[int], record: Any) -> None:
        if kind == "separated":
            return require(
                self._separated(prefix, field(record, "separator", int)), "its weights do not exclude it"
            )
        if kind == "outranked":
            return require(
                self._outranked(prefix, field(record, "symmetry", int)), "its symmetry does not outrank it"
            )
        if kind not in ("state", "excluded", "image", "right angle"):
            raise InputError(f"{kind!r:.30} is not a kind of record")
        require(len(prefix) == len(self.order), "it is not a whole winding")
        require(
            all(abs(z) <= min(b, 1 << 62) for z, b in zip(prefix, self.bounds, strict=True)),
            "it is too large",
        )
        if kind == "image":
            return None
        winding = [prefix[self.place[j]] if j in self.place else 0 for j in range(len(self.block.cycles))]
        if kind == "right angle":
            return check_right_angle(self.block, record, winding)
        witness = Witness(self.block, record)
        require(witness.has_winding(winding), "its angles have another winding")
        proved = witness.proves_normal_state() if kind == "state" else witness.proves_exclusion()
        return require(proved, "its witness does not prove it")

    def _separated(self, prefix: list[int], separator: int) -> bool:
        require(0 <= separator < len(self.separators), "there is no such separator")
        for bits in _SEPARATION_BITS:
            if (separator, bits) not in self._ranges:
                a, v = (
                    integers(self.separators[separator], "a"),
                    integers(self.separators[separator], "v", self.block.size),
                )
                weights = dict(zip([*self.forced, *self.order], a, strict=False))
                bounds = permitted_range(
                    self.block, [weights.get(j, 0) for j in range(len(self.block.cycles))], v, bits
                )
                self._ranges[separator, bits] = a[len(self.forced) :], bounds
            a, (low, high, *turn) = self._ranges[separator, bits]
            require(len(a) <= len(prefix), "its weights involve components that it does not fix")
            self.block.meter.charge(4 + len(a), high.bit_length() >> 2)
            wound = sum([weight * z for weight, z in zip(a, prefix, strict=False)])
            if all(wound * end > high for end in turn) or all(wound * end < low for end in turn):
                return True
        return False

    def _outranked(self, prefix: list[int], symmetry: int) -> bool:
        require(0 <= symmetry < len(self.symmetries), "there is no such symmetry")
        for row, z in enumerate(prefix):
            action = self._action(symmetry, row)
            self.block.meter.charge(2 + len(action))
            if max(action, default=0) >= len(prefix):
                return False
            if (image := sum([entry * prefix[j] for j, entry in action.items()])) != z:
                return image > z
        return False

    @cached_property
    def _generator_matrices(self) -> list[Any]:
        """The transposed actions of the generators, with entries modulo 2^64."""
        places, generators = range(len(self.order)), range(self.generator_count if self.order else 0)
        self.block.meter.charge(len(generators) * len(places) ** 2)
        require(not generators or max(self.bounds) < 1 << 62, "the box is too large for orbits")
        actions = ([self._action(g, row) for row in places] for g in generators)
        entries = ([[row.get(j, 0) % (1 << 64) for row in rows] for j in places] for rows in actions)
        return [np.array(matrix, np.uint64) for matrix in entries]

    def _orbit(self, leader: list[int], size: int) -> set[bytes]:
        """The orbit of a proved state. All its members lie in the box, so arithmetic modulo 2^64 is exact."""
        width, matrices = len(leader), self._generator_matrices
        require(size > 0, f"the orbit of {leader!s:.200} does not have {size} states")
        if size * (8 * width + 100) > MAX_ORBIT_BYTES:
            raise LimitError(f"an orbit of {size} states is past the limit of {MAX_ORBIT_BYTES >> 20} MB")
        self.block.meter.charge((size + 256) * len(matrices) * (1 + (width * width >> 8)) >> 3)
        layer = np.array([leader], np.int64)
        seen = {layer.tobytes()}
        while len(layer) and matrices:
            found: set[bytes] = set()
            for matrix in matrices:
                images = np.ascontiguousarray(layer.view(np.uint64) @ matrix)
                found |= set(images.view(f"V{8 * width}").ravel().tolist()) - seen
                require(
                    len(seen) + len(found) <= size,
                    f"the orbit of {leader!s:.200} has more than {size} states",
                )
            seen |= found
            layer = np.frombuffer(b"".join(found), np.int64).reshape(-1, width)
            require(
                max(layer.tolist(), default=leader) <= leader,
                f"{leader!s:.200} is not the greatest in its orbit",
            )
        require(len(seen) == size, f"the orbit of {leader!s:.200} has {len(seen)} states, not {size}")
        return seen
