"""The site file's tables for the report and the bill. No plan or verdict depends on them."""

from typing import Literal

from pydantic import Field, field_validator

from planner.settings.section import Section

CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "₹": "INR"}


def currency_named(text: str) -> str:
    return CURRENCY_SIGNS.get(text.strip(), text.strip().upper().rstrip("."))


class ReportSettings(Section):
    """`[report]`: what the first page names. What is left out is a blank to fill in by hand."""

    customer: str = Field("", max_length=200)
    contractor: str = Field("", max_length=200)
    reference: str = Field("", max_length=200)  # an order's or a job's number
    address: str = Field("", max_length=300)  # of the site
    paper: Literal["a4", "letter"] = "a4"
    font: str | None = Field(None, min_length=1)  # a file, for a script that no other font here has


class BillSettings(Section):
    """`[bill]`"""

    currency: str = Field("", max_length=8)  # of every price that names none
    spares: float = Field(0.1, ge=0, le=1)  # as a share of each item, rounded up

    @field_validator("currency")
    @classmethod
    def _as_a_code(cls, currency: str) -> str:
        return currency_named(currency)
