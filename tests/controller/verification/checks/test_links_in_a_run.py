from dataclasses import replace

import numpy as np
import pytest

from planner.settings.site import NetworkSettings
from tests.controller.evidence_maker import Field, lattice


class BurstyField(Field):
    """Each direction loses a twentieth of its probes, in bursts of five seconds on average."""

    def _heard(self, sender, receiver, times_s, listening, levels):
        bursts = vars(self).setdefault("bursts", {})
        if (sender, receiver) not in bursts:
            bursts[sender, receiver] = self.start_s + (self.rng.exponential(size=(40, 2)) * (95, 5)).cumsum()

        kept = []
        for heard in super()._heard(sender, receiver, times_s, listening, levels):
            got = np.searchsorted(bursts[sender, receiver], heard.times_s) % 2 == 0
            lists = {name: np.array(getattr(heard, name))[got].tolist() for name in ("numbers", "times_s")}
            kept.append(heard.model_copy(update=lists))
        return kept


def surveyed(kind=Field, seconds=80, seed=0):
    """Under sleep and a frame, with `faults = 1`, and with no coverage to judge."""
    site, plan = lattice(3, 2, scheduled=True)
    tables = {"coverage": (), "network": NetworkSettings(faults=1)}
    site = replace(site, settings=site.settings.model_copy(update=tables))
    field = kind(site, replace(plan, schedule=plan.schedule.model_copy(update={"connected": False})), seed)
    field.install()
    field.survey(seconds)
    return field


def all_but_one(field, share=0):
    return {("n1", other): share for other in field.plan.by_id if other != "n2"}


def outcome(field):
    checks = field.verify().by_name
    return checks["links"].verdict, checks["connectivity"].verdict


def test_links_that_die_in_the_run_fail_it_until_they_are_heard_again():
    field = surveyed()
    field.run(1)
    assert outcome(field) == ("pass", "pass")

    field.delivery = all_but_one(field)
    field.run(4)
    checks = field.verify().by_name
    assert (checks["connectivity"].verdict, checks["connectivity"].nodes) == ("fail", ("n1",))

    field.survey(10)
    assert outcome(field)[1] == "fail"

    field.delivery = {}
    field.survey(80)
    assert outcome(field) == ("pass", "pass")


def test_a_short_silence_is_no_fail_and_no_pass():
    field = surveyed()
    field.delivery = all_but_one(field)
    field.run(0.5)
    assert outcome(field)[1] == "not_tested"


def test_links_that_fade_in_the_run_do_not_pass():
    field = surveyed()
    field.delivery = all_but_one(field, 0.3)
    field.run(4)
    assert outcome(field)[1] == "fail"


@pytest.mark.parametrize("seed", range(3))
def test_bursts_of_loss_are_told_from_a_death(seed):
    field = surveyed(BurstyField, 300, seed)
    field.run(3)
    assert outcome(field) == ("pass", "pass")

    field.delivery = all_but_one(field)
    field.run(3)
    assert outcome(field)[1] != "pass"


def test_a_survey_at_another_power_says_nothing_of_the_plan():
    field = surveyed()
    field.delivery = all_but_one(field)
    field.survey(80)
    assert outcome(field)[1] == "fail"

    field.phases[-1] = replace(field.phases[-1], tx_dbm=5)
    assert outcome(field)[1] == "pass"
