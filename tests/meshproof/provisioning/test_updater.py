"""The real updater and scripts, on a folder that stands for a Pi. The test plays the agent."""

import copy
import hashlib
import shutil

import pytest

from agent.protocol import Part, UpdateOrder
from controller.credentials import Credentials
from meshproof.provisioning.crate import Crate
from meshproof.provisioning.folders import read_folder, write_folder
from meshproof.provisioning.wheel import read_agent
from meshproof.remote.updating import signed
from tests.controller.serving import DEADLINE_S
from tests.controller.sites import write_site
from tests.meshproof.provisioning.booted import InstalledPi
from tests.meshproof.provisioning.cards import SSH_KEY, provision

# Kills the updater and all that it has started, at the call of a system command that the test has chosen.
CUTS_POWER = """
read -r left < "$DESTDIR/calls-left"
echo $((left - 1)) > "$DESTDIR/calls-left"
[ "$left" != 1 ] || kill -KILL 0
"""


def small_agent(folder, code):
    """Quick to install and to load."""
    write_folder(folder, {"__init__.py": b"", "protocol.py": b"", "service.py": b"", "cli.py": code})
    wheel = read_agent(folder)
    return {wheel.name: wheel.content}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("site"))
    pi = InstalledPi(site, "--halt")
    write_folder(pi.card, small_agent(site.folder / "old", b"# old"))
    pi.run("boot/firmware/meshproof/install.sh", "--agent")
    pi.credentials = Credentials(site.folder)
    pi.new_agent = small_agent(site.folder / "new", b"# new")

    (site.folder / "key.pub").write_text(SSH_KEY)
    provision(site, "--channel=11", "--batman", "--gateway", f"--ssh-key={site.folder}/key.pub")
    pi.new_card = pi.new_agent | Crate(site.folder / "cards", pi.credentials).updates()["pi-0001"].parts
    return pi


def copy_of(original, folder):
    pi = copy.copy(original)
    pi.root = shutil.copytree(original.root, folder, symlinks=True)
    return pi


@pytest.fixture
def pi(original, tmp_path):
    return copy_of(original, tmp_path / "pi")


def ask(pi, files, verdict=None, *, signer=None, **fields):
    parts = [
        Part(name=name, sha256=hashlib.sha256(content).hexdigest(), size_bytes=len(content))
        for name, content in files.items()
    ]
    order = UpdateOrder(
        **{"device": "pi-0001", "serial": 5, "parts": parts, "watch_s": 0, "trial_s": 0.01, **fields}
    )
    offer = signed(order, signer or pi.credentials)
    write_folder(
        pi.root / "var/lib/meshproof-agent/update", {each.sha256: files[each.name] for each in parts}
    )
    (pi.root / "run/meshproof-agent/update").write_text(offer.model_dump_json(include={"order", "signature"}))
    return verdict and f"{verdict} {offer.id}"


def settle(pi, verdict=None):
    """Run the updater as systemd would, until it has nothing more to do. Returns the number of boots."""
    for boots in range(10):
        (pi.root / "run/meshproof-agent/verdict").write_text(verdict or "")
        status = pi.start_updater().wait(DEADLINE_S)
        assert status <= 0, pi.read("log")
        if not (pi.was_asked_to("reboot") or status):
            return boots
        pi.forget_boot()
    raise AssertionError(pi.read("log"))


def system_of(pi):
    """All that an update may change."""
    folders = [pi.card, pi.packages, *(pi.root / name for name in ("etc", "home"))]
    files = {path for folder in folders for path in folder.rglob("*")} | set(pi.root.glob("opt/meshproof/*"))
    return {
        str(path.relative_to(pi.root)): path.read_bytes()
        for path in files
        if path.is_file() and path.suffix != ".pyc" and path.name != "installed-files"
    }


