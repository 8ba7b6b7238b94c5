"""The login at the broker by which other programs read alerts, and can do nothing else."""

import secrets
from typing import Literal

from pydantic import BaseModel, Field

from controller.core.file_watch import FileWatch
from controller.credentials.keyring import Keyring

USER = "alert-reader"
FILE_NAME = "alert-reader.json"


class _Login(BaseModel):
    format: Literal[1] = 1
    password: str = Field(repr=False)


class AlertReader:
    """There is none until someone asks for it."""

    def __init__(self, keyring: Keyring) -> None:
        self._keyring = keyring
        self._login = FileWatch(keyring.folder / FILE_NAME, lambda: keyring.read(FILE_NAME, _Login))

    @property
    def password(self) -> str | None:
        login = self._login.value()
        return login.password if login else None

    def issue(self) -> str:
        """The password that there is, or a new one."""
        with self._keyring.locked():
            return self.password or self.renew()

    def renew(self) -> str:
        login = _Login(password=secrets.token_hex(20))
        self._keyring.write(FILE_NAME, login.model_dump_json(indent=1))
        return login.password
