"""A depot with buildings, passers-by and a phone's GPS, which shares no physics with the testbed or `verify`.

`Depot` adds a continuous walk to the textbook `Field`, and knows its own truth.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import shapely
from scipy.signal import lfilter
from scipy.special import expit, ndtr

from agent.protocol import Detection, Detections
from controller.evidence import Fix, Installation, ModeChange, Position, Walk
from controller.verification import verify
from controller.verification.walk.route import first_walk
from planner.model.node import Node
from planner.model.plan import Plan
from planner.routing.routes import find_routes
from tests.controller.evidence_maker import REPORT_S, Field
from tests.support import small_site

SPEED_M_S = 1.3
RADIUS_95 = 2.448
RAYS = 1440
CLOSE_UP = 0.92  # the share of looks that find someone near
LENS_DEG = 0.7  # its error, which goes once round
TRACK_S = 40
SWAPPED_ON_MEETING = 0.3
TABLES = {
    "coverage": [{"k": 2, "fraction": 0.98}],
    "placement": {"tolerance_m": 2.5},
    "device": [{"name": "camera", "sense_m": 55, "radio_m": 80}],
}
BUILDINGS = [(30, 25, 70, 45), (100, 70, 150, 95), (110, 15, 130, 40), (25, 80, 55, 100), (160, 30, 172, 55)]
PLACES = [
    (0.1, 109.2),
    (79.7, 110.1),
    (102.6, 102.6),
    (175.7, 93.8),
    (14.2, 82.0),
    (175.0, 79.7),
    (75.2, 51.4),
    (27.8, 11.3),
    (40.5, 6.9),
    (146.6, 19.3),
    (155.0, 1.9),
]


def planned(site, places):
    tolerance_m = site.settings.placement.tolerance_m
    new = (Node(f"n{n}", x, y, "camera", tolerance_m=tolerance_m) for n, (x, y) in enumerate(places, 1))
    nodes = (*site.nodes, *new)
    links, routes = find_routes(site, nodes)
    return site, Plan(nodes, tuple(links), tuple(routes), cost=len(places))


def depot_site():
    """190 by 125 m, of which 98% must be seen twice."""
    base = Node("base", 90, 55, "camera", gateway=True, given=True)
    obstacles = tuple(shapely.box(*each) for each in BUILDINGS)
    return small_site(190, 125, settings=TABLES, obstacles=obstacles, nodes=(base,))


@cache
def depot():
    return planned(depot_site(), PLACES)


def first_legs(site, plan):
    return _depots_legs() if plan is depot()[1] else first_walk(site, plan)


@cache
def _depots_legs():
    return first_walk(*depot())


@dataclass
class Phone:
    open_m: float = 3.0  # the radius that holds 95% of its fixes
    by_wall_m: float = 8.0
    lasts_s: float = 90.0
    noise_m: float = 0.3
    claims: float = 1.0  # the share of its true error that it states


@dataclass
class Conditions:
    phone: Phone = field(default_factory=Phone)
    people_a_hectare: float = 1.0
    looks_a_s: int = 2
    noise_deg: float = 2.0
    usual_reach: float = 1.2  # of the planned range: where a walker is found in half as many looks
    reach: dict = field(default_factory=dict)  # by node, like the next three
    moved_m: dict = field(default_factory=dict)
    screens_deg: dict = field(default_factory=dict)  # start and width
    glare: dict = field(default_factory=dict)  # start, width, and the share of looks left
    mirrored: tuple = ()
    shifted_m: tuple = (0, 0)  # of every node, east and north
    swapped: tuple = ()  # two nodes whose Pis stand at each other's places
    unmapped: tuple = ()  # shapes that hide what is behind them
    honest_installer: bool = True
    gives_tracks: bool = True
    taps: bool = False
    walked_share: float = 1.0
    all_report: bool = False  # even cameras that are far from the leg, which takes longer


class Depot(Field):
    def __init__(self, site, plan, seed=0, **conditions):
        super().__init__(site, plan, seed, loss_db=-12.0)
        self.conditions = Conditions(**conditions)
        self.blockers = shapely.union_all([site.solids, *self.conditions.unmapped])
        self.edges = _edges(self.blockers)
        self.sense_m = site.devices["camera"].sense_m
        self.walks, self.walked_s, self.phone_errors_m, self.tracks_so_far = [], [], [], 0
        self._depths, self._phone_state = {}, None

    def evidence(self):
        return replace(super().evidence(), walks=tuple(self.walks))

    def accept(self, further_walks=3):
        """Install, walk, and walk again for as long as the verdict asks for that."""
        self.install()
        self.walk_legs(first_legs(self.site, self.plan))
        self.survey()
        verification = self.verify()
        for _ in range(further_walks):
            if verification.verdict == "not_tested" and verification.further_walk:
                self.walk_legs(verification.further_walk)
                self.survey()
                verification = self.verify()
        return verification

    def verify(self):
        return verify(self.site, self.plan, self.evidence())

    def install(self):
        conditions = self.conditions
        swaps = dict(zip(conditions.swapped, conditions.swapped[::-1], strict=True))
        for node in (node for node in self.plan.nodes if node.id not in self.device):
            self.device[node.id] = f"pi-{len(self.installations)}"
            self.heading_deg[node.id] = self.rng.uniform(0, 360)
            self.place[node.id] = self._put_up(self.plan.by_id[swaps.get(node.id, node.id)])

            told = self.place[node.id] if conditions.honest_installer and node.id not in swaps else node.xy
            deviation_m = float(self._deviations_m(np.array([told]))[0])
            x_m, y_m = (told + self.rng.normal(0, deviation_m, 2) * conditions.honest_installer).tolist()
            fix = Position(x_m, y_m, deviation_m * RADIUS_95 * conditions.phone.claims, "gps")
            standing = (self.now_s, None, fix, self.plan.revision)
            self.installations.append(Installation(node.id, self.device[node.id], *standing))

    def _put_up(self, node):
        """Anywhere on open ground within its tolerance, unless it is moved."""
        for _ in range(1000):
            off_m = self.conditions.moved_m.get(node.id, node.tolerance_m * math.sqrt(self.rng.random()))
            angle = self.rng.uniform(0, 2 * math.pi)
            place = np.add(node.xy, (off_m * math.sin(angle), off_m * math.cos(angle)))
            place += self.conditions.shifted_m
            if not shapely.intersects_xy(self.blockers, *place):
                return place
        return np.array(node.xy)  # there is no room anywhere else

    def walk_legs(self, legs):
        self.phases.append(ModeChange(f"walk-{len(self.phases)}", "survey", self.plan.revision, self.now_s))
        legs = legs[: math.ceil(self.conditions.walked_share * len(legs))]
        start_s = self.now_s
        for number, leg in enumerate(legs):
            self._walk_leg(np.array(leg.path), f"leg-{len(self.walked_s)}-{number}")
        self.walked_s.append(self.now_s - start_s)

    def _walk_leg(self, corners, key):
        looks = self.conditions.looks_a_s
        along_m = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
        seconds = math.ceil(along_m[-1] / SPEED_M_S) + 1
        after_s = np.arange(seconds * looks) / looks
        true = np.column_stack([np.interp(after_s * SPEED_M_S, along_m, each) for each in corners.T])

        if self.conditions.taps:
            places = corners + self.rng.normal(0, 0.2, corners.shape)
            times_s = self.now_s + along_m / SPEED_M_S + self.rng.uniform(0, 0.4, len(corners))
            fixes = [Fix(t, x, y, 0.5, "tap") for t, (x, y) in zip(times_s, places.tolist(), strict=True)]
        else:
            true, fixes = self._led_by_the_phone(true, looks)
        self.walks += [
            Walk(tuple(fixes[at : at + 120]), self.plan.revision, leg=key) for at in range(0, len(fixes), 120)
        ]

        people = np.concatenate([true[None], self._passers_by(after_s)])
        start_s, end_s = self.now_s, self.now_s + seconds
        seen = {node: self._seen_by(node, people, start_s + after_s) for node in self._alive()}
        for from_s in np.arange(start_s, end_s, REPORT_S).tolist():
            self.now_s = min(from_s + REPORT_S, end_s)
            for node, rows in seen.items():
                first, last = np.searchsorted(rows[:, 0], (from_s, self.now_s))
                detections = [
                    Detection(
                        time_s=t, bearing_deg=deg, size_deg=1, score=1, label="motion", track=self._id(n)
                    )
                    for t, deg, n in rows[first:last].tolist()
                ]
                watched = [(from_s, self.now_s)]
                self._report(node, Detections(source="direct", watched=watched, detections=detections))
            self._status_reports()

    def _id(self, track):
        return int(track) if self.conditions.gives_tracks else None

    def _deviations_m(self, xy):
        phone = self.conditions.phone
        by_wall = np.clip((8 - shapely.distance(self.site.solids, shapely.points(xy))) / 4, 0, 1)
        return (phone.open_m + np.nan_to_num(by_wall) * (phone.by_wall_m - phone.open_m)) / RADIUS_95

    def _led_by_the_phone(self, route, looks):
        """The walker keeps the phone's dot on the route, unless that leads into a wall."""
        phone = self.conditions.phone
        kept = math.exp(-1 / phone.lasts_s / looks)
        slow = self._slow_noise((len(route), 2), kept, self._phone_state)
        self._phone_state = slow[-1]
        deviations_m = self._deviations_m(route)
        errors_m = slow * deviations_m[:, None]

        # A walker follows slowly, and sees the walls.
        room_m = np.nan_to_num(shapely.distance(self.blockers, shapely.points(route)), nan=np.inf)
        strays_m = lfilter([0.05], [1, -0.95], -errors_m, axis=0)
        strays_m *= np.minimum(0.8 * room_m / np.maximum(np.hypot(*strays_m.T), 1e-9), 1)[:, None]
        true = route + strays_m

        told = (true + errors_m + self.rng.normal(0, phone.noise_m, true.shape))[::looks]
        self.phone_errors_m += np.hypot(*(told - true[::looks]).T).tolist()
        accuracies_m = deviations_m[::looks] * RADIUS_95 * phone.claims
        rows = enumerate(np.column_stack([told, accuracies_m]).tolist())
        return true, [Fix(self.now_s + second, *row, "gps") for second, row in rows]

    def _slow_noise(self, shape, kept, first=None):
        first = self.rng.normal(size=shape[1:]) if first is None else first
        news = self.rng.normal(size=shape) * math.sqrt(1 - kept**2)
        return lfilter([1], [1, -kept], news, axis=0, zi=kept * first[None])[0]

    def _passers_by(self, after_s):
        """Each strolls from one place to another. One in ten stands about."""
        west, south, east, north = self.site.area.bounds
        count = self.rng.poisson(self.conditions.people_a_hectare * self.site.area.area / 10_000)
        people = np.empty((count, len(after_s), 2))
        for person in people:
            steps_m = self.rng.normal(0, 50, (40, 2)).cumsum(axis=0)
            along_m = np.append(0, np.hypot(*np.diff(steps_m, axis=0).T).cumsum())
            speed_m_s = self.rng.uniform(0.8, 1.6) if self.rng.random() > 0.1 else 0.05
            for axis, (low, high) in enumerate([(west, east), (south, north)]):
                size_m = high - low
                free_m = np.interp(after_s * speed_m_s, along_m, steps_m[:, axis]) + self.rng.uniform(0, 2e4)
                person[:, axis] = low + np.abs(free_m % (2 * size_m) - size_m)
        return people

    def _share_found(self, node, xy):
        """Of the looks at someone there, over that share close up; with the bearings and distances."""
        conditions = self.conditions
        east, north = np.moveaxis(xy - self.place[node], -1, 0)
        bearing_deg, distance_m = np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)
        half_m = self.sense_m * conditions.reach.get(node, conditions.usual_reach)
        share = expit((half_m - distance_m) / (0.1 * half_m))
        share *= distance_m < self._depths_m(node)[(bearing_deg * RAYS / 360).astype(int) % RAYS]

        start_deg, width_deg = conditions.screens_deg.get(node, (0, 0))
        share *= (bearing_deg - start_deg) % 360 >= width_deg
        start_deg, width_deg, left = conditions.glare.get(node, (0, 0, 1))
        return share * np.where((bearing_deg - start_deg) % 360 < width_deg, left, 1), bearing_deg, distance_m

    def _depths_m(self, node):
        """How far each ray from the camera goes."""
        if node not in self._depths:
            angles = np.radians((np.arange(RAYS) + 0.5) * 360 / RAYS)[:, None]
            x, y = np.sin(angles), np.cos(angles)
            ends = self.edges - self.place[node]
            ends = ends[shapely.dwithin(shapely.linestrings(ends), shapely.Point(0, 0), 2 * self.sense_m)]
            (ax, ay), (dx, dy) = ends[:, 0].T, (ends[:, 1] - ends[:, 0]).T
            across = x * dy - y * dx + 1e-12
            out_m, along = (ax * dy - ay * dx) / across, (ax * y - ay * x) / across
            hits = (out_m > 0) & (along >= 0) & (along <= 1)
            self._depths[node] = np.where(hits, out_m, np.inf).min(axis=1, initial=np.inf)
        return self._depths[node]

    def _seen_by(self, node, people, times_s):
        """Rows of time, own bearing and track, in order of time. The walker is the first of `people`."""
        conditions, looks = self.conditions, self.conditions.looks_a_s
        is_near = np.abs(people[:, :: 10 * looks] - self.place[node]).max(axis=2) < 2 * self.sense_m
        is_near[0] |= conditions.all_report
        if not is_near[0].any():
            return np.empty((0, 3))
        share, bearing_deg, distance_m = self._share_found(node, people[is_near.any(axis=1)])

        # Misses come in bursts, and someone just in front hides the walker.
        luck = ndtr(self._slow_noise(share.shape[::-1], math.exp(-1.5 / looks))).T
        found = luck < CLOSE_UP * share
        overlaps = found & found[0] & (np.abs((bearing_deg - bearing_deg[0] + 180) % 360 - 180) < 1.5)
        found[0] &= ~(overlaps & (distance_m < distance_m[0])).any(axis=0)

        tracks = self._numbered(found, looks)
        for person, look in zip(*np.nonzero(overlaps[1:, 1:] & ~overlaps[1:, :-1]), strict=True):
            if self.rng.random() < SWAPPED_ON_MEETING:
                later = tracks[:, look + 1 :]
                one, other = later[0, 0], later[person + 1, 0]
                later[:] = np.where(later == one, other, np.where(later == other, one, later))

        look, person = np.nonzero(found.T)
        own_deg = (bearing_deg[person, look] - self.heading_deg[node]) * (
            -1 if node in conditions.mirrored else 1
        )
        own_deg += self.rng.normal(0, conditions.noise_deg, len(look)) + LENS_DEG * np.sin(
            np.radians(own_deg)
        )
        return np.column_stack([times_s[look], own_deg % 360, tracks[person, look]])

    def _numbered(self, found, looks):
        """A track ends after two seconds unseen, and now and then for no reason."""
        look = np.arange(found.shape[1])
        last_found = np.maximum.accumulate(np.where(found, look, -1000), axis=1)
        breaks = (look - last_found > 2 * looks) | (self.rng.random(found.shape) < 1 / (TRACK_S * looks))
        breaks[:, 0] = True
        tracks = self.tracks_so_far + breaks.cumsum().reshape(found.shape)
        self.tracks_so_far = tracks.max()
        return tracks

    def true_coverage(self):
        """The share of the ground on which k cameras find a walker in half as many looks as close up."""
        west, south, east, north = self.site.area.bounds
        grid = np.stack(np.meshgrid(np.arange(west + 0.5, east), np.arange(south + 0.5, north)), -1)
        grid = grid[~shapely.intersects_xy(self.site.solids, grid[..., 0], grid[..., 1])]
        cameras = sum(self._share_found(node, grid)[0] >= 0.5 for node in self._alive())
        return float(np.mean(cameras >= self.site.settings.coverage[0].k))


def _edges(shape):
    corners, rings = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    return np.stack([corners[:-1], corners[1:]], axis=1)[rings[:-1] == rings[1:]]
