"""A rehearsal told as it happens, with its reports and the truth written to the output folder."""

import json
import statistics
from collections.abc import Callable
from dataclasses import asdict, dataclass

from controller.calibration import calibration_from
from controller.replanning import describe
from controller.report import write_report
from controller.verification import Verdict, Verification
from meshproof.testbed.people_picture import people_png
from meshproof.testbed.rehearsal import MOST_REPAIRS, Rehearsal
from meshproof.testbed.station import ServedStation
from meshproof.testbed.watch import WATCH_S, Watch
from meshproof.testbed.workspace import Workspace
from planner.core.errors import CannotBeMetError
from planner.core.progress import Progress
from planner.core.wording import counted

TRUTH_FORMAT = 1
TASKS_SHOWN = 12


@dataclass(frozen=True)
class Story:
    rehearsal: Rehearsal[ServedStation]
    workspace: Workspace
    progress: Progress
    show: Callable[[Verification], None]
    notice: str = ""  # where the plan is not the user's own

    def tell(self, repair: bool) -> Verdict:
        verdict = self._deploy()
        if not repair:
            return verdict

        self._keep_first_report()
        for _ in range(MOST_REPAIRS):
            if self.rehearsal.needs_no_repair or not self._replan():
                break
            verdict = self._deploy()
        return verdict

    def watch_people(self) -> Watch:
        """Returns the watch, which can go on."""
        rehearsal = self.rehearsal
        self.progress("The operator draws a zone on the map, and a visitor walks through it.")
        watch = Watch(rehearsal.world, rehearsal.station, rehearsal.field.fleet)
        seen = watch.begin()
        self.workspace.publish("people.png", people_png(rehearsal.site, rehearsal.rounds[-1].plan, seen))

        if seen.errors_m:
            people = "1 person" if seen.most_at_once == 1 else f"up to {seen.most_at_once} people at once"
            self.progress(
                f"In {WATCH_S:g} s the cameras put {people} on the map, with a median error of "
                f"{statistics.median(seen.errors_m):.1f} m against the simulated truth."
            )
        else:
            self.progress(f"In {WATCH_S:g} s no two cameras saw the same person, so nobody is on the map.")
        for alert in sorted(seen.alerts, key=lambda each: each["time_s"]):
            self.progress(
                f"  Alert after {alert['time_s'] - seen.frames[0]['time_s']:.0f} s: {alert['text']}"
            )
        if not seen.alerts:
            self.progress("The visitor raised no alert.")
        return watch

    def _deploy(self) -> Verdict:
        done, site = self.rehearsal.deploy(), self.rehearsal.site
        self.show(done.verification)

        summary = {"notice": self.notice, **done.summary} if self.notice else done.summary
        write_report(done.verification, site.folder, summary=summary)
        for name in ("report.html", "report.json"):
            self.workspace.publish(name, (site.folder / name).read_bytes())
        self.workspace.publish("truth.json", json.dumps(self._truth(), indent=2).encode() + b"\n")
        return done.verification.verdict

    def _keep_first_report(self) -> None:
        for suffix in ("html", "json"):
            first = self.workspace.out / f"report.{suffix}"
            self.workspace.publish(f"report-before.{suffix}", first.read_bytes())

    def _replan(self) -> bool:
        """Whether there is a plan to carry out."""
        last = self.rehearsal.rounds[-1]
        self.progress("Calibrating on the measurements.")
        for line in calibration_from(last.verification).summary():
            self.progress(f"  {line}")

        self.progress("Replanning round the nodes that stand.")
        try:
            plan = self.rehearsal.replan()
        except CannotBeMetError as error:
            self.progress(f"No repair was found. {error}")
            return False

        if plan is last.plan:
            self.progress("The plan needs no change, so the measurements are taken again.")
            return True

        self.progress(
            f"Revision {plan.revision} has a work order of {counted(len(plan.work_order), 'task')}."
        )
        for number, task in enumerate(plan.work_order[:TASKS_SHOWN], start=1):
            self.progress(f"{number:4}. {describe(self.rehearsal.site, plan, task)}")
        if len(plan.work_order) > TASKS_SHOWN:
            self.progress("      The report lists the rest.")
        return True

    def _truth(self) -> dict[str, object]:
        rounds = self.rehearsal.rounds
        return {
            "format": TRUTH_FORMAT,
            "simulated": True,
            "seed": self.rehearsal.world.seed,
            "world": asdict(self.rehearsal.world.conditions),
            "faults": self.rehearsal.saboteur.to_json(),
            "rounds": [
                {
                    "revision": each.plan.revision,
                    "verdict": each.verification.verdict,
                    "breaches": [breach._asdict() for breach in each.breaches],
                }
                for each in rounds
            ],
        }
