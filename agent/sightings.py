"""What the camera has given and no report has had yet."""

from collections.abc import Iterator, Sequence

from agent.hardware import Camera, Sight
from agent.protocol import Detections, Interval
from agent.stamps import Stamps

DETECTIONS_PER_REPORT = 1000
NOTHING = Sight("absent")


class Sightings:
    def __init__(self, camera: Camera | None) -> None:
        self._camera = camera
        self._unreported = NOTHING

    def look(self) -> Sight:
        """All of it, which stays here until it is taken."""
        before = self._unreported
        sight = self._camera.collect() if self._camera else NOTHING
        self._unreported = sight._replace(
            watched=_joined(before.watched, sight.watched),
            detections=[*before.detections, *sight.detections],
            pictures=[*before.pictures, *sight.pictures],
        )
        return self._unreported

    def take_all(self) -> Sight:
        sight, self._unreported = self.look(), NOTHING
        return sight

    def take_if_anyone_was_seen(self) -> Sight:
        """The detections go with the time that was watched, since silence in that means "nobody there"."""
        sight = self.look()
        if not sight.detections:
            return NOTHING
        self._unreported = sight._replace(watched=(), detections=())
        return sight._replace(pictures=())


def detections_in(sight: Sight, stamps: Stamps) -> Iterator[Detections]:
    """A crowd is split over several reports, so that each fits a message."""
    watched = stamps.spans(sight.watched)
    stamped = [each.model_copy(update={"time_s": stamps.at(each.time_s)}) for each in sight.detections]
    while watched or stamped:
        yield Detections(source=sight.source, watched=watched, detections=stamped[:DETECTIONS_PER_REPORT])
        watched = []  # only the first report carries it
        stamped = stamped[DETECTIONS_PER_REPORT:]


def _joined(earlier: Sequence[Interval], later: Sequence[Interval]) -> list[Interval]:
    if earlier and later and earlier[-1][1] == later[0][0]:
        return [*earlier[:-1], (earlier[-1][0], later[0][1]), *later[1:]]
    return [*earlier, *later]
