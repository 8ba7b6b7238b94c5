"""`[map.roles]`: the roles that the site file gives to tags, names, layers and files."""

from collections.abc import Mapping
from fnmatch import fnmatchcase

from planner.core.wording import shown
from planner.formats.features import MapFile
from planner.settings.map import ReadingSettings


def how_to_give_role(name: str, role: str) -> str:
    return f'write {shown(name)} = "{role}" under [map.roles] (for init, --role {shown(f"{name}={role}")})'


class RoleRules:
    """`[map.roles]`. Tags go first, then layers from the innermost, and the file's name last."""

    def __init__(self, file: MapFile, settings: ReadingSettings) -> None:
        self._file, self._roles = file, settings.roles
        self.tag_rules = [pattern for pattern in settings.roles if "=" in pattern]
        self._by_name: dict[str, str | None] = {}

    def for_tags(self, tags: Mapping[str, object]) -> str | None:
        for pattern in self.tag_rules:
            key, _, wanted = (part.strip() for part in pattern.lower().partition("="))
            if key in tags and fnmatchcase(str(tags[key]).strip().lower(), wanted):
                return self._use(pattern)
        return None

    def for_shape(self, label: str, *names: str) -> str | None:
        """For one shape alone: by a name, or by its label in full, such as "way 12"."""
        if not self._roles:
            return None
        if (unquoted := label.replace('"', "")) in self._roles:
            return self._use(unquoted)
        return self._first_match(*names)

    def for_names(self, *names: str) -> str | None:
        return self._first_match(*names, self._file.path.name, self._file.path.stem)

    def _first_match(self, *names: str) -> str | None:
        for name in filter(None, names):
            if name not in self._by_name:
                self._by_name[name] = self._match(name.lower())
            if role := self._by_name[name]:
                return role
        return None

    def _match(self, name: str) -> str | None:
        exact = [pattern for pattern in self._roles if pattern.lower() in (name, name.rpartition("$")[2])]
        wild = [pattern for pattern in self._roles if fnmatchcase(name, pattern.lower())]
        matches = exact or wild
        return self._use(matches[0]) if matches else None

    def _use(self, pattern: str) -> str:
        self._file.settings_used.add(f"roles.{pattern}")
        return self._roles[pattern]
