"""Reading one MQTT message: what in it can be trusted, and what must be set aside."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
from pydantic import ValidationError

from agent import protocol
from agent.protocol import Ack, Batch, Online
from controller.broker.embedded import MAX_MESSAGE_BYTES
from controller.store.reports import Reason

LARGEST_SEQUENCE = 2**63 - 1  # SQLite's
LONGEST_STREAM = 200


class Refusal(NamedTuple):
    reason: Reason
    detail: str
    content: bytes


@dataclass
class Reading:
    topic: str
    device: str
    refusals: list[Refusal] = field(default_factory=list)
    online: Online | None = None
    batch: Batch | None = None
    texts: list[str] = field(default_factory=list)  # the JSON of each report of the batch
    ack: Ack | None = None  # to be sent once the rest is committed


class _Unparsed(msgspec.Struct):
    """Cutting the reports out of a batch is far quicker than writing them anew, and keeps newer fields."""

    reports: list[msgspec.Raw]


_cut_apart = msgspec.json.Decoder(_Unparsed).decode


def read_message(topic: str, payload: bytes, admits: Callable[[str], bool]) -> Reading:
    """The sender is known by its topic, which the broker guards."""
    device = topic.removeprefix(f"{protocol.ROOT}/").partition("/")[0]

    def refused(reason: Reason, detail: str) -> Reading:
        return Reading(topic, device, [Refusal(reason, detail, payload)])

    if not admits(device):
        return refused("stranger", "no such device was issued, or it was revoked")
    if len(payload) > MAX_MESSAGE_BYTES:
        return refused("oversized", f"{len(payload)} bytes")

    try:
        if topic == protocol.online_topic(device):
            return Reading(topic, device, online=Online.model_validate_json(payload))
        batch, texts, unreadable = _read_batch(protocol.unpacked(payload, MAX_MESSAGE_BYTES))
    except ValueError as error:
        return refused("malformed", _first_fault(error))
    if batch.device != device:
        return refused("stranger", f"it claims to come from {batch.device}")

    # What is set aside is acknowledged too, or it would block its outbox for ever.
    numbers = [raw.get("sequence") for raw, _ in unreadable if isinstance(raw, dict)]
    sequences = [report.sequence for report in batch.reports] + [n for n in numbers if type(n) is int]
    refusals = [Refusal("malformed", fault, json.dumps(raw).encode()) for raw, fault in unreadable]
    ack = Ack(stream=batch.stream, sequences=sequences)
    return Reading(topic, device, refusals, batch=batch, texts=texts, ack=ack)


def _read_batch(payload: bytes) -> tuple[Batch, list[str], list[tuple[Any, str]]]:
    """The batch with the reports that can be read, their JSON, and the others, each with its fault."""
    unreadable: list[tuple[Any, str]] = []
    try:
        batch = Batch.model_validate_json(payload)
    except ValidationError as error:
        payload, unreadable = _without_faulty_reports(payload, error)
        batch = Batch.model_validate_json(payload)

    if len(batch.stream) > LONGEST_STREAM or any(each.sequence > LARGEST_SEQUENCE for each in batch.reports):
        raise ValueError("the stream's name or a sequence number is too long")

    try:
        texts = [str(raw, "utf-8") for raw in _cut_apart(payload).reports]
    except msgspec.DecodeError:  # not strictly JSON, as with NaN in a field that we do not know
        texts = [report.model_dump_json() for report in batch.reports]
    return batch, texts, unreadable


def _without_faulty_reports(payload: bytes, error: ValidationError) -> tuple[bytes, list[tuple[Any, str]]]:
    faults = error.errors()
    if not all(len(fault["loc"]) > 1 and fault["loc"][0] == "reports" for fault in faults):
        raise error

    why = {fault["loc"][1]: f"{fault['loc'][2:]}: {fault['msg']}" for fault in faults}
    loose = json.loads(payload)
    unreadable = [(raw, why[index]) for index, raw in enumerate(loose["reports"]) if index in why]
    loose["reports"] = [raw for index, raw in enumerate(loose["reports"]) if index not in why]
    return json.dumps(loose).encode(), unreadable


def _first_fault(error: ValueError) -> str:
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        return f"{fault['loc']}: {fault['msg']}"
    return str(error)
