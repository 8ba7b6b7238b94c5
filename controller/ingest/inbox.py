"""Messages wait here between the broker and ingest, so that a rush of them shares one commit."""

import logging
from collections import Counter
from collections.abc import Callable

from agent.protocol import URGENT
from controller.ingest.commit import Message
from planner.core.errors import InputError

log = logging.getLogger(__name__)

WAITING_BYTES = 2**26
TOPIC_BYTES = 2**22  # so that one Pi gone wild cannot crowd out the others
COMMIT_BYTES = 2**19
OVERHEAD_BYTES = 256  # so that a flood of empty messages is bounded too
URGENT_MARK = f'"{URGENT}'.encode()
HEAD_BYTES = 128  # of a batch: they hold its version, its device and the start of its stream


class Inbox:
    """Urgent batches have a queue of their own, and a commit of their own before each of the others'."""

    def __init__(self, take: Callable[[list[Message]], None]) -> None:
        self._urgent, self._usual = _Queue(take), _Queue(take)

    def put(self, topic: str, payload: bytes) -> None:
        queue = self._urgent if URGENT_MARK in payload[:HEAD_BYTES] else self._usual
        queue.put(topic, payload)

    def work(self) -> bool:
        """Returns whether more is waiting."""
        return self._urgent.work() | self._usual.work()


class _Queue:
    """What does not fit is skipped. It gets no acknowledgement, and so comes again."""

    def __init__(self, take: Callable[[list[Message]], None]) -> None:
        self._take = take
        self._waiting: dict[Message, None] = {}  # in order; one that is sent again meanwhile waits once
        self._bytes = 0
        self._topic_bytes = Counter[str]()
        self._is_skipping = False

    def put(self, topic: str, payload: bytes) -> None:
        message = topic, payload
        if message in self._waiting:
            # Its place is the later one, or a Pi that left and came back would seem gone.
            self._waiting[message] = self._waiting.pop(message)
        elif self._bytes + _size(message) <= WAITING_BYTES and self._topic_bytes[topic] < TOPIC_BYTES:
            self._waiting[message] = None
            self._count(topic, _size(message))
        elif not self._is_skipping:
            self._is_skipping = True
            log.warning("Ingest is behind, first on %s; agents will send again what it skips.", topic)

    def work(self) -> bool:
        """Hand one commit's worth to `take`. Returns whether more is waiting."""
        if messages := self._oldest():
            try:
                self._take(messages)
            except Exception as error:
                said = "Ingest skipped %d messages, which agents will send again: %s"
                log.error(said, len(messages), error, exc_info=not isinstance(error, InputError))

        self._is_skipping = self._is_skipping and bool(self._waiting)
        return bool(self._waiting)

    def _oldest(self) -> list[Message]:
        messages, size = [], 0
        for message in self._waiting:
            messages.append(message)
            size += _size(message)
            if size >= COMMIT_BYTES:
                break

        for message in messages:
            del self._waiting[message]
            self._count(message[0], -_size(message))
        return messages

    def _count(self, topic: str, more_bytes: int) -> None:
        self._bytes += more_bytes
        self._topic_bytes[topic] += more_bytes
        if not self._topic_bytes[topic]:
            del self._topic_bytes[topic]


def _size(message: Message) -> int:
    return len(message[1]) + OVERHEAD_BYTES
