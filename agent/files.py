"""The agent's own files."""

import fcntl
import os
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from agent.errors import SetupError


def replace_text(path: Path, text: str, *, durable: bool = True) -> None:
    """A power cut leaves the old file or the new one."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)


def lock_folder(folder: Path) -> AbstractContextManager[object]:
    """Locks at once, until the result's `with` block or the process ends.

    Raises BlockingIOError if another process has the lock, and OSError if the folder cannot be opened.
    """
    with ExitStack() as stack:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return stack.pop_all()


def claim_folder(folder: Path) -> AbstractContextManager[object]:
    """Held by whichever of the agent and the self-test has the camera and the radio."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # the outbox tells where people were
        return lock_folder(folder)
    except BlockingIOError:
        raise SetupError("The agent is running. Stop it first: sudo systemctl stop meshproof-agent") from None
    except OSError as error:
        raise SetupError(
            f"{folder}: cannot be used ({error.strerror}); use sudo, or another --state."
        ) from error
