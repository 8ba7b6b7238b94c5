"""How the laptop's own commands reach the running controller."""

from typing import Literal

from pydantic import BaseModel, Field

FILE_NAME = "serve.contact"  # in keys/; a controller that was killed leaves it behind


class Contact(BaseModel):
    format: Literal[1] = 1
    url: str
    certificate_pem: str  # the only one to be trusted there
    secret: str = Field(repr=False)  # an operator's token that lasts as long as the process
