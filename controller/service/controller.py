"""The controller's core, apart from any socket: it follows the plan, keeps the record and directs agents."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from agent import protocol
from agent.protocol import Mode
from controller.core.clock import Clock
from controller.credentials import Credentials
from controller.credentials.devices import explain_lost_keys
from controller.evidence import Action, Blocked, Change, Note, Undo
from controller.field.claims import Claims
from controller.field.situation import Layout, Situation
from controller.field.validation import ConflictError, validate_action
from controller.field.verdicts_seen import VerdictsSeen
from controller.ingest.commit import Answer, Ingest
from controller.ingest.live import Live
from controller.service.camera_orders import redirected, with_camera_orders
from controller.service.configs import Configs
from controller.service.housekeeping import Housekeeper
from controller.service.jobs import OF_ONE_NODE, Job
from controller.service.reuse import is_of_site, site_tag, tagged
from controller.service.rollout import Rollouts
from controller.service.routing import load_tests_of, routes_after_survey, routings
from controller.service.site_watch import SiteWatch
from controller.store import Store
from controller.store.leases import Leases
from controller.store.ledger import Entry
from controller.store.orders import Order, new_config_id
from controller.store.revert import Reverted, revert
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.wording import shown
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.corrections import Corrections
from planner.formats.site.own_files import picture_beside
from planner.model.site import Site
from planner.radio.traffic import Routes

log = logging.getLogger(__name__)

LEAD_S = 10.0  # for a config to reach every agent that is awake
RESEND_EVERY_S = 10.0
HEARTBEAT_S = 5.0
URGENT_INTERVAL_S = 0.5
LONGEST_PAUSE_S = 60.0  # between two heartbeats; a longer one is a laptop that was suspended
REPORTS_RECALLED = 5_000
USUAL_PACE = {
    name: protocol.Config.model_fields[name].default for name in ("probe_interval_s", "report_interval_s")
}


class Publish(Protocol):
    def __call__(self, topic: str, payload: str, retain: bool = False) -> None: ...


class Controller:
    situation: Situation

    def __init__(
        self,
        site: Site,
        store: Store,
        credentials: Credentials,
        clock: Clock,
        publish: Publish,
        link_trouble: Callable[[], str] = str,
        clock_trouble: Callable[[], str] = str,
        command: Sequence[str] = (),
    ) -> None:
        self.store = store
        self.credentials = credentials
        self.clock = clock
        self.live = Live()
        self.ingest = Ingest(store, credentials, clock, self.live, self._answer, self._is_ours)
        self.files = SiteWatch(site, store)
        self.rollouts = Rollouts(credentials.keyring, self.live, clock)
        self._tag = site_tag(store, credentials, clock)

        self.stop_claims = Claims(Leases(store.connection, "stops"))
        self.checkpoint_claims = Claims(Leases(store.connection, "checkpoints"))
        self.leg_claims = Claims(Leases(store.connection, "legs"))
        self.point_claims = Claims(Leases(store.connection, "points"))
        self._publish = publish
        self._link_trouble = link_trouble
        self._clock_trouble = clock_trouble
        # Reading the files can take seconds. Ingest needs only the second lock, and so never waits for that.
        self._loading, self._changing = threading.RLock(), threading.RLock()
        self.housekeeper = Housekeeper(store, command)
        self._listened_s: float | None = None
        self._verdicts: tuple[int, VerdictsSeen] | None = None  # with its row
        self._said_keys_trouble = ""
        self._sent_s: dict[str, float] = {}
        self._orders = store.orders.all()
        self._routes: list[Routes] = []
        self._routings: dict[str, protocol.Routing] = {}
        self._not_routing: set[str] = set()  # devices whose agents take no routes, as the first release's
        self._hurried: frozenset[str] = frozenset()  # devices whose detections take the urgent lane
        self._lay_out(self.files.layout())
        self.tend_keys()
        # A Pi that died long ago has nothing among the latest reports.
        last_words = store.reports.last_statuses(self.situation.deployment.spot_of)
        for device, _, received_s, report in (*last_words, *store.reports.latest(REPORTS_RECALLED)):
            self.live.note_report(device, report, received_s)
        self._note_routing(self.live.devices)

    @property
    def order(self) -> Order:
        """The latest, which may still be waiting for its start."""
        return self._orders[-1]

    @property
    def site_id(self) -> str:
        """Under which a browser keeps what it knows. A kit's sites each have their own."""
        return tagged(self.credentials.site_id, self._tag)

    def order_in_force(self) -> Order:
        now_s = self.clock()
        return next((order for order in reversed(self._orders) if order.start_s <= now_s), self._orders[0])

    def longest_sleep_s(self, lately_s: float) -> float:
        """How long a sound Pi may have been silent, under any run that was in force within `lately_s`."""
        now_s, longest_s = self.clock(), 0.0
        for order in reversed(self._orders):
            if order.start_s <= now_s and order.mode == "run":
                longest_s = max(longest_s, self.store.revisions.epoch_s(order.revision))
            if order.start_s <= now_s - lately_s:
                break
        return longest_s

    def sleep_s(self) -> float:
        """How long a radio may sleep, under the order in force."""
        order = self.order_in_force()
        return self.store.revisions.epoch_s(order.revision) if order.mode == "run" else 0.0

    def lead_s(self, mode: Mode) -> float:
        """Sleeping radios need a whole epoch to hear of a change."""
        if not self._orders or self.order_in_force().mode == "survey":
            return LEAD_S if mode == "run" else 0.0
        return LEAD_S + self.sleep_s()

    def refresh(self) -> Situation:
        """Take up a new plan or a changed site, if there is one."""
        with self._loading:
            if self.files.changed():
                self._lay_out(self.files.layout())
            elif not self._order_is_for_this_plan():  # the record refused it before
                self.set_mode("survey")
            return self.situation

    def record(self, action: Action, job: Job | None = None) -> tuple[Entry, bool]:
        """The action's entry, and whether it is new. One that was sent before changes nothing.

        `job` is the one that the action names, if it is still known.
        """
        with self._loading:
            if known := self.refresh().entries.get(action.id):
                if known.action.kind != action.kind or known.action.installer != action.installer:
                    raise ConflictError(f"Another action has the id {action.id}; give each action its own.")
                return known, False

            if isinstance(action, Blocked | Change) and action.job:
                entry = self._change_plan(action, job)
            else:
                entry = validate_action(action, self.situation, self.credentials, self.clock())
            if isinstance(action, Undo):
                self._undo_change_of_plan(self.situation.entries[action.action])
            return self._add(entry), True

    def _change_plan(self, action: Blocked | Change, job: Job | None) -> Entry:
        before = self.situation
        if job is None or job.accepted or not job.has_draft or job.kind not in OF_ONE_NODE:
            raise ConflictError("That change is no longer on offer, and the plan is as it was; ask again.")
        if isinstance(action, Change) and action.node != (job.result or {}).get("node"):
            raise InputError(f"That job is not about {shown(action.node)}; give the node of its result.")

        # What is blocked is a spot of the revision before, while a new node has one only in the next.
        if isinstance(action, Blocked):
            entry = validate_action(action, before, self.credentials, self.clock())
            self.accept_draft(job)
        else:
            self.accept_draft(job)
            unnumbered = action.model_copy(update={"revision": None})
            entry = validate_action(unnumbered, self.situation, self.credentials, self.clock())
        made = self.situation.layout.revision.number
        return replace(entry, revision=before.layout.revision.number, made_revision=made)

    def _undo_change_of_plan(self, entry: Entry) -> None:
        in_force = self.situation.layout.revision.number
        if not entry.made_revision or in_force == entry.revision:
            return
        if in_force != entry.made_revision:
            raise ConflictError(
                "The plan has changed again since, so this cannot be undone; ask the operator."
            )
        self.revert(entry.revision)

    def _add(self, entry: Entry) -> Entry:
        with self._changing:
            before = self.situation
            self.store.ledger.add(entry, self.clock())
            if isinstance(entry.action, Note):  # photos stay on the disk
                entry = replace(entry, action=entry.action.model_copy(update={"photo": None}))
            self.situation = Situation(before.layout, {**before.entries, entry.action.id: entry})

            moved = before.deployment.spot_of.items() ^ self.situation.deployment.spot_of.items()
            rerouted = self._configure() if moved else set()
            for device in {device for device, _ in moved}:
                self.live.forget_links(device)
            for device in rerouted | {device for device, _ in moved}:
                self.send_config(device)
            for device in redirected(before, self.situation):
                self.send_config(device)
            return entry

    def set_mode(self, mode: Mode, lead_s: float | None = None, **pace: float) -> Order:
        """Start a survey or a run. The intervals of `pace` last until they are set again."""
        with self._changing:
            return self.give_order(self.draft_order(mode, lead_s, **pace))

    def draft_order(self, mode: Mode, lead_s: float | None = None, **pace: float) -> Order:
        plan = self.situation.layout.plan
        if mode == "run" and not plan.nodes:
            raise ConflictError("There is no plan to run; make one first.")

        before = {name: getattr(self.order, name) for name in USUAL_PACE} if self._orders else USUAL_PACE
        start_s = self.clock() + (self.lead_s(mode) if lead_s is None else lead_s)
        config_id = tagged(new_config_id(mode, plan.revision), self._tag)
        return Order(config_id, mode, plan.revision, start_s, **before | pace)

    def give_order(self, order: Order) -> Order:
        with self._changing:
            self.store.orders.add(order, self.clock())
            self._orders = self.store.orders.all()
            self._direct()
            return order

    def accept_draft(self, job: Job) -> None:
        """Make a job's plan the next revision, unless the plan or map that it started from has changed."""
        with self._loading:
            layout = self.refresh().layout
            if job.accepted:
                return
            if layout.version != job.layout_version:
                raise ConflictError("The plan or the map has changed since this was worked out; ask again.")
            self.store.write_draft(layout.site, read_plan(job.draft_path, layout.site))
            job.accepted = True
            _replace_picture(
                picture_beside(layout.site.plan_path, layout.site), job.draft_path.with_suffix(".png")
            )
            self.refresh()

    def correct_map(self, drawn: Corrections) -> Situation:
        with self._loading:
            self.files.correct(drawn, self.refresh().layout.site.frame)
            self._lay_out(self.files.layout())
            return self.situation

    def revert(self, number: int) -> Reverted:
        with self._loading:
            reverted = revert(self.store, self.refresh().layout.site.path, number)
            self.refresh()
            return reverted

    def verdicts(self) -> tuple[int, VerdictsSeen | None]:
        """The latest verification, of the revision in force if that has one; and its row in the record."""
        kept = self.store.verifications.latest(self.situation.layout.revision.number)
        if kept is None:
            return 0, None
        known = self._verdicts
        if known is None or known[0] != kept.id:
            known = self._verdicts = (
                kept.id,
                VerdictsSeen.model_validate(self.store.verifications.report_of(kept)),
            )
        return known

    def note_listening(self) -> None:
        now_s, before_s = self.clock(), self._listened_s
        if not self.is_listening:
            self._listened_s = None
        elif before_s is None or abs(now_s - before_s) >= HEARTBEAT_S:
            # Simulated time leaps ahead while the controller runs on.
            unbroken = before_s is not None and (now_s - before_s < LONGEST_PAUSE_S or self.store.simulated)
            self.store.time.note_listening(now_s, without_a_break=unbroken)
            self._listened_s = now_s
            self.store.connection.checkpoint()  # so that little is ever in the journal alone

    def tend_keys(self) -> None:
        """Keep every Pi's id in the record, and say once if the keys do not know the installed ones."""
        trouble = self._keys_trouble()
        if trouble and trouble != self._said_keys_trouble:
            log.error("%s", trouble)
        self._said_keys_trouble = trouble
        self.store.note_issued(self.credentials.issued_ids())

    def tend_updates(self) -> None:
        self.rollouts.tend(self.send_config)

    def troubles(self) -> list[str]:
        """What the operator should know, in sentences."""
        record = self.store.connection.trouble() or self.ingest.trouble
        own = [self._link_trouble(), record, self._keys_trouble(), self._clock_trouble()]
        own += self.housekeeper.troubles()
        return list(filter(None, [*own, *self.ingest.clone_troubles(), *self.files.troubles()]))

    def hurry(self, devices: frozenset[str]) -> None:
        before, self._hurried = self._hurried, devices
        for device in before ^ devices:
            self.send_config(device)

    def announce(self, topic: str, payload: str, retain: bool = False) -> bool:
        """Returns whether there was a connection to send it on."""
        self._publish(topic, payload, retain)
        return not self._link_trouble()

    @property
    def is_listening(self) -> bool:
        return not (self._link_trouble() or self.ingest.trouble)

    def send_configs(self) -> None:
        for entry in self.credentials.devices():
            self.send_config(entry.device)

    def _keys_trouble(self) -> str:
        unknown = self.situation.deployment.spot_of.keys() - self.credentials.issued_ids()
        return explain_lost_keys(self.credentials.keyring.folder, unknown) if unknown else ""

    def _lay_out(self, layout: Layout) -> None:
        with self._changing:
            entries = self.store.ledger.entries(layout.site.frame)
            self.situation = Situation(layout, {entry.action.id: entry for entry in entries})

            # A new plan has nodes to install and links to measure, for which all must be awake.
            if self._order_is_for_this_plan():
                self._direct()
            else:
                self.set_mode("survey")

    def _order_is_for_this_plan(self) -> bool:
        return bool(self._orders) and self.situation.layout.revision.has_plan_of(self.order.revision)

    def _direct(self) -> None:
        is_run = self.order.mode == "run"
        self._routes = routes_after_survey(self.store, self.situation, self._orders) if is_run else []
        self._configure()
        self.send_configs()

    def _configure(self) -> set[str]:
        """Work the configs out for the Pis that stand now. Returns the devices whose routes have changed."""
        situation, order = self.situation, self.order
        paired = {node.id: device for device, node in situation.nodes_by_device.items()}
        device_at = {node: device for node, device in paired.items() if device not in self._not_routing}
        before, self._routings = self._routings, routings(self._routes, device_at)
        tests = load_tests_of(situation, order.start_s, device_at) if self._routes else {}

        ends_s = {run.config_id: run.planned_end_s for run in self.store.runs.unfinished()}
        site, plan = situation.layout.site, situation.layout.plan
        self._configs = Configs(site, plan, order, self._routings, tests, ends_s.get(order.config_id))
        return {device for node, device in paired.items() if before.get(node) != self._routings.get(node)}

    def _note_routing(self, devices: Iterable[str]) -> None:
        """Only its status tells whether an agent takes routes."""
        statuses = ((device, self.live.devices[device].status) for device in devices)
        changed = {
            device
            for device, status in statuses
            if status and bool(status.mesh) == (device in self._not_routing)
        }
        if changed:
            with self._changing:
                self._not_routing ^= changed
                for device in self._configure() if self._routes else ():
                    self.send_config(device)

    def _is_ours(self, report: protocol.Report) -> bool:
        return is_of_site(report, self._tag, self._orders[0].start_s)

    def send_config(self, device: str) -> None:
        with self._changing:
            config = self._configs.for_node(self.situation.node_of(device))
            config = with_camera_orders(config, device, self.situation, self.store.reports, self.clock())
            urgent_s = URGENT_INTERVAL_S if device in self._hurried else None
            config = config.model_copy(
                update={"update": self.rollouts.offer_to(device), "urgent_interval_s": urgent_s}
            )
            self._sent_s[device] = self.clock()
            self._publish(protocol.config_topic(device), config.model_dump_json(), retain=True)

    def _answer(self, answer: Answer) -> None:
        if answer.has_news:
            self._note_routing([answer.device])
        if answer.greeted or answer.has_picture or (answer.has_news and self._is_behind(answer.device)):
            self.send_config(answer.device)
        if answer.ack:
            self._publish(protocol.ack_topic(answer.device), answer.ack.model_dump_json())

    def _is_behind(self, device: str) -> bool:
        news = self.live.devices[device]
        known = (
            news.config_id,
            *((news.status.pending_config, news.status.reverted_config) if news.status else ()),
        )
        waited_s = abs(self.clock() - self._sent_s.get(device, 0.0))
        return self.order.config_id not in known and waited_s >= RESEND_EVERY_S


def _replace_picture(picture: Path, drafts: Path) -> None:
    """No picture is better than one of the plan before."""
    if drafts.exists():
        replace_file(picture, drafts.read_bytes())
    else:
        picture.unlink(missing_ok=True)
