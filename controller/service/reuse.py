"""Telling this site from the others that its kit of Pis has served.

They all share the kit's keys. So a record that begins with keys that have been served before ends each of its
config ids in a tag of its own. Every report names the config that it was made under, even a first release's.
"""

import re
import secrets
from dataclasses import replace

from agent.protocol import Report
from controller.core.clock import Clock
from controller.credentials import Credentials
from controller.credentials.tokens import ROLES, Tokens
from controller.store import Store
from controller.store.orders import new_config_id

TAGGED = re.compile(r"(?:survey|run)-\d+-[0-9a-f]+-([0-9a-f]{8})")


def tag_of(config_id: str) -> str:
    found = TAGGED.fullmatch(config_id)
    return found[1] if found else ""


def tagged(name: str, tag: str) -> str:
    return f"{name}-{tag}" if tag else name


def site_tag(store: Store, credentials: Credentials, clock: Clock) -> str:
    """Empty on a kit's first site."""
    for (config_id,) in store.connection.rows("select config_id from phases order by id desc limit 1"):
        return tag_of(config_id)
    return _new_tag(credentials, clock) if Tokens.were_given(credentials.keyring) else ""


def begin_with_kit(store: Store, credentials: Credentials, clock: Clock) -> None:
    """For a site that has just taken a kit's keys. It may have been served already, with keys of its own."""
    tag = _new_tag(credentials, clock)
    for last in store.orders.all()[-1:]:
        config_id, now_s = tagged(new_config_id("survey", last.revision), tag), clock()
        store.orders.add(replace(last, config_id=config_id, mode="survey", start_s=now_s), now_s)


def _new_tag(credentials: Credentials, clock: Clock) -> str:
    """With new tokens, which shut the last site's phones out."""
    tokens = Tokens(credentials.keyring, clock)
    for role in ROLES:
        tokens.renew(role)
    return secrets.token_hex(4)


def is_of_site(report: Report, tag: str, began_s: float) -> bool:
    if report.config_id is None:
        return not tag or report.time_s >= began_s
    return tag_of(report.config_id) == tag