def test_a_new_agent_is_kept_with_no_reboot_and_an_older_order_is_then_refused(pi):
    assert settle(pi, ask(pi, pi.new_agent, "keep")) == 0
    assert (pi.journal["stage"], pi.was_asked_to("restart")) == ("kept", True)
    assert (pi.packages / "agent/cli.py").read_text() == "# new"

    settle(pi, ask(pi, pi.new_agent, "keep"))
    assert (pi.journal["stage"], pi.was_asked_to("restart")) == ("kept", False)
    settle(pi, ask(pi, pi.new_agent, "keep", serial=4))
    assert "no newer" in pi.journal["problem"]


def test_new_options_are_kept_after_a_boot_and_leave_the_pis_own_files(pi):
    own = {"agent.toml": b"# edited on the card", "selftest.txt": b"ok"}
    write_folder(pi.card, own)
    (pi.root / "opt/meshproof/updater.py").write_text(pi.read("opt/meshproof/updater.py") + "# as flashed")
    identity = pi.read("etc/meshproof/identity.json")

    assert (settle(pi, ask(pi, pi.new_card, "keep")), pi.journal["stage"]) == (1, "kept")
    assert "FREQUENCY_MHZ=2462" in pi.read("etc/meshproof/card.env")
    assert pi.read("home/installer/.ssh/authorized_keys") == SSH_KEY
    assert read_folder(pi.card).items() >= own.items()
    assert pi.read("opt/meshproof/updater.py").endswith("# as flashed")
    assert pi.read("etc/meshproof/identity.json") == identity


@pytest.mark.parametrize(("verdict", "words"), [(None, "did not confirm"), ("undo", "called it off")])
def test_unless_told_to_keep_it_the_pi_puts_every_file_back(pi, verdict, words):
    before = system_of(pi)
    assert settle(pi, ask(pi, pi.new_card, verdict)) == 2
    assert (pi.journal["stage"], words in pi.journal["problem"]) == ("undone", True)
    assert system_of(pi) == before


def test_an_agent_that_does_not_load_is_never_tried(pi, tmp_path):
    before = system_of(pi)
    settle(pi, ask(pi, small_agent(tmp_path / "broken", b"import not_on_the_pi"), "keep"))
    assert (pi.journal["stage"], system_of(pi)) == ("undone", before)
    assert "not_on_the_pi" in pi.journal["problem"]


def by_another_site(pi):
    (pi.root / "other").mkdir()
    ask(pi, pi.new_agent, signer=Credentials(pi.root / "other"))


def for_another_pi(pi):
    ask(pi, pi.new_agent, device="pi-0002")


def changed_after_signing(pi):
    ask(pi, pi.new_agent, serial=12345)
    request = pi.root / "run/meshproof-agent/update"
    request.write_text(request.read_text().replace("12345", "12346"))


def with_a_damaged_part(pi):
    ask(pi, pi.new_agent)
    (part,) = (pi.root / "var/lib/meshproof-agent/update").iterdir()
    part.write_bytes(part.read_bytes()[:-1] + b"!")


def cut_short(pi):
    (pi.root / "run/meshproof-agent/update").write_text('{"order": ')


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (by_another_site, "not signed"),
        (changed_after_signing, "not signed"),
        (for_another_pi, "another Pi"),
        (with_a_damaged_part, "is not what was signed"),
        (cut_short, "cannot be read"),
    ],
)
def test_only_what_the_laptop_signed_for_this_pi_is_taken(pi, request_, words):
    before = system_of(pi)
    request_(pi)
    settle(pi)

    assert (pi.journal["stage"], words in pi.journal["problem"]) == ("refused", True)
    assert (system_of(pi), pi.was_asked_to("restart")) == (before, False)
    assert not (pi.root / "run/meshproof-agent/update").exists()


def test_whenever_the_power_goes_the_pi_ends_as_it_was(original, tmp_path):
    def cut_at(call):
        pi = copy_of(original, tmp_path / str(call))
        pi.stub("sync", CUTS_POWER)
        (pi.root / "calls-left").write_text(f"{call}\n")
        ask(pi, pi.new_card)
        settle(pi)
        assert (pi.journal["stage"] in ("", "undone"), system_of(pi)) == (True, before), call
        return call - int(pi.read("calls-left"))

    before = system_of(original)
    calls = cut_at(1000)
    assert calls > 10
    for call in range(1, calls + 1):
        cut_at(call)
