"""Writing a site's measurements for other tools."""

import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, get_args

from controller.core.asked import Asked
from controller.field.known_cameras import KnownCameras
from controller.fusion.replay import replay
from controller.store import FILE_NAME, Store, Warn
from controller.store.ledger import AsBuilt
from controller.store.link_series import LinkSeries
from controller.store.revisions import Revision
from controller.store.stretch import Stretch
from controller.verification import verify
from controller.verification.measurements.spans import Spans
from meshproof.export import measured
from meshproof.export.detections import detections_csv
from meshproof.export.rssi import rssi_csv
from meshproof.export.tracks import Track, tracks_in, writer_for
from meshproof.recorded.opening import (
    SiteOrPath,
    Time,
    asked_for,
    python_warning,
    record_of,
    run_trouble,
    site_of,
)
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.wording import listed, shown, suggestion
from planner.formats.site.own_files import not_own
from planner.model.site import Site

Kind = Literal["rssi", "netjson", "k7", "detections", "tracks"]

EVERY_S = (1.0, 3600.0)  # the least and the most
GZIP_BITS = 31
NO_LINK = "no link has been measured yet; install the nodes and run a survey first."


def export_measurements(
    site: SiteOrPath,
    to: Kind,
    output: str | os.PathLike[str],
    *,
    run: str | None = None,
    revision: int | None = None,
    since: Time = None,
    until: Time = None,
    every_s: float = 10.0,
    channel: int = 6,
) -> Path:
    """Write a site's measurements to a file, as `meshproof export` does.

    Args:
        site: A site, or the path of its file.
        to: "rssi", "netjson", "k7", "detections" or "tracks".
        output: The file to write. One that ends in .gz is compressed. Tracks are written as
            its ending says: .geojson, .gpx or .csv.
        run: Only this named survey or run.
        revision: Only the time in which this revision was in force.
        since: From this time on: a `datetime`, Unix seconds or ISO 8601 text.
        until: Before this time.
        every_s: For "rssi", the time that one row stands for.
        channel: For "k7", the mesh's channel.

    Returns:
        The path of the file, for `pandas.read_csv` or the like.

    Raises:
        InputError: The record has no such run, revision or measurements, or the file cannot be written.
    """
    if to not in get_args(Kind):
        raise InputError(f"{shown(to)} is no format of measurements; {suggestion(str(to), get_args(Kind))}")
    site, asked = site_of(site), asked_for(run, revision, since, until)
    path = not_own(Path(output), site, site.plan_path)
    write_measurements(site, to, path, asked, every_s, channel, python_warning)
    return path


def write_measurements(
    site: Site, kind: str, output: Path, asked: Asked, every_s: float, channel: int, warn: Warn
) -> None:
    if not EVERY_S[0] <= every_s <= EVERY_S[1]:
        raise InputError(f"A row cannot stand for {every_s:g} s; give --every a time from 1s to 1h.")
    write_tracks = writer_for(site, output) if kind == "tracks" else None
    if kind not in ("detections", "tracks") and not (site.folder / FILE_NAME).exists():
        raise InputError(f"{site.folder / FILE_NAME}: {NO_LINK}")

    with record_of(site, warn) as store:
        today = store.adopt_if_planned(site)
        stretch = Stretch(store, asked)
        warn(run_trouble(stretch))

        parts: Iterable[str]
        if kind == "rssi":
            parts = _rssi(store, today, stretch, every_s, warn)
        elif kind == "detections":
            spans = _with_people(site, store, stretch)
            parts = _with_warning_if_empty(detections_csv(store, today, spans), "detection", warn)
        elif write_tracks:
            tracks = _tracks(store, today, _with_people(site, store, stretch), warn)
            parts = write_tracks(today.site, tracks, store.simulated)
        else:
            parts = [_links(store, stretch.revision(today), stretch, bool(asked), kind, channel)]

        content = (part.encode(errors="replace") for part in parts)
        replace_file(output, _gzipped(content) if output.suffix == ".gz" else content)


def _rssi(store: Store, today: Revision, stretch: Stretch, every_s: float, warn: Warn) -> Iterator[str]:
    series = LinkSeries(store, today)
    parts = rssi_csv(series.nodes, series.steps(stretch.spans, every_s))
    yield from _with_warning_if_empty(parts, "probe between two nodes", warn)
    if series.has_dropped_hours:
        warn("The reports of some of that time have been archived or dropped, so its rows stand for an hour.")
    if store.simulated:
        warn("These measurements are simulated.")


def _with_people(site: Site, store: Store, stretch: Stretch) -> Spans:
    """What is older than the site keeps is not given out, even before `compact` has removed it."""
    kept_s = site.settings.record.people_kept_since_s(store.now_s())
    return Spans([(max(start_s, kept_s), end_s) for start_s, end_s in stretch.spans.rows if end_s > kept_s])


def _tracks(store: Store, today: Revision, spans: Spans, warn: Warn) -> Iterator[Track]:
    known = KnownCameras(store, today, AsBuilt(store.ledger.entries(today.site.frame)))
    for reason in dict.fromkeys(known.left_out.values()):
        nodes = [node for node, own in known.left_out.items() if own == reason]
        warn(f"Left out of positions: {listed(nodes)}. {'For each,' if len(nodes) > 1 else 'Why:'} {reason}.")

    is_empty = True
    for start_s, end_s in spans.rows.tolist():
        for track in tracks_in(
            replay(known.cameras, known.bearings(store.detections.between(start_s, end_s)))
        ):
            is_empty = False
            yield track
    if is_empty:
        warn("No two cameras with known headings saw anyone at once in that time, so the file has no track.")
    elif store.simulated:
        warn("These tracks are simulated.")


def _links(store: Store, revision: Revision, stretch: Stretch, is_part: bool, kind: str, channel: int) -> str:
    if revision.plan.nodes:
        verification = verify(revision.site, revision.plan, stretch.measurements(revision), stretch.since_s)
        if any(measured.measured_ways(verification)):
            return measured.k7(verification, channel) if kind == "k7" else measured.netjson(verification)

    fault = "no link was measured in that time; `meshproof runs` lists the runs." if is_part else NO_LINK
    raise InputError(f"{store.connection.path}: {fault}")


def _with_warning_if_empty(parts: Iterator[str], thing: str, warn: Warn) -> Iterator[str]:
    """The first part is the heading."""
    yield next(parts)
    if (first := next(parts, None)) is None:
        warn(f"The record has no {thing} in that time, so the file has only its heading.")
        return
    yield first
    yield from parts


def _gzipped(parts: Iterable[bytes]) -> Iterator[bytes]:
    stream = zlib.compressobj(wbits=GZIP_BITS)
    yield from map(stream.compress, parts)
    yield stream.flush()
