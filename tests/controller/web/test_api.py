"""The API's guards and its answers to bad input."""

import re
import sys
from contextlib import closing

import pytest

from controller.credentials.tokens import TOKEN_LIFE_S
from controller.web import access
from planner.formats.site.load import load_site
from tests.controller.serving import wait_for
from tests.controller.sites import Bench, put_plan, write_site
from tests.support import PROJECT

PUBLIC = {"/", "/install", "/trust", "/ca.crt", "/offline.js", "/static/<path:name>", "/leaflet/<path:name>"}
HERE = {"x_m": 0, "y_m": 0, "accuracy_m": 1}


def routes(bench):
    rules = bench.app.url_map.iter_rules()
    return [(method, rule.rule) for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"}]


def untyped(rule):
    return re.sub(r"<\w+:", "<", rule)


def documented(heading):
    page = (PROJECT / "docs/reference/http-api.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    entries = re.findall(r"(?m)^- `(GET|POST|PUT|DELETE) (\S+?)`( \(root\))?", section)
    return {(method, path if at_root else f"/api/v1{path}") for method, path, at_root in entries}


def test_every_route_is_documented_and_checks_the_role_that_the_docs_give(bench):
    def status(method, rule, headers):
        return bench.client.open(re.sub("<.*?>", "1", rule), method=method, headers=headers).status_code

    for_installers, for_operator = documented("For installers"), documented("For the operator")
    assert documented("For anyone") == {("GET", untyped(rule)) for rule in PUBLIC}
    guarded = [(method, rule) for method, rule in routes(bench) if rule not in PUBLIC]
    assert {(method, untyped(rule)) for method, rule in guarded} == for_installers | for_operator

    for method, rule in guarded:
        assert status(method, rule, {"Authorization": "Bearer wröng"}) == 401, rule
        refused = status(method, rule, bench.headers("installer")) == 403
        assert refused == ((method, untyped(rule)) in for_operator), rule


def test_a_route_that_names_no_audience_is_closed(bench):
    bench.app.get("/forgotten")(lambda: "open")
    assert bench.client.get("/forgotten", headers=bench.headers()).status_code == 403


@pytest.mark.parametrize("page", ["/", "/install", "/trust", "/nowhere"])
def test_public_pages_tell_nothing_of_the_site_but_that_it_is_simulated(bench, page):
    def fetch():
        return bench.client.get(page, headers={"Accept": "text/html"})

    assert "Yard" not in fetch().text
    assert "default-src 'none'; script-src 'self'" in fetch().headers["Content-Security-Policy"]
    assert 'aria-label="Simulation" hidden>' in fetch().text
    bench.store.mark_simulated()
    assert 'aria-label="Simulation" >' in fetch().text


def test_the_cookie_reads_but_never_changes_and_other_sites_are_refused(bench):
    bench.post("/session")
    assert bench.client.get("/api/v1/plan").status_code == 200
    assert bench.client.post("/api/v1/mode", json={"mode": "run"}).status_code == 401

    forged = {**bench.headers(), "Sec-Fetch-Site": "cross-site"}
    assert bench.client.post("/api/v1/mode", json={"mode": "run"}, headers=forged).status_code == 403
    assert bench.controller.order.mode == "survey"


def test_tokens_expire_and_are_revoked_by_renewal(bench):
    old = bench.headers("installer")
    bench.post("/tokens/installer/renew")
    assert bench.client.get("/api/v1/status", headers=old).status_code == 401

    bench.get("/status", role="installer")
    bench.now_s += TOKEN_LIFE_S
    bench.get("/status", role="installer", expect=[401])

    bench.parts.tokens.renew("operator")
    assert bench.get("/invitation")["expires_s"] > bench.now_s
    bench.get("/status", role="installer")


def test_another_computer_needs_https_and_is_limited_in_rate(bench, monkeypatch):
    def status(scheme, address="192.0.2.1"):
        options = {"base_url": f"{scheme}://laptop.test", "environ_base": {"REMOTE_ADDR": address}}
        return bench.client.get("/api/v1/devices", headers=bench.headers(), **options).status_code

    monkeypatch.setattr(access, "REQUESTS_IN_A_BURST", 3)
    monkeypatch.setattr(access, "REQUESTS_A_SECOND", 0)
    assert [status("http"), *(status("https") for _ in range(3))] == [403, 200, 200, 429]
    assert status("https", "192.0.2.2") == 200


def test_bodies_are_limited_in_size(bench):
    bench.post("/mode", {"mode": "x" * 100_000}, expect=[413])
    bench.act("note", node="n1", photo="A" * 5_000_000, expect=[413])


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({"kind": "instal", "node": "n1"}, 400, "'install'"),
        ({"kind": "install", "node": "n9"}, 400, 'has no node "n9"'),
        ({"kind": "install", "node": "n1", "postion": HERE}, 400, "postion is not a field"),
        (
            {"kind": "install", "node": "n1", "position": {"x_m": 1, "accuracy_m": 1}},
            400,
            "give either latitude",
        ),
        ({"kind": "install", "node": "n1", "position": {**HERE, "x_m": float("nan")}}, 400, "x_m must be"),
        ({"kind": "install", "node": "n1", "position": {**HERE, "accuracy_m": 0}}, 400, "accuracy_m must be"),
        ({"kind": "install", "node": "n1", "revision": 10**30}, 400, "has no revision"),
        ({"kind": "pair", "node": "n1", "code": "' OR 1=1 --"}, 400, "No Pi of this site"),
        ({"kind": "pair", "node": "n1", "code": "pi-0001"}, 409, "already stands as n2"),
        ({"kind": "note", "node": "n1"}, 400, "The note is empty"),
        ({"kind": "note", "node": "n1", "text": "\ud800"}, 400, "Invalid JSON"),
        ({"kind": "note", "node": "n1", "photo": "PHN2Zz4="}, 400, "not a JPEG"),
        (
            {"kind": "visit", "checkpoint": "c", "start_s": 5, "end_s": 4, "position": HERE},
            400,
            "after start_s",
        ),
        (
            {"kind": "visit", "checkpoint": "c", "start_s": 2e3, "end_s": 2001, "position": HERE},
            400,
            "future",
        ),
        ({"kind": "undo", "action": "nothing"}, 409, "no action"),
        ({"kind": "remove", "node": "n1", "id": "a0"}, 409, "Another action has the id"),
    ],
)
def test_a_bad_action_gets_a_sentence_and_changes_nothing(bench, fields, status, words):
    bench.install("n2", 0)
    assert words in bench.act(**fields, expect=[status])["error"]
    assert len(bench.store.ledger.entries(bench.site.frame)) == 1


