"""`meshproof-agent detect`: a Pi's pipeline on a recording, as fast as it goes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path

import cv2
from cv2.typing import MatLike
from pydantic import ValidationError

from agent.errors import SetupError
from agent.hardware.frames import Recording
from agent.settings import CameraSettings, read_settings
from agent.vision.drawing import drawn, save_picture
from agent.vision.model_file import find_model
from agent.vision.pipeline import Pipeline
from agent.vision.sighting import Sighting

LEAST_WATCHED = 0.8  # of the video


def camera_settings(path: Path | None, options: Mapping[str, str | float | None]) -> CameraSettings:
    """Those of an agent.toml, if there is one, under the options that were given."""
    given: dict[str, object] = {name: value for name, value in options.items() if value is not None}
    if "person_model" in given:
        given["person_model"] = find_model(str(given["person_model"]))

    own = read_settings(path).camera.model_dump() if path else {}
    try:
        return CameraSettings.model_validate(own | given)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0] if fault["loc"] else "fov_deg").replace("_", "-")
        raise SetupError(f"--{option}: {fault['msg'].removeprefix('Value error, ')}.") from error


def check_picture_path(path: Path, video: Path) -> None:
    if path.suffix.lower() not in (".png", ".jpg", ".jpeg") or path.resolve() == video.resolve():
        raise SetupError(f"{path}: cannot hold the picture; give a new name that ends in .png or .jpg.")


class Trial:
    def __init__(self, video: Path, settings: CameraSettings) -> None:
        cv2.setNumThreads(1)
        self._video = video
        self._busiest: tuple[MatLike, list[Sighting]] | None = None
        self._states = set[str]()
        with closing(Recording(video, settings.height_px)) as recording:
            self._pipeline = Pipeline(settings)
            self._play(recording, settings.frames_per_s)
            self.duration_s, self._stated_s = recording.time_s, recording.stated_s

        if self.duration_s <= 0:
            raise SetupError(f"{video}: has only one frame, and so nothing that moves. Give a video.")
        sight = self._pipeline.watcher.collect()
        self.watched, self.detections = sight.watched, sight.detections

    @property
    def watched_s(self) -> float:
        return sum(end_s - start_s for start_s, end_s in self.watched)

    def warnings(self) -> list[str]:
        found = []
        if not self._pipeline.has_lens:
            found.append("No image circle was found. For an ordinary camera, add --lens flat --fov-deg 60.")
        if self.watched_s < LEAST_WATCHED * self.duration_s - 1:
            why = " or ".join(sorted(self._states - {"ok"})) or "too shaky, too noisy, or has too few frames"
            found.append(
                f"Only {self.watched_s:.0f} s of {self.duration_s:.0f} were watched: the view is {why}."
            )
        if self.duration_s < LEAST_WATCHED * self._stated_s - 1:
            found.append(f"{self._video} breaks off after {self.duration_s:.0f} s of {self._stated_s:.0f}.")
        return found

    def to_json(self) -> dict[str, object]:
        return {
            "detections": [each.model_dump() for each in self.detections],
            "watched": self.watched,
            "duration_s": self.duration_s,
            "warnings": self.warnings(),
        }

    def summary(self) -> Iterator[str]:
        """A line for each track and each marker, and one for all."""
        groups = defaultdict(list)
        for each in self.detections:
            groups[f"track {each.track}" if each.track else f"marker {each.marker}"].append(each)

        for name, (first, *later) in groups.items():
            last = later[-1] if later else first
            yield (
                f"{name:<11}{first.time_s:6.1f} to {last.time_s:6.1f} s   "
                f"bearing {first.bearing_deg:3.0f}° to {last.bearing_deg:3.0f}°   {last.label}"
            )
        tracks = len({each.track for each in self.detections} - {None})
        yield f"Tracks: {tracks}. Detections: {len(self.detections)}. Watched: {self.watched_s:.0f} s."

    def draw(self, path: Path) -> None:
        """Every track, over the frame with the most people."""
        assert self._busiest
        frame, people = self._busiest
        save_picture(drawn(frame, self._pipeline.watcher.view, people, self.detections), path, path.suffix)

    def _play(self, recording: Recording, frames_per_s: float) -> None:
        due_s, watcher = 0.0, self._pipeline.watcher
        while picture := recording.first_from(due_s):
            self._pipeline.see(*picture)
            self._states.add(watcher.state)
            if self._busiest is None or len(watcher.followed) > len(self._busiest[1]):
                self._busiest = picture.frame, watcher.followed
            due_s = max(due_s + 1 / frames_per_s, picture.captured_s)
