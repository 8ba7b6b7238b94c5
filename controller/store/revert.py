"""Bringing an earlier revision back: its plan, and its site file and maps where those have changed."""

import itertools
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import tomlkit

from controller.store import Store
from controller.store.contents import LARGEST_KEPT_BYTES, digest_of_file
from controller.store.meaning import same_site
from controller.store.revisions import SITE_FILE, Revision
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.progress import quiet
from planner.core.text import beside, decoded
from planner.formats.plan.plan_file import plan_text
from planner.formats.site.load import load_site
from planner.formats.site.own_files import HISTORY, picture_beside

_KEYS_THAT_NAME_FILES = (("map", "file"), ("parts", "file"), ("radio", "measurements"))

Changes = dict[Path, bytes | None]  # None for a file that the revision did not have


class Reverted(NamedTuple):
    written: list[Path]
    earlier_files: Path | None  # the folder that has what was replaced


def revert(store: Store, site_path: Path, number: int) -> Reverted:
    """Put revision `number` in force. Pairings and evidence were never removed, so they count again."""
    revision = store.revisions.get(number, site_path)
    changes: Changes = {} if _site_is_as_it_was(revision) else _site_files(store, revision)
    changes[revision.site.plan_path] = plan_text(revision.plan, revision.site).encode()
    changes = {path: content for path, content in changes.items() if _content_of(path) != content}

    # A controller adopts files only under this lock, so it never takes half of them for a new revision.
    with store.connection.writing():
        earlier_files = _copy_aside(changes, site_path.parent)
        for path, content in changes.items():
            _write(path, content)
        store.revisions.put_in_force(number, store.now_s())

    if revision.site.plan_path in changes:
        _remove_stale_picture(site_path)
    return Reverted(list(changes), earlier_files)


def _site_is_as_it_was(revision: Revision) -> bool:
    try:
        return same_site(revision.site, load_site(revision.site.path))
    except InputError:
        return False


def _site_files(store: Store, revision: Revision) -> Changes:
    """Nothing outside the site's folder is written: another site may use the same map."""
    site, files = revision.site, store.revisions.files_of(revision.number)
    site_file_digest = files.pop(SITE_FILE)
    files[site.path.name] = site_file_digest

    outside = {name: digest for name, digest in files.items() if Path(name).is_absolute()}
    inside = {name: digest for name, digest in files.items() if name not in outside}
    changed = {
        name: digest for name, digest in inside.items() if digest_of_file(site.folder / name) != digest
    }
    changes = {site.folder / name: _kept(store, name, digest) for name, digest in changed.items()}

    if any(digest_of_file(Path(name)) != digest for name, digest in outside.items()):
        copies = {name: f"{HISTORY}/revision-{revision.number}/{Path(name).name}" for name in outside}
        changes |= {
            site.folder / copies[name]: _kept(store, name, digest) for name, digest in outside.items()
        }
        site_file = decoded(_kept(store, site.path.name, site_file_digest) or b"", site.path, warn=quiet)
        changes[site.path] = _naming_copies(site_file, site.folder, copies).encode()
    return changes


def _kept(store: Store, name: str, digest: str | None) -> bytes | None:
    if digest is None:
        return None
    if not store.revisions.contents.has(digest):
        raise InputError(
            f"{name}: has changed, and at over {LARGEST_KEPT_BYTES // 2**20} MB it was too large to keep in "
            "the record. Put the earlier file back, and revert again. Nothing was changed."
        )
    return store.revisions.contents.get(digest)


def _naming_copies(site_file: str, folder: Path, copies: Mapping[str, str]) -> str:
    def renamed(name: str) -> str:
        return copies.get(str(beside(folder, name).resolve()), name)

    document = tomlkit.parse(site_file)
    for table, key in _KEYS_THAT_NAME_FILES:
        section = document.get(table, {})
        if named := section.get(key):
            section[key] = renamed(named) if isinstance(named, str) else [renamed(name) for name in named]
    return tomlkit.dumps(document)


def _content_of(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def _copy_aside(changes: Changes, folder: Path) -> Path | None:
    earlier = {path: content for path in changes if (content := _content_of(path)) is not None}
    if not earlier:
        return None

    aside = next(path for path in _names_for_copies(folder) if not path.exists())
    for path, content in earlier.items():
        _write(aside / path.relative_to(folder), content)
    return aside


def _names_for_copies(folder: Path) -> Iterator[Path]:
    stem = time.strftime("before-revert-%Y-%m-%d")
    for number in itertools.count(1):
        yield folder / HISTORY / f"{stem}-{number}"


def _write(path: Path, content: bytes | None) -> None:
    try:
        if content is None:
            path.unlink(missing_ok=True)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); check that its folder is yours."
        ) from error
    replace_file(path, content)


def _remove_stale_picture(site_path: Path) -> None:
    """No picture is better than one of another plan. Only the loaded site knows that plan.png is no map."""
    with suppress(InputError):
        site = load_site(site_path)
        _write(picture_beside(site.plan_path, site), None)
