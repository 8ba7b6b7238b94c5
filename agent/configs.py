"""Which config is in force: it waits for its start, survives a reboot, and is given up if it cuts us off."""

import logging
import math
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from agent.files import replace_text
from agent.protocol import Config
from agent.timetable import EDGE_S

UNCONFIGURED = Config(id="", mode="survey", start_s=0)
LEAST_TRIAL_S = 300.0
TRIAL_EPOCHS = 3

log = logging.getLogger(__name__)


class Saved(BaseModel):
    format: Literal[1] = 1
    current: Config | None = None
    pending: Config | None = None
    fallback: Config | None = None  # the last one under which the controller answered
    on_trial: bool = False
    reverted: str | None = None


class Configs:
    """A run config is on trial until a report made under it is acknowledged, and is reverted if none is."""

    def __init__(self, path: Path, monotonic_s: float, *, durable: bool = True) -> None:
        self._path = path
        self._durable = durable
        self._saved = _load(path)
        self._trial_ends_s = monotonic_s + _trial_s(self.current)

    @property
    def current(self) -> Config:
        return self._saved.current or UNCONFIGURED

    @property
    def pending(self) -> Config | None:
        return self._saved.pending

    @property
    def reverted(self) -> str | None:
        return self._saved.reverted

    @property
    def on_trial(self) -> bool:
        return self._saved.on_trial

    def offer(self, config: Config) -> bool:
        """Take the controller's latest config, and say whether it is new. Retained messages repeat."""
        saved = self._saved
        pending = None if config == saved.current or config.id == saved.reverted else config
        if pending == saved.pending:
            return False

        saved.pending = pending
        self._save()
        return True

    def confirm(self) -> None:
        """The controller has acknowledged a report made under the current config."""
        if self._saved.on_trial:
            self._saved.on_trial = False
            self._saved.fallback = None
            self._save()

    def wait_s(self, time_s: float, monotonic_s: float) -> float:
        """How long until `change` is due."""
        start_s = self._saved.pending.start_s - time_s if self._saved.pending else math.inf
        trial_left_s = self._trial_ends_s - monotonic_s if self._saved.on_trial else math.inf
        return min(start_s, trial_left_s)

    def change(self, time_s: float, monotonic_s: float) -> None:
        """Start the pending config if it is due, or else revert the one whose trial has run out."""
        if self._saved.pending and self._saved.pending.start_s <= time_s + EDGE_S:
            self._start_pending()
        else:
            self._revert()

        self._saved.on_trial = self.current.mode == "run"
        self._trial_ends_s = monotonic_s + _trial_s(self.current)
        self._save()

    def _start_pending(self) -> None:
        saved = self._saved
        if not saved.on_trial:
            saved.fallback = saved.current
        saved.current = saved.pending
        saved.pending = saved.reverted = None

    def _revert(self) -> None:
        """The fallback goes on trial too, as the neighbours have moved on. After it comes staying awake."""
        saved = self._saved
        log.warning("Config %s brought no answer from the controller, so it is given up.", self.current.id)
        saved.reverted = saved.reverted or self.current.id
        saved.current, saved.fallback = saved.fallback, None

    def _save(self) -> None:
        try:
            replace_text(self._path, self._saved.model_dump_json(), durable=self._durable)
        except OSError as error:
            log.warning("%s: cannot be written (%s); a reboot will lose it.", self._path, error.strerror)


def _load(path: Path) -> Saved:
    try:
        return Saved.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Saved()
    except (OSError, ValidationError):
        log.warning("%s: unreadable; staying awake until the controller sends a config.", path)
        return Saved()


def _trial_s(config: Config) -> float:
    epoch_s = config.epoch.slots * config.epoch.slot_s if config.epoch else 0.0
    return config.revert_after_s or max(LEAST_TRIAL_S, TRIAL_EPOCHS * epoch_s)
