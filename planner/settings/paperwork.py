"""The site file's tables for the report and the bill. No plan or verdict depends on them."""

from typing import Literal

from pydantic import Field, field_validator

from planner.settings.section import Section

CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR"}


def currency_named(text: str) -> str:
    return CURRENCY_SIGNS.get(text.strip(), text.strip().upper().rstrip("."))


class ReportSettings(Section):
    """What the report names. Anything missing becomes a blank to fill in."""

    customer: str = Field("", max_length=200)
    """A party that signs."""
    contractor: str = Field("", max_length=200)
    """A party that signs."""
    reference: str = Field("", max_length=200)
    """The order's number."""
    address: str = Field("", max_length=300)
    """The site's address."""
    paper: Literal["a4", "letter"] = "a4"
    """The paper size."""
    font: str | None = Field(None, min_length=1)
    """A font file, for scripts that our fonts lack."""


class BillSettings(Section):
    """The bill of materials."""

    currency: str = Field("", max_length=8)
    """The currency of prices that name none."""
    spares: float = Field(0.1, ge=0, le=1)
    """The share of each node's items to order extra, rounded up."""

    @field_validator("currency")
    @classmethod
    def _as_a_code(cls, currency: str) -> str:
        return currency_named(currency)
