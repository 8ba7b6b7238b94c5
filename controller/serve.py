"""Starting every part of the controller in order, and stopping them in reverse."""

import gc
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from agent.protocol import LOCATOR_PORT, fetch_topic, piece_topic
from controller.broker.address import BrokerAddress
from controller.broker.embedded import EmbeddedBroker
from controller.broker.link import Link
from controller.broker.locator import Locator
from controller.core.clock import Clock, simulated_clock
from controller.core.interfaces import ranked_addresses
from controller.core.locks import LockedError
from controller.core.ports import is_loopback, listen, own_address, reachable_addresses, with_port
from controller.core.steady_clock import SteadyClock
from controller.credentials import Credentials, contact
from controller.credentials.authority import PRIVATE_DOMAINS, can_sign_for
from controller.credentials.tokens import ROLES
from controller.ingest.inbox import Inbox
from controller.service.controller import Controller
from controller.store import Store
from controller.web.app import body_limit, create_app
from controller.web.context import Parts
from controller.web.hosting import Hosting
from controller.web.pages import page_url
from controller.web.server import WebServer, tls_context
from planner.core.errors import InputError
from planner.core.wording import counted
from planner.model.site import Site

log = logging.getLogger(__name__)

TEND_EVERY_S = 0.25
LOOK_OUT_EVERY_S = 0.05
LOOK_FOR_PIS_EVERY_S = 3.0
SURELY_WRONG_S = 3600.0  # less is taken for a clock that has been stepped back, and is lived with
COLLECT_AFTER_OBJECTS = 50_000


@dataclass(frozen=True)
class Options:
    host: str = "0.0.0.0"
    port: int = 8443
    broker_port: int = 8883
    broker: BrokerAddress | None = None
    name: str | None = None  # by which phones reach this computer
    certificate: tuple[Path, Path] | None = None  # the user's own, with its key
    new_tokens: bool = False
    reset_clock: bool = False
    simulated_clock: Path | None = None
    command: Sequence[str] = ()  # starts the command line, for the dashboard's jobs


@dataclass(frozen=True)
class Ready:
    """How to reach a controller that has started."""

    url: str
    other_urls: list[str]
    interfaces: dict[str, str]  # by URL
    dashboard_url: str
    installer_url: str
    trust_url: str
    operator_token: str
    installer_token: str
    ca_path: str
    ca_fingerprint: str
    broker_host: str
    broker_port: int
    broker_pid: int | None
    pid: int
    has_site: bool = True  # or it is yet to be set up on the dashboard


def serve(
    site: Site,
    options: Options,
    on_ready: Callable[[Ready], None],
    on_new_address: Callable[[Ready], None] = lambda ready: None,
) -> None:
    """Run until a signal asks us to stop. `on_new_address` is for Pis that turn up on another network."""
    with ExitStack() as stack:
        credentials = Credentials(site.folder)
        stack.enter_context(_only_controller(site, credentials))
        listener = stack.enter_context(listen(options.host, options.port, "--port"))
        hosts, port = _hosts(options), listener.getsockname()[1]
        certificate, key = options.certificate or credentials.web_certificate(hosts)
        tls = tls_context(certificate, key)

        controller, broker = stack.enter_context(_field_side(site, options, credentials, hosts))
        app = create_app(controller, options.command, Hosting(hosts, port, bool(options.certificate)))
        parts: Parts = app.extensions["meshproof"]
        stack.callback(parts.jobs.close)
        stack.enter_context(_tending([parts.experiments.tend]))
        stack.enter_context(_tending([parts.lookout.tend], LOOK_OUT_EVERY_S))
        stack.enter_context(_tending([parts.lookout.catch_up]))
        parts.hosting.broker = None if isinstance(broker, EmbeddedBroker) else broker.host, broker.port
        for role in ROLES if options.new_tokens else ():
            parts.tokens.renew(role)

        # Reports come and go by the thousand and hold no cycles, and the libraries' objects never go.
        gc.freeze()
        gc.set_threshold(COLLECT_AFTER_OBJECTS)

        server = WebServer(app, listener, tls, partial(body_limit, parts.tokens))
        ready = partial(_ready, parts, options, port, broker)
        url = f"https://{with_port(own_address(options.host), port)}"
        stack.enter_context(_open_to_commands(parts, url, certificate))
        on_ready(ready())
        if isinstance(broker, EmbeddedBroker) and len(hosts) > 1 and not options.name:
            follow = partial(_follow_pis, broker, parts.hosting, lambda: on_new_address(ready()))
            stack.enter_context(_tending([follow], LOOK_FOR_PIS_EVERY_S))
        server.serve_until_signalled()


