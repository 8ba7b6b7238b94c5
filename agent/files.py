"""The agent's own files."""

import os
import sys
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


def claim_folder(folder: Path) -> AbstractContextManager[object]:
    """Held by whichever of the agent and the self-test has the camera and the radio."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # the outbox tells where people were
        return _lock_folder(folder)
    except BlockingIOError:
        raise SetupError("The agent is running. Stop it first: sudo systemctl stop meshproof-agent") from None
    except OSError as error:
        raise SetupError(
            f"{folder}: cannot be used ({error.strerror}); use sudo, or another --state."
        ) from error


def _lock_folder(folder: Path) -> AbstractContextManager[object]:
    """The folder itself, since a lock file that the self-test made as root would shut the agent out."""
    if sys.platform == "win32":
        raise SetupError("meshproof-agent runs on a Pi. To try it on Windows, use `meshproof rehearse`.")
    import fcntl  # here, so that a rehearsal can import the rest on any system

    with ExitStack() as stack:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return stack.pop_all()
