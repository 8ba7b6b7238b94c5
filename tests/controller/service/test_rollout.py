"""In what order Pis are taken through an update, by what they say."""

import hashlib

import pytest

from agent.protocol import Part, Piece, PieceRequest, Status, UpdateOffer, UpdateOrder, UpdateState
from controller.credentials.keyring import Keyring
from controller.field.validation import ConflictError
from controller.ingest.live import Live
from controller.service.rollout import AT_ONCE, PARTS_FOLDER, Rollouts
from meshproof.provisioning.folders import write_folder
from tests.controller.sites import report

CONTENT = b"an agent"
PART = Part(name="agent.whl", sha256=hashlib.sha256(CONTENT).hexdigest(), size_bytes=len(CONTENT))
TRIAL_S = 100


class Fleet:
    def __init__(self, folder, count, together=False):
        self.keyring, self.live, self.now_s, self.told = Keyring(folder), Live(), 0.0, []
        self.pis = [f"pi-{number}" for number in range(count)]
        self.restart()
        for pi in self.pis:
            self.live.note_report(pi, report(1), 0)
        orders = [
            UpdateOrder(device=pi, serial=1, parts=[PART], watch_s=1, trial_s=TRIAL_S) for pi in self.pis
        ]
        self.offers = {
            each.device: UpdateOffer(order=each.model_dump_json(), signature="") for each in orders
        }
        self.rollouts.start(list(self.offers.values()), together, lead_s=10)
        self.wait(0)

    def restart(self):
        self.rollouts = Rollouts(self.keyring, self.live, lambda: self.now_s)

    def wait(self, duration_s):
        self.now_s += duration_s
        self.rollouts.tend(self.told.append)

    def hear(self, pis, *stages, camera="ok"):
        for stage in stages:
            for pi in pis:
                status = Status(camera=camera, update=UpdateState(order=self.offers[pi].id, stage=stage))
                self.live.note_report(pi, report(1, status), self.now_s)
            self.wait(1)

    @property
    def steps(self):
        return [offer and offer.step for offer in map(self.rollouts.offer_to, self.pis)]

    @property
    def outcomes(self):
        return [target.outcome for target in self.rollouts.latest.targets]


def test_one_goes_first_and_the_rest_follow_a_few_at_a_time_even_after_a_restart(tmp_path):
    fleet = Fleet(tmp_path, AT_ONCE + 2)
    first, others = fleet.pis[:1], [None] * (AT_ONCE + 1)
    for stage, step in [("fetching", "fetch"), ("ready", "try"), ("trying", "try"), ("steady", "keep")]:
        fleet.hear(first, stage)
        fleet.restart()
        assert fleet.steps == [step, *others]
    assert fleet.told == first * 3
    with pytest.raises(ConflictError, match="under way"):
        fleet.rollouts.start([fleet.offers["pi-0"]], False, 0)

    fleet.hear(first, "kept")
    assert fleet.steps == [None, *["fetch"] * AT_ONCE, None]
    fleet.hear(fleet.pis[1:-1], "ready", "steady", "kept")
    fleet.hear(fleet.pis[-1:], "ready", "steady", "kept")
    assert (set(fleet.outcomes), fleet.rollouts.is_under_way) == ({"kept"}, False)


@pytest.mark.parametrize("outcome", ["undone", "refused", "silent"])
def test_if_the_first_fails_no_other_hears_of_it(tmp_path, outcome):
    fleet = Fleet(tmp_path, 3)
    fleet.hear(["pi-0"], "ready", "installing" if outcome == "silent" else outcome)
    fleet.wait(10 * TRIAL_S)
    assert (fleet.outcomes, set(fleet.told)) == ([outcome, "skipped", "skipped"], {"pi-0"})


def test_one_that_cannot_be_reached_proves_nothing_so_the_next_goes_alone(tmp_path):
    fleet = Fleet(tmp_path, 3)
    fleet.wait(TRIAL_S + 1)
    assert (fleet.outcomes, fleet.steps) == (["not_reached", None, None], [None, "fetch", None])


def test_an_agent_that_reports_but_has_lost_its_camera_is_called_off(tmp_path):
    fleet = Fleet(tmp_path, 2)
    fleet.hear(["pi-0"], "ready")
    fleet.hear(["pi-0"], "steady", camera="dead")
    assert fleet.steps == ["undo", None]
    fleet.hear(["pi-0"], "undone")
    assert "camera worked before" in fleet.rollouts.latest.targets[0].problem


def test_stopping_sees_a_trial_through_and_begins_no_other(tmp_path):
    fleet = Fleet(tmp_path, 2)
    fleet.hear(["pi-0"], "ready")
    fleet.rollouts.stop()
    fleet.hear(["pi-0"], "steady", "kept")
    assert fleet.outcomes == ["kept", "skipped"]


@pytest.mark.parametrize(("returning", "step"), [(3, "keep"), (2, "undo")])
def test_a_change_made_together_is_kept_only_if_all_come_back(tmp_path, returning, step):
    fleet = Fleet(tmp_path, 3, together=True)
    fleet.hear(fleet.pis[:2], "ready")
    assert fleet.steps == ["fetch"] * 3
    fleet.hear(fleet.pis[2:], "ready")
    assert {fleet.rollouts.offer_to(pi).start_s for pi in fleet.pis} == {fleet.now_s + 10}

    fleet.hear(fleet.pis[:returning], "steady")
    fleet.wait(0.9 * TRIAL_S)
    assert fleet.steps == [step] * 3


def test_a_pi_gets_pieces_only_of_what_it_is_offered(tmp_path):
    fleet = Fleet(tmp_path, 2)
    write_folder(fleet.keyring.folder / PARTS_FOLDER, {PART.sha256: CONTENT, "0" * 64: b"another's"})

    def piece(pi="pi-0", sha256=PART.sha256, offset=3):
        request = PieceRequest(sha256=sha256, offset=offset, size_bytes=4)
        return fleet.rollouts.piece_for(pi, request.model_dump_json().encode())

    assert Piece.from_bytes(piece()) == (PART.sha256, 3, b"agen")
    assert piece(pi="pi-1") is piece(sha256="0" * 64) is piece(offset=99) is None
    assert fleet.rollouts.piece_for("pi-0", b"not JSON") is None