@contextmanager
def _field_side(
    site: Site, options: Options, credentials: Credentials, hosts: Sequence[str]
) -> Iterator[tuple[Controller, EmbeddedBroker | BrokerAddress]]:
    with ExitStack() as stack:
        with Store(site.folder) as earlier:
            if not options.simulated_clock:
                _put_time_back(earlier, options.reset_clock)
            steady = SteadyClock(not_before_s=earlier.now_s())
        clock: Clock = simulated_clock(options.simulated_clock) if options.simulated_clock else steady
        store = stack.enter_context(Store(site.folder, clock))
        if options.simulated_clock:
            store.mark_simulated()

        # A rehearsal runs faster than real time, so its record ends in the future with no clock at fault.
        minds_jumps = not store.simulated
        chores: list[Callable[[], object]] = [steady.tend] if minds_jumps else []
        broker: EmbeddedBroker | BrokerAddress
        if options.broker:
            broker = address = options.broker
        else:
            broker = stack.enter_context(
                closing(EmbeddedBroker(credentials, options.host, options.broker_port, hosts))
            )
            address = BrokerAddress(own_address(broker.host), broker.port)
            chores.append(broker.tend)

        link = Link(address, credentials)
        clock_trouble = steady.trouble if minds_jumps else str
        controller = Controller(
            site, store, credentials, clock, link.publish, link.trouble, clock_trouble, options.command
        )
        stack.callback(controller.housekeeper.close)
        inbox = Inbox(controller.ingest.take)
        stack.callback(link.close)
        link.open(partial(_sort_message, controller, link, inbox), controller.send_configs, inbox.work)

        if not is_loopback(options.host):
            _start_locator(stack, options.host, credentials, address.port, clock)
        stack.enter_context(
            _tending(
                [
                    store.connection.rescue_lost_files,
                    *chores,
                    controller.refresh,
                    controller.tend_keys,
                    controller.tend_updates,
                    controller.note_listening,
                    lambda: controller.housekeeper.tend(controller.situation.layout.site),
                ]
            )
        )
        yield controller, broker


def _sort_message(controller: Controller, link: Link, inbox: Inbox, topic: str, payload: bytes) -> None:
    device = topic.split("/")[-2]
    if topic != fetch_topic(device):
        inbox.put(topic, payload)
    elif controller.credentials.admits(device) and (piece := controller.rollouts.piece_for(device, payload)):
        link.publish(piece_topic(device), piece)


@contextmanager
def _open_to_commands(parts: Parts, url: str, certificate: Path) -> Iterator[None]:
    own = x509.load_pem_x509_certificate(certificate.read_bytes()).public_bytes(Encoding.PEM).decode()
    card = contact.Contact(url=url, certificate_pem=own, secret=parts.tokens.own_secret)
    path = parts.controller.credentials.keyring.write(contact.FILE_NAME, card.model_dump_json())
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()


