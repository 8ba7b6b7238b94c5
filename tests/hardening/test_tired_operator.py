"""Random slips and decisions, in any order: no accepted revision changes its verdict, and nothing is lost."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from hypothesis import event, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from controller.service.judging import settled_extent
from controller.verification import verify
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from tests.controller.recorded_field import RecordedField, planned_yard, save_from_a_gis, widen_area


def swap(path, one, other):
    text = path.read_text()
    path.write_text(text.replace(one, other) if one in text else text.replace(other, one))


EDITS = {
    "fraction": ("site.toml", lambda path: swap(path, "fraction = 0.99", "fraction = 0.9 ")),
    "range": ("site.toml", lambda path: swap(path, "sense_m = 28", "sense_m = 24")),
    "device's name": ("site.toml", lambda path: swap(path, 'name = "camera"', 'name = "fisheye"')),
    "area": ("map.geojson", lambda path: widen_area(path.parent, 10)),
    "newline": ("plan.geojson", lambda path: path.write_text(path.read_text() + "\n")),
    "GIS": ("plan.geojson", save_from_a_gis),
}


class TiredOperator(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.field = Path(tempfile.mkdtemp()), None
        self.accepted, self.paired_at_acceptance = {}, {}

    def teardown(self):
        try:
            for number, report in self.accepted.items():
                again = self.field.json("verify", "--revision", number)
                assert (again["checks"], again["evidence_sha256"]) == (
                    report["checks"],
                    report["evidence_sha256"],
                )
        finally:
            if self.field:
                self.field.close()
            shutil.rmtree(self.folder)

    def site_loads(self):
        try:
            return bool(load_site(self.folder / "site.toml"))
        except InputError:
            return False

    @initialize(scheduled=st.booleans())
    def start_from_an_accepted_site(self, scheduled):
        self.field = RecordedField(planned_yard(self.folder, scheduled=scheduled), age_s=86_400)
        self.install_and_verify()
        assert list(self.accepted) == [1]

    @rule(seed=st.integers(0, 3), finish=st.booleans())
    def plan(self, seed, finish):
        self.field.command("plan", "--effort", 1, "--jobs", 1, "--seed", seed, expect=None)
        if finish:
            self.install_and_verify()

    @rule(finish=st.booleans())
    def lose_a_camera_and_replan(self, finish):
        if cameras := sorted(self.field.device.keys() - {"base"}):
            self.field.camera[cameras[0]] = "dead"
            self.field.survey(140)
        self.field.command("replan", "--time-limit", 1, expect=None)
        if finish:
            self.install_and_verify()

    @rule(what=st.sampled_from(sorted(EDITS)))
    def edit(self, what):
        name, change = EDITS[what]
        if (self.folder / name).exists():
            change(self.folder / name)

    @rule(name=st.sampled_from(["plan.geojson", "report.json", "map.geojson", "site.toml"]))
    def delete(self, name):
        (self.folder / name).unlink(missing_ok=True)

    @rule(data=st.data(), from_dashboard=st.booleans())
    def revert(self, data, from_dashboard):
        number = data.draw(
            st.sampled_from([each["revision"] for each in self.field.json("revisions")["revisions"]])
        )
        if from_dashboard:
            self.field.bench.post(f"/revisions/{number}/revert")
        else:
            self.field.command("revert", "--revision", number)

        assert self.site_loads()
        assert self.field.bench.get("/status")["revision"] == number
        # Every Pi that has not been taken down or replaced since stands at its node again.
        now = self.field.bench.controller.situation
        standing = now.deployment.spot_of.keys() & self.paired_at_acceptance.get(number, {}).keys()
        assert {pi: now.node_of(pi).id for pi in standing} == {
            pi: self.paired_at_acceptance[number][pi] for pi in standing
        }

    @precondition(site_loads)
    @rule(after_s=st.sampled_from([1, 5000]))
    def serve_again(self, after_s):
        self.field.serve_again(after_s)
        self.field.bench.controller.note_listening()

    @rule()
    def install_and_verify(self):
        self.field.deploy()
        self.verify()

    @rule()
    def verify(self):
        result = self.field.command("verify", "--json", expect=None)
        if result.exit_code == 0:
            report = json.loads(result.stdout)
            if self.accepted.setdefault(report["revision"], report) is report:
                nodes = self.field.bench.controller.refresh().nodes_by_device
                self.paired_at_acceptance[report["revision"]] = {pi: node.id for pi, node in nodes.items()}
                event(f"accepted revisions: {len(self.accepted)}")

    @invariant()
    def accepted_revisions_keep_their_verdicts(self):
        store = self.field.bench.store
        for number, report in self.accepted.items():
            revision = store.revisions.get(number, self.folder / "site.toml")
            evidence = store.evidence(revision, settled_extent(store, number))
            checks = verify(revision.site, revision.plan, evidence).to_json()["checks"]
            assert json.loads(json.dumps(checks)) == report["checks"]

    @invariant()
    def no_report_or_pairing_is_lost(self):
        with closing(sqlite3.connect(self.folder / "meshproof.db")) as record:
            reports = set(record.execute("select device, sequence from reports"))
            pairings = set(record.execute("select device, node from actions where kind = 'install'"))

        assert reports == {(each.device, each.report.sequence) for each in self.field.reports}
        assert pairings == self.field.pairings

    @invariant()
    def each_passing_report_is_kept(self):
        pages = [path.read_text() for path in self.folder.rglob("*.html")]
        for report in self.accepted.values():
            assert any(report["evidence_sha256"] in page for page in pages)


TestTiredOperator = TiredOperator.TestCase
TestTiredOperator.settings = settings(max_examples=5, stateful_step_count=12)
