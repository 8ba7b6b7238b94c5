"""The ways in which each system asks a program to stop."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Ctrl-C, `kill`, a closed terminal on Unix, and Ctrl-Break on Windows.
STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def on_stop_signal(stop: Callable[[], object]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so. SIGTERM is always heard."""
    heard = [
        each for each in STOP_SIGNALS if each == signal.SIGTERM or signal.getsignal(each) != signal.SIG_IGN
    ]
    before = {each: signal.signal(each, lambda *_: stop()) for each in heard}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
