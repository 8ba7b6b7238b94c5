"""The tokens that let people in: one for installers, one for the operator."""

import secrets
from typing import Literal, get_args

from pydantic import BaseModel, Field

from controller.core.clock import Clock
from controller.core.file_watch import FileWatch
from controller.credentials.keyring import Keyring

Role = Literal["installer", "operator"]
ROLES: tuple[Role, ...] = get_args(Role)

DAY_S = 86_400
TOKEN_LIFE_S = 30 * DAY_S


class Token(BaseModel, frozen=True):
    secret: str = Field(repr=False)
    expires_s: float


class _Stored(BaseModel):
    format: Literal[1] = 1
    tokens: dict[Role, Token] = {}


class Tokens:
    """They outlast a restart, so that phones stay signed in, unless they are about to expire."""

    def __init__(self, keyring: Keyring, clock: Clock) -> None:
        self._keyring = keyring
        self._clock = clock
        self._stored = FileWatch(keyring.folder / "tokens.json", self._read)
        self.own_secret = secrets.token_hex(16)  # for the laptop's own commands; it ends with this process
        for role in ROLES:
            token = self._stored.value().tokens.get(role)
            if token is None or token.expires_s < clock() + DAY_S:
                self.renew(role)

    @staticmethod
    def were_given(keyring: Keyring) -> bool:
        return (keyring.folder / "tokens.json").exists()

    def current(self, role: Role) -> Token:
        return self._stored.value().tokens.get(role) or self.renew(role)

    def role_of(self, secret: str) -> Role | None:
        if secrets.compare_digest(self.own_secret.encode(), secret.encode(errors="replace")):
            return "operator"
        for role, token in self._stored.value().tokens.items():
            if secrets.compare_digest(token.secret.encode(), secret.encode(errors="replace")):
                return role if self._clock() < token.expires_s else None
        return None

    def renew(self, role: Role) -> Token:
        """A new token for `role`, which revokes the one before it."""
        token = Token(secret=secrets.token_hex(16), expires_s=self._clock() + TOKEN_LIFE_S)
        with self._keyring.locked():
            stored = _Stored(tokens={**self._read().tokens, role: token})
            self._keyring.write("tokens.json", stored.model_dump_json(indent=1))
        return token

    def _read(self) -> _Stored:
        return self._keyring.read("tokens.json", _Stored) or _Stored()