def _put_time_back(store: Store, is_asked: bool) -> None:
    """After a run on a clock that was ahead. Unasked, only where no evidence was stamped by that clock."""
    now_s = time.time()
    ahead_s = (store.time.latest_s() or now_s) - now_s
    has_evidence_ahead = (store.time.latest_evidence_s() or now_s) > now_s
    if ahead_s <= 0 or not (is_asked or (ahead_s > SURELY_WRONG_S and not has_evidence_ahead)):
        return

    reports = store.time.put_back(now_s)
    kept = f" The {counted(reports, 'report')} from then stay in the record, with no time." if reports else ""
    log.warning(
        "The site's time was %s s ahead, and has been put back to this computer's.%s", f"{ahead_s:,.0f}", kept
    )


def _start_locator(
    stack: ExitStack, host: str, credentials: Credentials, broker_port: int, clock: Clock
) -> None:
    try:
        stack.enter_context(closing(Locator(host, credentials.site_key, broker_port, clock)))
    except OSError as error:
        log.warning(
            "UDP port %d cannot be used (%s), so Pis can neither search for this laptop nor take its time.",
            LOCATOR_PORT,
            error.strerror,
        )


@contextmanager
def _only_controller(site: Site, credentials: Credentials) -> Iterator[None]:
    keyring = credentials.keyring
    holder = keyring.folder / "serve.pid"  # apart from the lock, which nobody else can read on Windows
    try:
        held = keyring.lock("serve.lock", wait=False)
    except LockedError:
        by_whom = ""
        with suppress(OSError, ValueError):
            by_whom = f", by process {int(holder.read_bytes())}"
        raise InputError(
            f"{site.path}: is already being served{by_whom}; use that controller, or stop it first."
        ) from None

    with held:
        keyring.write(holder.name, str(os.getpid()))
        yield


@contextmanager
def _tending(chores: Sequence[Callable[[], object]], every_s: float = TEND_EVERY_S) -> Iterator[None]:
    """Do each chore over and over. One that fails is tried again, and says so only once."""
    stopping, said = threading.Event(), set[str]()

    def tend() -> None:
        while not stopping.wait(every_s):
            for chore in chores:
                try:
                    chore()
                except Exception as error:
                    if str(error) not in said:
                        log.error("%s", error, exc_info=not isinstance(error, InputError))
                    said.add(str(error))

    thread = threading.Thread(target=tend, name="tending")
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


def _follow_pis(broker: EmbeddedBroker, hosting: Hosting, announce: Callable[[], None]) -> None:
    used = broker.addresses_in_use()
    if used and hosting.prefer(ranked_addresses(used)):
        announce()


def _hosts(options: Options) -> list[str]:
    hosts = [*filter(None, [options.name]), *reachable_addresses(options.host)]
    if not options.certificate and not can_sign_for(hosts[0]):
        raise InputError(
            f"The site signs only for addresses, and names that end in {', '.join(PRIVATE_DOMAINS)}; "
            f"for {hosts[0]}, give your own --certificate and --key."
        )
    return hosts


def _ready(parts: Parts, options: Options, port: int, broker: EmbeddedBroker | BrokerAddress) -> Ready:
    credentials, origins = parts.controller.credentials, parts.hosting.origins
    origin, *others = origins
    operator, installer = (parts.tokens.current(role).secret for role in ("operator", "installer"))
    # On the laptop itself plain HTTP is safe, and brings no warning.
    own = own_address(options.host)
    at_home = f"http://{with_port(own, port)}" if is_loopback(own) else origin
    return Ready(
        url=origin,
        other_urls=others,
        interfaces=origins,
        dashboard_url=page_url(at_home, "operator", operator),
        installer_url=page_url(origin, "installer", installer),
        trust_url=origin.replace("https", "http", 1) + "/trust",
        operator_token=operator,
        installer_token=installer,
        ca_path=str(credentials.ca_path),
        ca_fingerprint=credentials.authority.fingerprint,
        broker_host=own_address(broker.host),
        broker_port=broker.port,
        broker_pid=broker.pid if isinstance(broker, EmbeddedBroker) else None,
        pid=os.getpid(),
        has_site=parts.controller.files.has_site,
    )
