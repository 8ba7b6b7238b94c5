"""A folder of cards for one site. It remembers its devices and options, so it can be filled again."""

import shutil
from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError, field_validator

from agent.errors import SetupError
from agent.settings import read_settings
from controller.credentials import Credentials, DeviceCredentials
from controller.credentials.kit import note_cards_folder
from meshproof.provisioning.card import PERSON_MODEL, SETTINGS, CardUpdate, card_files, card_update
from meshproof.provisioning.folders import plain_write_errors, write_folder
from meshproof.provisioning.labels import label_sheet
from meshproof.provisioning.mosquitto import mosquitto_files
from meshproof.provisioning.options import Options
from meshproof.provisioning.over_ssh import RunningPi
from meshproof.provisioning.partition import check_partition, copy_to_partition, device_in, device_on
from planner.core.errors import CannotBeMetError, InputError
from planner.core.files import replace_file
from planner.core.private import ensure_private_folder


class Manifest(BaseModel):
    format: Literal[1] = 1
    site_id: str
    options: Options = Options()
    devices: list[str] = []
    copied: list[str] = []  # those that are on an SD card
    gateway: str | None = None  # in place of the first, once that is revoked

    @field_validator("options", mode="before")
    @classmethod
    def _keep_batman(cls, options: object) -> object:
        """A crate that does not say is from when every card had only that, and a new card must join them."""
        return {"batman": True, **options} if isinstance(options, dict) else options


