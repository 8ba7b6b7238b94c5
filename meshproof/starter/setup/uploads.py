"""The files that were dropped in. Each waits in a folder of uploads until the site can be read with it."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from meshproof.starter.new_site import PartsList
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.features import MapFile
from planner.formats.maps.reading import read_maps
from planner.settings.map import ReadingSettings

MAPS = "maps"  # within the site's folder; so no upload can take the name of one of the site's own files
OF_NO_USE = (".sbn", ".sbx", ".qix", ".qmd", ".qpj", ".tfw", ".ovr", ".shp.xml", ".aux.xml")
SIDECARS = (".shx", ".dbf", ".prj", ".cpg", *OF_NO_USE)
DESCRIPTIONS = (".yaml", ".yml")  # each names an image, which is then no map of its own
LONE_SIDECAR = "is only one part of a map; add the rest, such as the .shp file of the same name."


@dataclass
class Upload:
    path: Path
    others: list[Path] = field(default_factory=list)  # that came with it
    file: MapFile | None = None
    parts: PartsList | None = None
    problems: list[str] = field(default_factory=list)

    def name_in(self, site_folder: Path) -> str:
        """It keeps its own, from which roles are guessed. Where that is taken, it goes in a subfolder."""
        folders = chain([MAPS], (f"{MAPS}/{number}" for number in count(2)))
        free = next(each for each in folders if self._fits_in(site_folder / each))
        return f"{free}/{self.path.name}"

    def copy_to(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be made ({error.strerror}); move that away.") from error
        for source in self._needed:
            if not path.with_name(source.name).exists():
                replace_file(path.with_name(source.name), source.read_bytes())

    def discard(self) -> None:
        for path in (self.path, *self.others):
            path.unlink(missing_ok=True)

    @property
    def _needed(self) -> list[Path]:
        return [self.path, *(self.file.companions if self.file else ())]

    def _fits_in(self, folder: Path) -> bool:
        """Nothing there is replaced, and an earlier Shapefile's parts are not mixed with this one's."""
        ours = {path.name: path.read_bytes() for path in self._needed}
        there = {*with_sidecars(folder / self.path.name), *(folder / name for name in ours)}
        return all(
            path.is_file() and path.read_bytes() == ours.get(path.name) for path in there if path.exists()
        )


def files_in(folder: Path) -> list[Path]:
    """Without those that are still being written."""
    return sorted(path for path in folder.glob("*") if path.is_file() and not path.name.startswith("."))


def with_sidecars(path: Path) -> list[Path]:
    beside = (each for each in files_in(path.parent) if _is_sidecar(each) and _owner(each) == _owner(path))
    return list(dict.fromkeys([path, *beside]))


def read_uploads(folder: Path, reading: ReadingSettings, scale: float) -> list[Upload]:
    """Each by itself, so that one that cannot be read holds up no other."""
    paths = files_in(folder)
    paths.sort(key=lambda path: (_is_sidecar(path), path.suffix.lower() not in DESCRIPTIONS))
    uploads: list[Upload] = []
    for path in paths:
        if not any(path in each.others for each in uploads):
            uploads.append(_read(path, reading, scale))
    return uploads


def rejoin_parts(folder: Path, maps_in_use: Iterable[Path]) -> None:
    """A part that comes after its map brings that back among the uploads, to be read again with it."""
    uploads = files_in(folder)
    for path in maps_in_use:
        is_awaited = path.is_file() and any(_belong_together(path, upload) for upload in uploads)
        if is_awaited and not (folder / path.name).exists():
            for source in with_sidecars(path):
                if not (folder / source.name).exists():
                    shutil.copyfile(source, folder / source.name)


def _read(path: Path, reading: ReadingSettings, scale: float) -> Upload:
    upload = Upload(path, with_sidecars(path)[1:])
    try:
        if _is_sidecar(path):
            upload.problems = [f"{path}: {LONE_SIDECAR}"]
        elif path.suffix.lower() == ".csv" and "parts" in path.stem.lower():
            upload.parts = PartsList.read(path)
        else:
            (upload.file,) = read_maps([path], reading, scale)
            upload.others += [each for each in upload.file.companions if each.parent == path.parent]
            upload.problems = list(upload.file.problems)
    except InputError as error:
        upload.problems = list(error.problems)
    return upload


def _belong_together(path: Path, upload: Path) -> bool:
    if _is_sidecar(upload):
        return _owner(upload) == _owner(path)
    return _names(path, upload) or _names(upload, path)


def _names(description: Path, image: Path) -> bool:
    return description.suffix.lower() in DESCRIPTIONS and image.name.encode() in description.read_bytes()


def _is_sidecar(path: Path) -> bool:
    return path.name.lower().endswith(SIDECARS)


def _owner(path: Path) -> str:
    """What the parts of one map have in common."""
    name = path.name.lower()
    return name.removesuffix(".aux.xml").removesuffix(".xml").removesuffix(".ovr").rpartition(".")[0] or name
