"""A spare Pi that an installer carries as the tag, and what a tag would really hear."""

from collections.abc import Sequence

from meshproof.testbed.devices.pi import Dial, MountedPi, Pi
from meshproof.testbed.world import World
from meshproof.testbed.world.air import Antenna
from meshproof.testbed.world.conditions import USUAL_TX_DBM
from meshproof.testbed.world.ground import Floats, Point
from meshproof.testbed.world.positioning import Fix
from planner.model.node import Node
from planner.model.site import Site
from planner.settings.design import LocalizationSettings
from planner.settings.site import Device


class CarriedPi(MountedPi):
    def __init__(self, world: World, pi: Pi, start: Point, dial: Dial) -> None:
        fix = Fix(start, start, 0.0, "tape", _wanted(world.site).tag_height_m)
        super().__init__(world, pi, Node("tag", *start, "tag"), fix, "direct", dial, _device(world.site))

    def carry_to(self, point: Point) -> None:
        """Shadowing is that of the test point, so every stay there meets the same, whatever its fix."""
        self._world.air.move(self.radio.antenna, self._world.air.spot_at(point, self.height_m))


def tag_at(world: World, point: Point) -> Antenna:
    """One that is not on the air."""
    spot = world.air.spot_at(point, _wanted(world.site).tag_height_m)
    return Antenna(spot, world.conditions.transceiver(_device(world.site), Node("tag", *point, "tag")))


def levels_at_dbm(world: World, point: Point, anchors: Sequence[MountedPi]) -> Floats:
    senders = [pi.radio.antenna for pi in anchors]
    return world.air.levels_among([*senders, tag_at(world, point)])[:-1, -1]


def is_anchor(site: Site, node: Node) -> bool:
    wanted = site.settings.localization
    return wanted is not None and node.device in (wanted.anchor_devices or site.devices)


def _wanted(site: Site) -> LocalizationSettings:
    return site.settings.localization or LocalizationSettings()


def _device(site: Site) -> Device:
    return Device(name="tag", tx_dbm=USUAL_TX_DBM, gain_dbi=_wanted(site).tag_gain_dbi)
