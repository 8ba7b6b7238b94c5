"""Where each camera stands and how it is turned, as a verification fitted that to the walk."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from controller.store.database import Connection


class KeptPose(NamedTuple):
    verification: int  # its row, which has the revision and the hash of the evidence
    node: str
    device: str
    x_m: float  # in the metres of that revision's site
    y_m: float
    accuracy_m: float  # 95%, like the heading's error
    heading_deg: float
    heading_error_deg: float
    mirrored: bool  # its bearings run anticlockwise
    range_m: float | None


class Poses:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, verification: int, poses: Iterable[Mapping[str, Any]]) -> None:
        """`poses` are those of report.json."""
        rows = [
            {"verification": verification, **{name: pose[name] for name in KeptPose._fields[1:]}}
            for pose in poses
        ]
        if rows:
            self._connection.add("poses", rows)

    def latest(self, node: str, device: str, since_s: float, until_s: float) -> tuple[KeptPose, int] | None:
        """With its revision, from those verifications of that time which did not look back."""
        rows = self._connection.rows(
            f"select {', '.join(KeptPose._fields)}, revision from verifications cross join poses "
            "on verification = id and node = ? and device = ? where scope not in ('past', 'stretch') "
            "and made_s >= ? and made_s <= ? order by id desc limit 1",
            *(node, device, since_s, until_s),
        )
        return next(((KeptPose._make(row[:-1]), row[-1]) for row in rows), None)

    def of(self, verification: int) -> dict[str, KeptPose]:
        """By node."""
        query = f"select {', '.join(KeptPose._fields)} from poses where verification = ?"
        poses = map(KeptPose._make, self._connection.rows(query, verification))
        return {pose.node: pose._replace(mirrored=bool(pose.mirrored)) for pose in poses}
