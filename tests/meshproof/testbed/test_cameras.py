"""An operator's orders, from the API through a real agent to a simulated camera and back."""

from agent.protocol import is_masked
from controller.store import Store
from tests.meshproof.testbed.sites import rehearsing


def test_a_mask_silences_a_camera_and_one_picture_comes_when_asked(tmp_path):
    with rehearsing(tmp_path) as rehearsal:
        rehearsal.deploy()
        with Store(rehearsal.site.folder) as store:
            before = store.reports.all(store.extent())
        operator, fleet = rehearsal.station.operator, rehearsal.field.fleet
        pi = fleet.mounted["n1"]
        assert not any(each.report.body.kind == "picture" for each in before)

        operator.post("/mode", {"mode": "survey", "lead_s": 0})
        operator._call("PUT", "/nodes/n1/masks", {"masks": [[0, 180]]})
        operator.post("/nodes/n1/picture", {})
        fleet.go_round(lambda each: each is not pi or bool(pi.agent.config.masks), 120)
        masked_s = rehearsal.world.now_s
        for step_m in (-1.5, 1.5):
            rehearsal.world.crowd.visit((pi.place[0] + step_m, pi.place[1]), 10)
        fleet.run_for(40)

        assert operator.get("/nodes/n1")["camera"]["picture"]["state"] == "here"
        with Store(rehearsal.site.folder) as store:
            seen = [
                each for each in store.detections.between(masked_s) if each.device == pi.pi.identity.device
            ]
            kinds = [each.report.body.kind for each in store.reports.all(store.extent())]

    assert kinds.count("picture") == 1
    assert any(each.detection.track for each in seen)
    assert not any(is_masked(each.detection.bearing_deg, [(0, 180)]) for each in seen)
