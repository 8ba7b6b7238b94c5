from agent.protocol import Config
from tests.agent.rig import START_S, TunableRadio


def test_the_planned_power_is_taken_and_reported_but_cannot_strand_a_pi(rig):
    rig.radio = TunableRadio(rig.clock)
    rig.reboot()
    rig.tell(Config(id="survey", mode="survey", start_s=START_S, tx_dbm=5, probe_interval_s=10))
    rig.run(700)
    assert {
        report.body.tx_dbm for report in rig.reports("status") if report.config_id and report.time_s > START_S
    } == {5}

    rig.uplink.answers = False
    powers = []
    for _ in range(20):
        rig.run(45)
        powers.append(rig.radio.power_dbm)
    assert powers == [5] * 11 + [20] * 2 + [5] * 7


def test_an_experiments_power_holds_with_no_answer_and_ends_by_the_pis_own_clock(rig):
    rig.radio, rig.uplink.answers = TunableRadio(rig.clock), False
    rig.reboot()
    power = {"tx_dbm": 5, "tx_until_s": START_S + 1334.5, "tx_after_dbm": 12}
    rig.tell(Config(id="low", mode="survey", start_s=START_S, probe_interval_s=30, **power))
    rig.run(1400)
    rig.uplink.answers = True
    rig.run(30)

    powers = {report.time_s - START_S: report.body.tx_dbm for report in rig.reports("status")}
    assert {power for time_s, power in powers.items() if 0 < time_s < 1335} == {5}
    assert {power for time_s, power in powers.items() if time_s >= 1335} == {12}
    assert any(1334.5 <= time_s < 1334.6 for time_s in powers)
