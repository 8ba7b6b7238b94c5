"""`meshproof-agent detect`"""

import json
import subprocess
import sys

import cv2
import numpy as np
import onnx
import pytest
from click.testing import CliRunner
from onnx import helper

from agent.cli import main
from tests.agent.vision.scenes import room, write_video
from tests.support import shared

FLAT = "--lens", "flat", "--fov-deg", "60"


def detect(*arguments):
    return CliRunner().invoke(main, ["detect", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "walk.avi", 25)


def test_the_walkers_of_pets_are_found():
    found = detect(shared("data/camera/pets09/vtest.avi"), *FLAT, "--json").stdout
    score = json.loads(
        subprocess.check_output([sys.executable, shared("tools/sightings.py")], input=found.encode())
    )
    assert score["found"] >= 0.92
    assert score["stray"] <= 0.15


def test_leaves_give_nothing_and_a_video_keeps_its_own_times():
    seen = json.loads(detect(shared("data/camera/wind/tree.avi"), *FLAT, "--json").stdout)
    assert [each for each in seen["detections"] if each["time_s"] < 21] == []
    assert seen["watched"] == [[0, pytest.approx(29.5, abs=0.1)]]  # its header says 68 frames take 4.5 s


def test_a_fisheye_video_gives_a_line_for_each_track_and_a_picture(walk, tmp_path):
    done = detect(walk, "--picture", tmp_path / "seen.png")
    marker, track, total = (" ".join(line.split()) for line in done.stdout.splitlines())

    assert marker == "marker 23 0.0 to 2.0 s bearing 270° to 270° marker"
    assert track.startswith("track 1 0.3 to 2.3 s bearing 10")
    assert (total.startswith("Tracks: 1."), done.stderr) == (True, "")
    assert (cv2.imread(str(tmp_path / "seen.png")) == (60, 230, 60)).all(axis=2).any()


def write_classifier(path):
    ports = ("images", [1, 3, 224, 224]), ("scores", [1, 3, 1, 1])
    images, scores = (
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape) for name, shape in ports
    )
    graph = helper.make_graph(
        [helper.make_node("GlobalAveragePool", ["images"], ["scores"])], "mean", [images], [scores]
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 12)], ir_version=8), path)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["missing.mp4"], "missing.mp4: no such file"),
        (["noise.mp4"], "noise.mp4: is not a video"),
        (["notes.txt"], "notes.txt: is not a video"),
        (["still.png"], "still.png: has only one frame"),
        (["WALK", "--person-model", "classifier.onnx"], "classifier.onnx: does not run as a YOLO detector"),
        (["WALK", "--person-model", "models/missing.onnx"], "missing.onnx: no such file or folder"),
        (["WALK", "--lens", "flat", "--fov-deg", "200"], "--fov-deg: a flat lens sees less than 180°"),
        (["WALK", "--frames-per-s", "nan"], "--frames-per-s: "),
        (["WALK", "--picture", "seen.pdf"], "ends in .png or .jpg"),
    ],
)
def test_bad_input_gets_one_clear_line(walk, tmp_path, monkeypatch, arguments, advice):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "noise.mp4").write_bytes(np.random.default_rng(0).bytes(5000))
    (tmp_path / "notes.txt").write_text("Cameras to try\n" * 1000)
    cv2.imwrite("still.png", room())
    write_classifier("classifier.onnx")

    done = detect(*(walk if each == "WALK" else each for each in arguments))
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert advice in done.stderr
