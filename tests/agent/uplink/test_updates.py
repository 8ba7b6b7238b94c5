"""The agent's part in an update, in virtual time. The test plays the controller and the updater."""

import hashlib
import json
from contextlib import closing

import pytest

from agent.core import Agent
from agent.hardware import Hardware
from agent.protocol import Config, Epoch, Part, Piece, UpdateOffer, UpdateOrder
from agent.uplink.updates import UpdateFolders
from tests.agent.rig import Rig, Uplink, identity, run_config

CONTENT = bytes(range(256)) * 200
PART = Part(name="agent.whl", sha256=hashlib.sha256(CONTENT).hexdigest(), size_bytes=len(CONTENT))
ORDER = UpdateOrder(device="pi-1", serial=1, parts=[PART], watch_s=5, trial_s=600)
OFFER = UpdateOffer(order=ORDER.model_dump_json(), signature="")


class FetchingUplink(Uplink):
    def __init__(self, clock):
        super().__init__(clock)
        self.offsets, self._pieces = [], []

    def fetch(self, request):
        self.offsets.append(request.offset)
        content = CONTENT[request.offset : request.offset + request.size_bytes]
        self._pieces.append(Piece(request.sha256, request.offset, content))

    def pieces(self):
        arrived, self._pieces = self._pieces, []
        return arrived


class UpdatingRig(Rig):
    def start(self):
        self.folders = UpdateFolders(*(self.folder / name for name in UpdateFolders._fields))
        for folder in self.folders:
            folder.mkdir(exist_ok=True)
        self.uplink = FetchingUplink(self.clock)
        hardware = Hardware(self.clock, self.radio, self.power, self.camera)
        self.agent = Agent(
            identity(), hardware, self.uplink, self.folder, durable=False, update_folders=self.folders
        )

    def close(self):
        self.agent.close()

    @property
    def stage(self):
        return self.reports("status")[-1].body.update.stage


@pytest.fixture
def rig(tmp_path):
    with closing(UpdatingRig(tmp_path)) as rig:
        yield rig


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_fetch_goes_on_after_a_reboot_and_begins_again_if_the_power_cut_damaged_it(rig, is_damaged):
    config = Config(id="survey", mode="survey", start_s=0, update=OFFER)
    rig.tell(config)
    rig.run(0.5)
    fetched = rig.folders.fetched / PART.sha256
    size_bytes = fetched.stat().st_size
    assert 0 < size_bytes < len(CONTENT)
    if is_damaged:
        fetched.write_bytes(bytes(size_bytes))

    rig.reboot()
    rig.tell(config)
    rig.run(10)
    assert (rig.uplink.offsets[0], 0 in rig.uplink.offsets) == (size_bytes, is_damaged)
    assert (rig.stage, fetched.read_bytes()) == ("ready", CONTENT)
    assert not list(rig.folders.requests.iterdir())  # until it is told to try it


@pytest.mark.parametrize(("camera_slots", "at_first"), [([2], "trying"), ([], "steady")])
def test_a_trial_is_not_steady_until_a_camera_that_ever_wakes_has(rig, camera_slots, at_first):
    epoch = Epoch(slots=4, slot_s=30, camera_slots=camera_slots, radio_slots=[0, 1, 2, 3])
    config = run_config(start_s=0, epoch=epoch)
    rig.tell(config)
    rig.run(1)
    (rig.folders.updater / "journal.json").write_text(json.dumps({"order": OFFER.id, "stage": "trying"}))

    rig.reboot()
    rig.tell(config.model_copy(update={"update": OFFER}))
    rig.run(50)
    assert rig.stage == at_first
    rig.run(30)
    assert rig.stage == "steady"
