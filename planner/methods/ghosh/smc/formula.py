"""The Boolean half of SMC, held by Z3. Clauses go to it as SMT-LIB text, far the quickest way from Python.

`on_3` says that sensor 3 is used, `in7_3` that it lies in convex region 7, and `link_2_3` that it is within
range of sensor 2. The sensors are alike, so what is learnt about one is told of all.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import shapely
import z3

from planner.core.compiled import Floats
from planner.core.limit import Limit
from planner.methods.ghosh.smc.scene import Convex, polygons_round

_MOST_CONFLICTS = 5000  # in one call: showing that N sensors are too few is a pigeonhole problem


def inside(region: int, sensor: int | str) -> str:
    return f"in{region}_{sensor}"


def link(a: int, b: int) -> str:
    return f"link_{min(a, b)}_{max(a, b)}"


def any_of(terms: Iterable[str]) -> str:
    return f"(or false {' '.join(terms)})"


class Formula:
    """The clauses for up to `sensors` sensors in a box. They only ever grow."""

    def __init__(self, sensors: int, box: tuple[Floats, Floats], seed: int) -> None:
        self.sensors = range(sensors)
        self.regions: list[Convex] = []
        self._numbers: dict[Convex, int] = {}
        self._shapes: list[shapely.Geometry] = []
        self._box = shapely.box(*box[0], *box[1])
        self._link_range: float | None = None
        self._pinned: list[int] = []  # the region that each of the first sensors is known to lie in
        self._possible: list[set[int]] = []  # for each region, the sensors that their pins let lie in it

        self._context = z3.Context()
        self._solver = z3.SolverFor("QF_FD", ctx=self._context)
        self._solver.set(random_seed=seed, max_conflicts=_MOST_CONFLICTS, ctrl_c=False)
        self._text: list[str] = []
        self._variables: dict[str, z3.FuncDeclRef] = {}
        self._declare(f"on_{sensor}" for sensor in self.sensors)

    def region(self, convex: Convex) -> int:
        """Its number."""
        if convex not in self._numbers:
            self._numbers[convex] = self._new_region(convex, self._shape_of(convex))
        return self._numbers[convex]

    def need(self, convex: Convex, shape: shapely.Geometry, count: int) -> int:
        """Equation 10: at least `count` sensors lie in a new region, and all of them within `shape`."""
        number = self._new_region(convex, shape)
        names = [inside(number, sensor) for sensor in sorted(self._possible[number])]
        self._assert(f"((_ at-least {count}) {' '.join(names)})" if len(names) >= count else "false")
        return number

    def pin(self, convex: Convex, shape: shapely.Geometry, count: int) -> int:
        """Like `need`, for a shape that meets no pinned one, so that it takes sensors of its own.

        The sensors are alike, so these may as well be the next in line. That spares Z3 from trying them in
        every order.
        """
        number = self._new_region(convex, shape)
        for _ in range(count):
            self._assert(inside(number, len(self._pinned)))
            self._pinned.append(number)
        return number

    def one_of(self, regions: Sequence[int], within: int | None) -> None:
        """A sensor that is used, or one `within` a region, lies in one of the regions."""
        condition = "on_#" if within is None else inside(within, "#")
        self._of_each(
            f"(=> {condition} {any_of(inside(region, '#') for region in regions)})",
            self.sensors if within is None else self._possible[within],
        )

    def forbid_regions(self, regions: Sequence[int]) -> None:
        sensors = set(self.sensors).intersection(*(self._possible[region] for region in regions))
        self._of_each(any_of(f"(not {inside(region, '#')})" for region in regions), sensors)

    def without_common_ground(self, regions: Sequence[int]) -> list[int]:
        """A few of the regions whose shapes have no point in common. None where all of them have one."""
        culprits: list[int] = []
        ground, suspects = self._box, list(regions)
        while not ground.is_empty:
            common = ground
            for count, region in enumerate(suspects):
                common = common.intersection(self._shapes[region])
                if common.is_empty:
                    culprits.append(region)
                    ground, suspects = ground.intersection(self._shapes[region]), suspects[:count]
                    break
            else:
                break
        return culprits

    def forbid(self, names: Iterable[str]) -> None:
        self._assert(any_of(f"(not {name})" for name in names))

    def connect(self, pieces: Sequence[Sequence[Convex]], link_range: float) -> list[list[int]]:
        """Equation 14, with each piece of network that stands already collapsed to one node.

        A piece is given as the discs in which it is heard, and their numbers come back.
        """
        self._link_range = link_range
        for a, b in itertools.combinations(self.sensors, 2):
            self._declare([link(a, b)])
            self._assert(f"(=> {link(a, b)} (and on_{a} on_{b}))")
        heard = [[self.region(disc) for disc in piece] for piece in pieces]

        count = len(self.sensors)
        edges = {pair: link(*pair) for pair in itertools.permutations(self.sensors, 2)}
        for (piece, regions), sensor in itertools.product(enumerate(heard, count), self.sensors):
            edges[piece, sensor] = edges[sensor, piece] = any_of(inside(region, sensor) for region in regions)

        # Reachability, unrolled hop by hop from the first piece, or without any from sensor 0.
        nodes = range(count + len(heard))
        reached = ["true" if node == (count if heard else 0) else "false" for node in nodes]
        for hops in range(1, min(len(nodes), 2 * count + 1)):
            names = [f"reached{hops}_{node}" for node in nodes]
            self._declare(names)
            for node in nodes:
                ways = (f"(and {reached[a]} {edges[a, node]})" for a in nodes if (a, node) in edges)
                self._assert(f"(=> {names[node]} {any_of([reached[node], *ways])})")
            reached = names
        for node in nodes:
            self._assert(f"(=> on_{node} {reached[node]})" if node < count else reached[node])
        return heard

    def propose(self, most_sensors: int, limit: Limit) -> Callable[[str], bool] | bool:
        """The value of each Boolean, by name. Otherwise False where there is none, or True if Z3 gave up."""
        self._solver.from_string("".join(self._text))
        self._text.clear()
        self._solver.set(timeout=int(1000 * min(max(limit.seconds_left, 0.001), 1e6)))
        unused = [z3.Not(self._variable(f"on_{sensor}")()) for sensor in self.sensors[most_sensors:]]
        if (verdict := self._solver.check(*unused)) != z3.sat:
            return bool(verdict == z3.unknown)

        model = self._solver.model()
        context = self._context.ref()

        def value_of(name: str) -> bool:
            # Z3's own objects would take ten times as long as the search does.
            value = z3.Z3_model_get_const_interp(context, model.model, self._variable(name).ast)
            return bool(value) and bool(z3.Z3_get_bool_value(context, value) == z3.Z3_L_TRUE)

        return value_of

    def _new_region(self, convex: Convex, shape: shapely.Geometry) -> int:
        """Pairs of regions whose shapes do not meet are ruled out at once: the paper's far pairs."""
        number = len(self.regions)
        shapely.prepare(shape)
        disjoint = np.flatnonzero(~shapely.intersects(shape, self._shapes)).tolist()
        elsewhere = set(disjoint)
        possible = set() if shape.is_empty else set(self.sensors)
        possible -= {sensor for sensor, region in enumerate(self._pinned) if region in elsewhere}

        self._declare(inside(number, sensor) for sensor in self.sensors)
        for sensor in self.sensors:
            excluded = "true"
            if sensor in possible:
                others = (inside(other, sensor) for other in disjoint if sensor in self._possible[other])
                excluded = any_of([f"(not on_{sensor})", *others])
            self._assert(f"(=> {inside(number, sensor)} (not {excluded}))")
        if convex.discs and self._link_range is not None:
            self._rule_out_far_links(number, shape)

        self.regions.append(convex)
        self._shapes.append(shape)
        self._possible.append(possible)
        return number

    def _rule_out_far_links(self, number: int, shape: shapely.Geometry) -> None:
        """A sensor in this region has no link to one in a region that is out of range of all of it."""
        far = np.flatnonzero(shapely.distance(shape, self._shapes) > self._link_range).tolist()
        if far:
            self._declare(f"far{number}_{sensor}" for sensor in self.sensors)
            self._of_each(f"(=> {any_of(inside(other, '#') for other in far)} far{number}_#)", self.sensors)
            for a, b in itertools.permutations(self.sensors, 2):
                self.forbid([inside(number, a), f"far{number}_{b}", link(a, b)])

    def _shape_of(self, convex: Convex) -> shapely.Geometry:
        """A polygon that holds all of the region."""
        parts = [self._box, *polygons_round(convex.discs)]
        for a, b, c in convex.planes:
            parts.append(_half_plane(a, b, c, self._box.length + abs(c)))
        return shapely.intersection_all(parts)

    def _variable(self, name: str) -> z3.FuncDeclRef:
        if name not in self._variables:
            self._variables[name] = z3.Bool(name, self._context).decl()
        return self._variables[name]

    def _declare(self, names: Iterable[str]) -> None:
        self._text += [f"(declare-const {name} Bool)" for name in names]

    def _assert(self, term: str) -> None:
        self._text.append(f"(assert {term})")

    def _of_each(self, term: str, sensors: Iterable[int]) -> None:
        """Assert the term for each of the sensors, whose number takes the place of each #."""
        for sensor in sorted(sensors):
            self._assert(term.replace("#", str(sensor)))


def _half_plane(a: float, b: float, c: float, size: float) -> shapely.Geometry:
    """A square that stands in for the half-plane a·x + b·y ≤ c, out to `size` each way along its edge.

    Points are complex numbers x + iy. The square is first drawn for the half-plane x ≤ c: one side lies on
    the line x = c, from y = -size to size, and the opposite side is 2·size to the left. Multiplying by the
    unit number a + ib then turns it about the origin, which takes the x axis to the normal (a, b).
    """
    upright = c + size * np.array([1j, -1j, -2 - 1j, -2 + 1j])
    corners = (a + b * 1j) * upright
    return shapely.polygons(np.column_stack([corners.real, corners.imag]))
