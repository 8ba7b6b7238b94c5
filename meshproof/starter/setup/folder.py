"""Applying one change to a site's folder. A change with which the site would not load changes nothing."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from meshproof.starter.new_site import PartsList, free_path
from meshproof.starter.purposes import has_trails, rules_for_trails
from meshproof.starter.setup.change import Change, Memory, keys_of, reading_in
from meshproof.starter.setup.draft import Draft, Sources, digest_of, edited_in_place, map_names, written_anew
from meshproof.starter.setup.editing import value_at
from meshproof.starter.setup.uploads import Upload, files_in, read_uploads, rejoin_parts, with_sidecars
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.text import beside, decoded, read_bytes
from planner.formats.features import MapFile
from planner.formats.maps.reading import read_maps
from planner.formats.site.corrections import corrections_path, read_corrections
from planner.formats.site.own_files import SETUP_FOLDER, uploads_folder
from planner.formats.site.site_file import SiteFile
from planner.model.site import PLAN_NAME
from planner.settings.map import ReadingSettings

LAST_MAP = "A site needs a map; add the one that is to take its place, and then remove this one."


@dataclass
class Outcome:
    draft: Draft | None = None  # the site as it now is, if there is one that loads
    reading: ReadingSettings = field(default_factory=ReadingSettings)
    waiting: list[Upload] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)  # why the change was not made, or the site not read


class SiteFolder:
    """As it was when this was made, so each change takes a new one."""

    def __init__(self, site_path: Path) -> None:
        self.path, self.folder = site_path, site_path.parent
        self.uploads = uploads_folder(self.folder)
        self._memory_path = self.folder / SETUP_FOLDER / "memory.json"
        self.memory = Memory.read(self._memory_path)
        self._content = self._read_content()
        self._maps: dict[tuple[Path, str], MapFile] = {}

        self.text, self.tables = "", dict[str, Any]()
        if self._content is None:
            self.reading = reading_in(self.memory.reading)
        else:
            self.text = decoded(self._content, site_path, warn=lambda _: None)
            self.reading = _reading_of(SiteFile(site_path, lambda _: None, self.text))
            self.tables = tomllib.loads(self.text)

        is_untouched = digest_of(self.text) == self.memory.written_sha256
        self.is_new = self._content is None or (is_untouched and not (self.folder / PLAN_NAME).exists())
        own = self.memory.own_gateway if self.is_new else None
        self.names = [name for name in map_names(self.tables) if name != own]

    def apply(self, change: Change) -> Outcome:
        for path in files_in(self.uploads):
            if path.name in change.remove:
                Upload(path, with_sidecars(path)).discard()
        names = [name for name in self.names if name not in change.remove]
        if self.is_new and self.names and not names:
            self._clear()
            return SiteFolder(self.path).apply(change)

        rejoin_parts(self.uploads, (beside(self.folder, name) for name in names))
        reading, trail_rules = self._reading_for(change, names)
        uploads = read_uploads(self.uploads, reading, read_corrections(self.folder).scale)

        draft, taken = self._with_uploads(change, names, uploads, reading, trail_rules)
        if draft is None and set(names) - {self.memory.own_gateway}:
            draft = self.draft(change, names)
        if draft:
            self._save(draft, taken)
        elif self.is_new:
            self._remember_without_a_site(change, reading, trail_rules)
        else:
            raise InputError(LAST_MAP)
        return Outcome(draft, reading, [each for each in uploads if each not in taken])

    def draft(self, change: Change, names: list[str] | None = None) -> Draft:
        """What the site would be with this change, and with none of the uploads."""
        names = self.names if names is None else names
        reading, trail_rules = self._reading_for(change, names, with_uploads=False)
        return self._draft_of(
            Sources(self._read(names, reading), reading, trail_rules, self._parts(change)), change
        )

    def _with_uploads(
        self,
        change: Change,
        names: list[str],
        uploads: list[Upload],
        reading: ReadingSettings,
        trail_rules: list[str],
    ) -> tuple[Draft | None, list[Upload]]:
        """With all the sound ones; or else with each that fits the site so far. The rest get the cause."""
        sound = [each for each in uploads if not each.problems]
        if len(sound) > 1:
            with suppress(InputError):
                return self._taking(sound, change, names, reading, trail_rules), sound

        draft, taken = None, list[Upload]()
        for upload in sorted(sound, key=lambda each: each.file is None):
            try:
                draft = self._taking([*taken, upload], change, names, reading, trail_rules)
                taken.append(upload)
            except InputError as error:
                upload.problems = list(error.problems)
        return draft, taken

    def _taking(
        self,
        uploads: list[Upload],
        change: Change,
        names: list[str],
        reading: ReadingSettings,
        trail_rules: list[str],
    ) -> Draft:
        """An upload takes the place of the map that has its name."""
        replaced = {path.name for each in uploads for path in (each.path, *each.others)}
        maps = self._read([name for name in names if beside(self.folder, name).name not in replaced], reading)
        maps |= {each.name_in(self.folder): each.file for each in uploads if each.file}
        if not maps:
            raise InputError("A list of parts is no map; add a map too.")

        parts = self._parts(change)
        for upload in uploads:
            if upload.parts:  # loading a site reads the list from its place
                parts = upload.parts._replace(name=upload.name_in(self.folder))
                upload.copy_to(self.folder / parts.name)
        return self._draft_of(Sources(maps, reading, trail_rules, parts), change)

    def _draft_of(self, sources: Sources, change: Change) -> Draft:
        if self.is_new:
            return written_anew(self.path, sources, self.memory, change)
        return edited_in_place(self.path, self.text, self.reading, sources, self.memory, change)

    def _reading_for(
        self, change: Change, names: list[str], with_uploads: bool = True
    ) -> tuple[ReadingSettings, list[str]]:
        """How the maps are to be read, and which of its rules are there only to watch trails."""
        reading = change.applied_to(self.reading)
        chosen_now = change.reading.get("roles") or {}
        earlier = [name for name in self.memory.trail_rules if name not in chosen_now]
        if not (self.is_new or change.purpose):
            return reading, earlier

        roles = {name: role for name, role in reading.roles.items() if name not in earlier}
        reading = reading.model_copy(update={"roles": roles})
        paths = [*(beside(self.folder, name) for name in names), *files_in(self.uploads) * with_uploads]
        purpose = change.purpose or self.memory.purpose
        if purpose is None:  # then only a GPX file that has nothing but tracks says that they are trails
            tracks = self._readable([path for path in paths if path.suffix.lower() == ".gpx"], reading)
            files = [file for file in tracks if not any(each.role == "area" for each in file.features)]
        else:
            files = self._readable(paths, reading) if purpose == "trails" else []

        rules = {} if has_trails(files) and purpose is None else rules_for_trails(files)
        added = [name for name in rules if name not in roles]
        return reading.model_copy(update={"roles": roles | {name: rules[name] for name in added}}), added

    def _read(self, names: list[str], reading: ReadingSettings) -> dict[str, MapFile]:
        return {name: self._map(beside(self.folder, name), reading) for name in names}

    def _readable(self, paths: list[Path], reading: ReadingSettings) -> list[MapFile]:
        files = []
        for path in paths:
            with suppress(InputError):  # it is reported when it is read in earnest
                files.append(self._map(path, reading))
        return files

    def _map(self, path: Path, reading: ReadingSettings) -> MapFile:
        key = path, reading.model_dump_json()
        if key not in self._maps:
            (self._maps[key],) = read_maps([path], reading, read_corrections(self.folder).scale)
        return self._maps[key]

    def _parts(self, change: Change) -> PartsList | None:
        name = value_at(self.tables, ("parts", "file")) if self.is_new else None
        return (
            PartsList.read(beside(self.folder, name))._replace(name=name)
            if name and name not in change.remove
            else None
        )

    def _save(self, draft: Draft, taken: list[Upload]) -> None:
        """The site file names only what is there already, and an upload goes only once that names it."""
        if self._read_content() != self._content:
            raise InputError(f"{self.path}: was changed by another program meanwhile; try again.")

        for upload in taken:
            upload.copy_to(self.folder / upload.name_in(self.folder))
        for name, content in draft.new.files.items():
            if not (self.folder / name).is_file() or (self.folder / name).read_bytes() != content:
                replace_file(self.folder / name, content)
        if draft.text != self.text:
            newline = "\r\n" if b"\r\n" in (self._content or b"") else "\n"
            replace_file(self.path.resolve(), draft.text.replace("\n", newline))
        if self.is_new and self.memory.own_gateway not in ("", draft.memory.own_gateway):
            (self.folder / self.memory.own_gateway).unlink(missing_ok=True)

        self._remember(draft.memory)
        for upload in taken:
            upload.discard()

    def _remember_without_a_site(self, change: Change, reading: ReadingSettings, rules: list[str]) -> None:
        answers = self.memory.answers | change.answers.given
        purpose = change.purpose or self.memory.purpose
        keys = keys_of(reading) if files_in(self.uploads) else {}
        self._remember(Memory(purpose=purpose, answers=answers, reading=keys, trail_rules=rules))

    def _remember(self, memory: Memory) -> None:
        if memory != self.memory:
            self._memory_path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self._memory_path, memory.model_dump_json(indent=1))

    def _clear(self) -> None:
        """Back to the first step. What was drawn would lie wrongly on another map, so it is put aside."""
        self.path.unlink()
        if self.memory.own_gateway:
            (self.folder / self.memory.own_gateway).unlink(missing_ok=True)
        if (drawn := corrections_path(self.folder)).exists():
            drawn.rename(free_path(self._memory_path.with_name(drawn.name)))
        names = ("name", "customer", "contractor")
        self._remember(
            Memory(answers={key: text for key, text in self.memory.answers.items() if key in names})
        )

    def _read_content(self) -> bytes | None:
        return read_bytes(self.path) if self.path.exists() else None


def _reading_of(file: SiteFile) -> ReadingSettings:
    if file.problems:
        raise InputError(*file.problems)
    keys = file.settings.map.model_dump(include=set(ReadingSettings.model_fields), by_alias=True)
    return reading_in(keys)


def applied(site_path: Path, change: Change) -> Outcome:
    """Where the change is refused, the outcome is that of no change, with the cause."""
    refused: list[str] = []
    for attempt in (change, Change()):
        try:
            outcome = SiteFolder(site_path).apply(attempt)
            outcome.refused = refused
            return outcome
        except InputError as error:
            refused = list(dict.fromkeys([*refused, *error.problems]))
    return Outcome(refused=refused)
