from agent.protocol import Config
from tests.agent.rig import START_S, Radio


class TunableRadio(Radio):
    power_dbm = 20

    def set_power(self, tx_dbm):
        self.power_dbm = 20 if tx_dbm is None else tx_dbm

    def tx_dbm(self):
        return self.power_dbm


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
