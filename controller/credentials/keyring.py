"""The site's `keys/` folder, which only its owner may read."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from planner.core.errors import InputError
from planner.core.files import replace_file

Stored = TypeVar("Stored", bound=BaseModel)


class Keyring:
    def __init__(self, site_folder: Path) -> None:
        self.folder = site_folder.absolute() / "keys"
        try:
            self.folder.mkdir(mode=0o700, exist_ok=True)
            self.folder.chmod(0o700)  # a copied folder may have lost its mode
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot be made ({error.strerror}); check that the site's folder is yours."
            ) from error

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out while a file is read, changed and written back."""
        (self.folder / "lock").touch(0o600)
        with (self.folder / "lock").open() as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def write(self, name: str, content: str | bytes) -> Path:
        replace_file(self.folder / name, content, mode=0o600)
        return self.folder / name

    def read(self, name: str, model: type[Stored]) -> Stored | None:
        try:
            return model.model_validate_json((self.folder / name).read_bytes())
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
