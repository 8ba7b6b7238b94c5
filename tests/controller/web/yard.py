"""A simulated field behind a controller with no sockets."""

from controller.evidence import Leg
from controller.verification import verify
from tests.controller.depot import Depot
from tests.controller.sites import batch


class Yard:
    """A simulated field whose installers and Pis tell the controller what they did."""

    def __init__(self, bench, plan, **conditions):
        self.bench, self.field = bench, Depot(bench.site, plan, **conditions)
        self.field.install()
        for pi, node in enumerate(plan.by_id):
            bench.install(node, pi)
            self.field.device[node] = bench.pis[pi].device
        self.field.now_s = self.field.start_s = bench.now_s

    def walk(self, legs):
        for leg in legs:
            self.field.walk_legs([Leg(leg["path"], leg["length_m"])])
            self._deliver()
            for walk in self.field.walks:
                fixes = [fix._asdict() for fix in walk.fixes]
                self.bench.act("walk", fixes=fixes, leg=leg["key"], leg_done=walk is self.field.walks[-1])
            self.field.walks.clear()
            self.field.now_s = self.bench.now_s

    def verify(self):
        """As if the checks that need no walk had passed."""
        bench = self.bench
        found = verify(bench.site, self.field.plan, bench.evidence())
        verdicts = {found.by_name[name].verdict for name in ("placement", "coverage")}
        verdict = next(each for each in ("fail", "not_tested", "pass") if each in verdicts)
        report = found.to_json() | {"verdict": verdict}
        bench.store.verifications.add(report, bench.now_s, "all", bench.store.extent())
        return report

    def _deliver(self):
        for each in self.field.reports:
            self.bench.now_s = max(self.bench.now_s, each.received_s)
            self.bench.controller.ingest.take([batch(each.device, each.report)])
        self.field.reports.clear()