class Crate:
    def __init__(self, folder: Path, credentials: Credentials, used_ids: Collection[str] = ()) -> None:
        """`used_ids` are never issued again, even if `credentials` do not know them."""
        self._used_ids = used_ids
        self.folder = folder
        self.labels = folder / "labels.html"
        self._person_model = folder / "people.onnx"
        self._path = folder / "cards.json"
        self._credentials = credentials
        self._manifest = self._read_manifest()

    @property
    def options(self) -> Options:
        return self._manifest.options

    @property
    def devices(self) -> list[DeviceCredentials]:
        """Without those that have been revoked."""
        ours = set(self._manifest.devices)
        return [entry for entry in self._credentials.devices() if entry.device in ours]

    @property
    def uncopied(self) -> list[DeviceCredentials]:
        return [entry for entry in self.devices if entry.device not in self._manifest.copied]

    @property
    def copied(self) -> list[DeviceCredentials]:
        return [entry for entry in self.devices if entry.device in self._manifest.copied]

    def fill(self, site_name: str, count: int, options: Options) -> list[Path]:
        """Write at least `count` cards, and their labels. Returns the edited settings that it kept."""
        with plain_write_errors(self.folder):
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            ensure_private_folder(self.folder)
            self._save()  # so that no credentials are issued for a folder that cannot be written
            issued = self._credentials.issue(max(0, count - len(self.devices)), self._used_ids)
            self._manifest.devices += [entry.device for entry in issued]
            self._replace_revoked_gateway()
            self._save()

            edited = [path for entry in self.devices if (path := self._write_card(entry, options))]
            self._manifest.options = options
            self._save()

        replace_file(self.labels, label_sheet(site_name, self.devices, self._gateway(options)))
        note_cards_folder(self._credentials.keyring, self.folder)
        return edited

    def updates(self) -> dict[str, CardUpdate]:
        """Each card as today's program would write it, by device."""
        found = {}
        with plain_write_errors(self.folder):
            for entry in self.devices:
                given = self._given(entry, self.options)
                if SETTINGS in given:
                    _check_settings(self.folder / entry.device / SETTINGS)
                found[entry.device] = card_update(self._files(entry, self.options, given), self.options)
        return found

    def keep_person_model(self, model: Path) -> None:
        """So that later cards get it too, with no internet."""
        with plain_write_errors(self.folder):
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            ensure_private_folder(self.folder)
            self._save()
            replace_file(self._person_model, model.read_bytes())

    def write_mosquitto(self) -> Path:
        folder = self.folder / "mosquitto"
        with plain_write_errors(folder):
            write_folder(folder, mosquitto_files(self._credentials, self.options))
        return folder

    def copy(self, partition: Path, label: str | None = None) -> DeviceCredentials:
        """Put a card on an SD card: the one named, or the one that is there, or else the next."""
        with plain_write_errors(partition):
            check_partition(partition)
            entry = self._choose(label, device_on(partition, self._credentials.site_id))
            copy_to_partition(self.folder / entry.device, partition)
        self._note_copied(entry)
        return entry

    def install(self, pi: RunningPi, label: str | None, show: Callable[[bytes], object]) -> DeviceCredentials:
        """Likewise, on a Pi that runs."""
        site_id, copied = self._credentials.site_id, self._manifest.copied
        entry = self._choose(label, device_in(pi.card_settings(), site_id))
        with plain_write_errors(self.folder):
            pi.take(self.folder / entry.device)
        self._note_copied(entry)  # now, since a Pi that loses its power goes on installing at its next boot
        try:
            pi.install(show)
        except CannotBeMetError:
            if device_in(pi.card_settings(), site_id) != entry.device:  # it never began
                self._manifest.copied = copied
                self._save()
            raise
        return entry

    def _note_copied(self, entry: DeviceCredentials) -> None:
        self._manifest.copied = sorted({*self._manifest.copied, entry.device})
        self._save()

    def _choose(self, label: str | None, already_there: str | None) -> DeviceCredentials:
        entry = self._credentials.find(label or already_there or "")
        if entry and entry in self.devices:
            return entry
        if label:
            raise InputError(
                f"--device: {self.folder} has no card {label!r}; give the id or code on its label."
            )
        if not self.uncopied:
            raise InputError(
                f"{self.folder}: every card is on an SD card already, and two Pis cannot share one. "
                "Raise --count, or name the one to replace with --device."
            )
        return self.uncopied[0]

    @property
    def _gateway_card(self) -> str:
        return self._manifest.gateway or self._manifest.devices[0]

    def _gateway(self, options: Options) -> str | None:
        return self._gateway_card if options.gateway else None

    def _replace_revoked_gateway(self) -> None:
        """With a card that is still to be written, since one in a Pi would not learn of it."""
        if self.uncopied and not self._credentials.admits(self._gateway_card):
            self._manifest.gateway = self.uncopied[0].device

    def _files(
        self, entry: DeviceCredentials, options: Options, given: dict[str, bytes] | None = None
    ) -> dict[str, bytes]:
        identity = self._credentials.identity(entry, options.hosts, options.port)
        is_gateway = entry.device == self._gateway(options)
        return card_files(identity, self._credentials.site_id, options, is_gateway=is_gateway, given=given)

    def _given(self, entry: DeviceCredentials, options: Options) -> dict[str, bytes]:
        """The card's settings if the user has edited them, and the person model."""
        given = {PERSON_MODEL: self._kept_model} if options.person_model else {}
        settings = self.folder / entry.device / SETTINGS
        ours = [self._files(entry, each)[SETTINGS] for each in {self.options, options}]
        ours += [each.replace(b"routes = true\n", b"") for each in ours if options.has_batman]  # as released
        if settings.exists() and settings.read_bytes() not in ours:
            given[SETTINGS] = settings.read_bytes()
        return given

    def _write_card(self, entry: DeviceCredentials, options: Options) -> Path | None:
        """Returns the card's settings file if the user has edited it, in which case it is kept."""
        folder = self.folder / entry.device
        given = self._given(entry, options)
        files = self._files(entry, options, given)
        before = self._files(entry, self.options)

        if self.options.person_model and not options.person_model:
            (folder / PERSON_MODEL).unlink(missing_ok=True)

        shutil.rmtree(folder / "meshproof/system", ignore_errors=True)
        old_wheels = folder.glob("meshproof/meshproof_agent-*.whl")
        for stale in [*old_wheels, *(folder / name for name in before.keys() - files)]:
            stale.unlink(missing_ok=True)
        if SETTINGS in given:
            del files[SETTINGS]

        write_folder(folder, files)
        return folder / SETTINGS if SETTINGS in given else None

    @cached_property
    def _kept_model(self) -> bytes:
        if not self._person_model.is_file():
            raise InputError(
                f"{self._person_model}: is missing; give --person-model again, or --person-model none."
            )
        return self._person_model.read_bytes()

    def _read_manifest(self) -> Manifest:
        with plain_write_errors(self.folder):
            if not self._path.exists():
                return Manifest(site_id=self._credentials.site_id)
            try:
                manifest = Manifest.model_validate_json(self._path.read_bytes())
            except ValidationError:
                raise InputError(
                    f"{self._path}: is damaged, or from a newer meshproof; name another --out."
                ) from None

        if manifest.site_id != self._credentials.site_id:
            raise InputError(
                f"{self.folder}: holds another site's cards, or cards of keys that this site has lost; "
                "name another --out, or put that keys folder back. `meshproof kit` takes over a site's Pis."
            )
        return manifest

    def _save(self) -> None:
        replace_file(self._path, self._manifest.model_dump_json(indent=1), private=True)


def _check_settings(path: Path) -> None:
    try:
        read_settings(path)
    except SetupError as error:
        raise InputError(str(error)) from error
