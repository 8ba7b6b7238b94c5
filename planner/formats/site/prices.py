"""A price's currency, which a parts list may give in a column, in the price's cell or in its heading."""

import re

from planner.settings.paperwork import CURRENCY_SIGNS, currency_named

SHARED_SIGNS = "$¥"  # of several currencies, so they stay as they are unless something says which
NO_CURRENCIES = ("NET", "VAT", "TAX", "PER", "INC", "GST")

_MARK = re.compile(
    rf"[{''.join(CURRENCY_SIGNS)}{SHARED_SIGNS}]|(?<![A-Za-z])(?:[A-Z]{{3}}|eur|usd|gbp|chf)(?![A-Za-z])"
)


def without_currency(cell: str) -> str:
    return _MARK.sub("", cell).strip()


def currency_of(column: str, price: str, heading: str) -> str:
    """Empty where none of them says. Raises ValueError where they disagree."""
    marks = [mark for mark in _MARK.findall(f"{price} {heading}") if mark not in NO_CURRENCIES]
    named = list(dict.fromkeys(currency_named(each) for each in (column, *marks) if each))
    exact = [each for each in named if each not in SHARED_SIGNS]

    is_dollars_for_another = "$" in named and not set(exact).isdisjoint(CURRENCY_SIGNS.values())
    if len(exact) > 1 or is_dollars_for_another:
        raise ValueError(f"its price is in both {named[0]} and {named[1]}; give one currency.")
    return next(iter(exact or named), "")
