import json
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import cv2
import numpy as np
import pytest

from agent.errors import SetupError
from agent.hardware.frames import Recording
from agent.vision.confirming import Confirmer
from agent.vision.lens import Lens, Panorama
from agent.vision.model_file import find_model
from agent.vision.people import PersonModel, person_boxes
from tests.agent.vision.red_model import SIZE, write_model
from tests.agent.vision.scenes import watch, with_person, with_walker, yard
from tests.support import PROJECT, shared

FIND = "import sys; from agent.vision.model_file import find_model; print(find_model(sys.argv[1]))"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return write_model(tmp_path_factory.mktemp("model") / "red.onnx")


class Counted(PersonModel):
    runs = 0

    def __call__(self, square):
        self.runs += 1
        return super().__call__(square)


def seen_with(model, places, is_red):
    """The label of each detection, and how often the model ran."""
    frames = [yard(), *(with_person(yard(), *place, grey=0) for place in places)]
    frames = [cv2.merge([grey, grey, grey + np.uint8(220 * is_red) * (grey == 0)]) for grey in frames]
    counted = Counted(model)
    sight = watch(frames, confirm=Confirmer(counted, 0.6))
    return [each.label for each in sight.detections], counted.runs


def test_a_track_is_reported_only_once_the_model_calls_it_a_person_which_takes_one_run(model):
    near = [(look / 3 - 2, 10) for look in range(12)]
    assert seen_with(model, near, is_red=True) == (["person"] * 12, 1)
    assert seen_with(model, near, is_red=False) == ([], 2)


def test_a_model_costs_no_range_and_finds_someone_who_does_not_travel(model):
    assert seen_with(model, [(look / 3, 25) for look in range(12)], is_red=False) == (["motion"] * 12, 0)
    shrinking = [(look / 3, 14 + look / 2) for look in range(16)]  # too small from its fourth look on
    assert seen_with(model, shrinking, is_red=False)[0] == ["motion"] * 16
    assert seen_with(model, [(0, 10)] * 6, is_red=True) == (["person"] * 6, 1)


@pytest.mark.parametrize(("mount", "bearing_deg", "elevation_deg"), [("down", 100, -20), ("up", 260, 20)])
def test_a_crop_has_the_person_upright_in_its_middle(mount, bearing_deg, elevation_deg):
    frame = with_walker(np.zeros((480, 640), np.uint8), 100)
    crop = Panorama(Lens(330, 235, 230, mount)).crop(frame, (bearing_deg, elevation_deg), 30, 100)
    left, top, width, height = cv2.boundingRect(crop)
    assert (left + width / 2, top + height / 2) == pytest.approx((50, 50), abs=2)
    assert height > 4 * width


def test_a_trained_yolox_finds_the_walkers_of_a_real_frame():
    trained = PersonModel(shared("data/models/yolox_nano.onnx"))
    recording = Recording(shared("data/camera/pets09/vtest.avi"), 768)
    boxes = trained(recording.first_from(0).frame[50:466, 200:616])
    recording.close()

    found = boxes[boxes[:, 4] > 0.5, :2] + (200, 50)
    apart_px = np.hypot(*(found[:, None] - [(274, 263), (515, 195)]).T)  # the labelled boxes' middles
    assert (trained.size_px, apart_px.min(axis=0).max() < 8, apart_px.min(axis=1).max() < 8) == (
        416,
        True,
        True,
    )


def test_each_of_yolos_layouts_gives_the_same_box():
    v8, v5, finished = np.zeros((1, 84, 8400)), np.zeros((1, 25200, 85)), np.zeros((1, 300, 6))
    v8[0, :5, 9], v8[0, 4:6, 3] = (50, 60, 10, 40, 0.72), (0, 0.9)
    v5[0, 9, :6], v5[0, 3, 4:7] = (50, 60, 10, 40, 0.9, 0.8), (0.9, 0, 0.9)
    finished[0, 9], finished[0, 3, 4:] = (45, 40, 55, 80, 0.72, 0), (0.9, 1)

    for output in (v8, v5, finished):
        rows = person_boxes(output)
        assert rows[rows[:, 4] > 0].tolist() == [pytest.approx([50, 60, 10, 40, 0.72])]


def test_a_model_that_cannot_be_used_is_explained(model, tmp_path):
    (tmp_path / "text.onnx").write_text("not a model")
    (tmp_path / "cloned.onnx").write_text("version https://git-lfs.github.com/spec/v1\nsize 123\n")
    assert PersonModel(model).size_px == SIZE
    for path, size_px, advice in [
        (tmp_path / "missing.onnx", None, "no such file"),
        (tmp_path / "text.onnx", None, "is not an ONNX model"),
        (tmp_path / "cloned.onnx", None, "git lfs pull"),
        (model, 640, "person_model_px"),
    ]:
        with pytest.raises(SetupError, match=advice):
            PersonModel(path, size_px)


def test_a_folder_gives_its_one_model_or_says_which_it_has(tmp_path):
    with pytest.raises(SetupError, match=r"has no \.onnx"):
        find_model(str(tmp_path))
    (tmp_path / "a.onnx").touch()
    (tmp_path / "._a.onnx").touch()
    assert find_model(str(tmp_path)) == tmp_path / "a.onnx"
    (tmp_path / "b.onnx").touch()
    with pytest.raises(SetupError, match=r"several models \(a.onnx, b.onnx\)"):
        find_model(str(tmp_path))


def test_a_model_is_fetched_from_a_hub_by_its_name(model, tmp_path, monkeypatch):
    content = model.read_bytes()
    files = [
        {"type": "file", "path": name, "size": 1, "oid": "0"} for name in ("README.md", "onnx/model.onnx")
    ]

    class Hub(BaseHTTPRequestHandler):
        def do_HEAD(self):
            body = json.dumps(files).encode() if "/tree/" in self.path else content
            self.send_response(200 if "/us/red/" in self.path else 404)
            for header in ("Content-Length", len(body)), ("ETag", "1"), ("X-Repo-Commit", "a" * 40):
                self.send_header(*header)
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD())

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Hub) as hub:
        threading.Thread(target=hub.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{hub.server_port}")
        monkeypatch.setenv("HF_HOME", str(tmp_path))
        monkeypatch.delenv("HF_HUB_CACHE", raising=False)
        try:  # in processes of their own, since the hub's library reads its address once
            found, missing = (
                subprocess.run(
                    [sys.executable, "-c", FIND, name], capture_output=True, text=True, cwd=PROJECT
                )
                for name in ("us/red", "us/blue")
            )
        finally:
            hub.shutdown()

    assert Path(found.stdout.strip()).read_bytes() == content
    assert "us/blue: is no folder here, and cannot be fetched" in missing.stderr
