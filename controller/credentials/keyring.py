"""The site's `keys/` folder, which only its owner may read."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from controller.core.locks import lock
from planner.core.errors import InputError
from planner.core.files import patiently, replace_file
from planner.core.private import ensure_private_folder, make_private

Stored = TypeVar("Stored", bound=BaseModel)


class Keyring:
    def __init__(self, site_folder: Path) -> None:
        self.folder = site_folder.absolute() / "keys"
        try:
            ensure_private_folder(self.folder)
            make_private(self.folder)  # a copied folder may have lost that
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot be made ({error.strerror}); check that the site's folder is yours."
            ) from error

    def locked(self) -> AbstractContextManager[object]:
        """Keep other processes out while a file is read, changed and written back."""
        return self.lock("lock", wait=True)

    def lock(self, name: str, *, wait: bool) -> AbstractContextManager[object]:
        try:
            return lock(self.folder / name, wait=wait)
        except OSError as error:
            raise InputError(
                f"{self.folder / name}: cannot be used ({error.strerror}); check that the folder is yours."
            ) from error

    def write(self, name: str, content: str | bytes) -> Path:
        replace_file(self.folder / name, content, private=True)
        return self.folder / name

    def read(self, name: str, model: type[Stored]) -> Stored | None:
        try:
            return model.model_validate_json(patiently((self.folder / name).read_bytes))
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            # The cause is left out, because it would quote the secrets.
            raise self.damaged(name) from None

    def damaged(self, name: str) -> InputError:
        return InputError(
            f"{self.folder / name}: is missing, damaged or from a newer meshproof; restore it from a backup, "
            "or delete the keys folder and provision every Pi again."
        )