def test_a_repeated_action_is_recorded_once_even_across_a_restart(bench):
    first = bench.install("n1", 0, id="same")
    with closing(Bench(bench.site)) as again:
        assert again.install("n1", 0, id="same", expect=[200]) == first
    assert len(bench.evidence().installations) == 1


def test_an_unreadable_plan_or_site_leaves_the_last_good_one_in_force(bench):
    bench.site.plan_path.write_text("{")
    bench.site.path.write_text("nonsense")
    status = bench.get("/status")
    assert (status["revision"], status["stops"]["all"], len(status["troubles"])) == (1, 4, 2)

    put_plan(write_site(bench.site.folder), {"n1": (0, 0)})
    status = bench.get("/status")
    assert (status["revision"], [each for each in status["troubles"] if "stays in force" in each]) == (2, [])


def test_a_map_edited_by_hand_is_taken_up(bench):
    other = bench.site.folder / "other"
    other.mkdir()
    write_site(other, obstacles=())
    (other / "map.geojson").replace(bench.site.folder / "map.geojson")
    assert bench.get("/site")["obstacles"] == []


def test_a_site_with_no_plan_is_served(tmp_path):
    with closing(Bench(write_site(tmp_path))) as bench:
        assert bench.get("/stops")["stops"] == bench.get("/checkpoints")["checkpoints"] == []
        assert "no report yet" in bench.client.get("/report", headers=bench.headers()).json["error"]
        assert "no plan to run" in bench.post("/mode", {"mode": "run"}, expect=[409])["error"]


