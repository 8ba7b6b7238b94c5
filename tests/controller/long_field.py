"""A recorded yard whose evidence crosses the hours, and which makes named runs."""

import shutil
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from unittest import mock

import pytest

from controller.store import compaction
from controller.verification import verify
from planner.formats.site.load import load_site
from tests.controller.evidence_maker import Field
from tests.controller.recorded_field import HOUR_S, RecordedField, planned_yard

DAYS_AGO = 10


class LongField(RecordedField):
    def __init__(self, site, before_the_hour_s, **knobs):
        self.hour_s = (time.time() // HOUR_S - 24 * DAYS_AGO) * HOUR_S
        start_s = self.hour_s - before_the_hour_s
        super().__init__(site, time.time() - start_s + 1, **knobs)
        self.now_s = self.start_s = start_s

    @property
    def store(self):
        return self.bench.store

    def named(self, name, seconds=80, mode="survey", **settings):
        request = {"name": name, "mode": mode, "duration_s": seconds, "lead_s": 0, **settings}
        self.bench.post("/runs", request)
        Field._phase(self, mode, seconds)
        return self.bench.parts.experiments.stop(name)

    def survey_after(self, hours, seconds=80):
        """The controller is away until then."""
        self.serve_again(hours * HOUR_S)
        self.survey(seconds)

    def compact(self):
        """Of a small record, which would otherwise stay as it came."""
        now_s, self.now_s = self.now_s, self.now_s + 2 * HOUR_S
        with mock.patch.object(compaction, "KEPT_PLAIN", 1):
            compacted = compaction.compact(self.store)
        self.now_s = now_s
        return compacted

    def judged(self, since_s=None, from_reports=False):
        revision = self.bench.controller.refresh().layout.revision
        evidence = self.store.evidence(revision, cuts_s=filter(None, [since_s]))
        if from_reports:
            evidence = replace(evidence, summaries=None, reports=self.store.reports.all(self.store.extent()))
        return verify(revision.site, revision.plan, evidence, since_s).to_json()


@pytest.fixture(scope="session")
def scheduled_yard(tmp_path_factory):
    return planned_yard(tmp_path_factory.mktemp("yard"), scheduled=True).folder


@pytest.fixture
def long_field(scheduled_yard, tmp_path):
    """Makes one that is planned, and not yet installed. Its nodes are `base`, `n1` and `n2`."""
    with ExitStack() as stack:

        def long_field(before_the_hour_s=HOUR_S - 10, **knobs):
            site = load_site(shutil.copytree(scheduled_yard, tmp_path / "yard"))
            return stack.enter_context(closing(LongField(site, before_the_hour_s, **knobs)))

        yield long_field