def test_a_report_that_leaves_places_open_starts_a_second_walk(bench):
    def visit(checkpoint):
        bench.now_s += 10
        bench.act(
            "visit", checkpoint=checkpoint["id"], start_s=bench.now_s - 8, end_s=bench.now_s, position=HERE
        )

    def verify_leaving(checkpoint):
        report = {"verdict": "not_tested", "revision": 1, "as_of_s": bench.now_s, "checks": []}
        report |= {"simulated": False, "revisit": [checkpoint]}
        bench.store.verifications.add(report, bench.now_s, "all", bench.store.extent())
        return [each["id"] for each in bench.get("/checkpoints")["checkpoints"] if each["state"] == "todo"]

    first, *others, last = bench.get("/checkpoints")["checkpoints"]
    for checkpoint in (first, *others):
        visit(checkpoint)
    assert verify_leaving(first) == [last["id"]]

    visit(last)
    assert verify_leaving(first) == [first["id"]]
    visit(first)
    assert bench.post("/checkpoints/claim", {"installer": "Ana"}) == {"checkpoints": [], "left": 0}


def test_corrections_that_would_break_the_site_are_not_kept(bench):
    triangle = [[0, 0], [10, 0], [10, 10]]
    kept = bench.call("PUT", "/corrections", {"obstacles": [triangle]})
    assert kept["obstacles"] == [[pytest.approx(corner, abs=1e-3) for corner in triangle]]

    for broken in ({"scale": 2}, {"area": [[0, 0], [0, 0], [0, 0]]}, {"obstacles": [triangle[:2]]}):
        bench.call("PUT", "/corrections", broken, expect=[400])
    assert len(load_site(bench.site.path).obstacles) == len(bench.get("/site")["obstacles"]) == 2


def test_erasing_cuts_only_the_maps_own_shapes(bench):
    western_half = [[-9, 20], [0, 20], [0, 40], [-9, 40]]
    drawn = [[-4, 23], [-2, 23], [-2, 24], [-4, 24]]
    bench.call("PUT", "/corrections", {"erased": [western_half], "obstacles": [drawn]})
    assert [shape.area for shape in load_site(bench.site.path).obstacles] == pytest.approx([40, 2], abs=0.01)


FAKE_COMMAND = """
import pathlib, shutil, sys, time
kind, site, draft = sys.argv[1], pathlib.Path(sys.argv[3]), sys.argv[-2]
if kind == "verify":
    time.sleep(600)
if kind == "check":
    sys.exit("Error: it broke")
shutil.copy(site.with_name("offer.geojson"), draft)
print("{}")
"""


def test_jobs_run_one_at_a_time_and_a_stale_draft_is_refused(tmp_path):
    site = write_site(tmp_path)
    put_plan(site)
    site.plan_path.rename(tmp_path / "offer.geojson")

    with closing(Bench(site, [sys.executable, "-c", FAKE_COMMAND])) as bench:

        def finished(kind):
            path = f"/jobs/{bench.post('/jobs', {'kind': kind})['id']}"
            return path, wait_for(lambda: (job := bench.get(path))["state"] != "running" and job)

        slow = bench.post("/jobs", {"kind": "verify"})["id"]
        assert "still running" in bench.post("/jobs", {"kind": "plan"}, expect=[409])["error"]
        bench.post(f"/jobs/{slow}/cancel", role="installer", expect=[404])
        assert bench.post(f"/jobs/{slow}/cancel")["state"] == "cancelled"

        _, failed = finished("check")
        assert (failed["state"], failed["log"]) == ("failed", ["Error: it broke"])

        (first, _), (second, _) = finished("plan"), finished("plan")
        assert not site.plan_path.exists()
        (tmp_path / "plan.png").write_bytes(b"of an earlier plan")
        assert bench.post(f"{first}/accept") == bench.post(f"{first}/accept") == {"revision": 1}
        assert not (tmp_path / "plan.png").exists()
        assert "has changed" in bench.post(f"{second}/accept", expect=[409])["error"]
