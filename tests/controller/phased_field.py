"""A site on disk that is built day by day, by crews that do just what their phones offer."""

import shapely

from controller.evidence import Checkpoint
from planner.formats.site.load import load_site
from planner.routing.routes import find_routes
from tests.controller.recorded_field import RecordedField, edit
from tests.controller.sites import put_plan, write_site

STRIP = shapely.box(-160, -15, 160, 15)
PLACES = {f"n{number}": (-180 + 40 * number, 0) for number in range(1, 9)}


def planned_strip(folder, **options):
    """Eight cameras in a row, with the gateway in the middle."""
    site = write_site(
        folder, tolerance_m=2, obstacles=(), area=STRIP, gateway=(0, -12), **{"local": True} | options
    )
    edit(site.path, "sense_m = 45", "sense_m = 28")
    site = load_site(site.path)
    put_routed_plan(site)
    return site


def put_routed_plan(site, places=PLACES, **fields):
    links, routes = find_routes(site, put_plan(site, places).nodes)
    return put_plan(site, places, links=tuple(links), routes=tuple(routes), **fields)


class PhasedField(RecordedField):
    def __init__(self, site, **knobs):
        super().__init__(site, sigma_db=0.0, **knobs)

    def claim(self, crew="", **fields):
        asked = {"installer": f"{crew} fitter", "crew": crew, "count": 20, **fields}
        return self.bench.post("/stops/claim", asked, role="installer")["stops"]

    def install(self, *crews):
        layout = self.bench.controller.refresh().layout
        self.site, self.plan = layout.site, layout.plan
        for crew in crews or ("",):
            while stops := self.claim(crew):
                for stop in stops:
                    self._mount(stop["node"], stop)

        self.device = {node.id: pi for pi, node in self.bench.controller.situation.nodes_by_device.items()}
        self.place = {node: self.plan.by_id[node].xy for node in self.device}
        self.heading_deg = dict.fromkeys(self.device, 0.0)

    def checkpoints(self):
        listed = (each for each in self.bench.get("/checkpoints")["checkpoints"] if each["state"] == "todo")
        return [Checkpoint(each["id"], each["x_m"], each["y_m"], tuple(each["cameras"])) for each in listed]

    def walk(self, checkpoints=None):
        super().walk(self.checkpoints() if checkpoints is None else checkpoints)

    def days(self):
        phases = self.json("phases")["phases"]
        return [{crew["name"]: crew["nodes"] for crew in phase["crews"]} for phase in phases]

    def states(self):
        return [phase["state"] for phase in self.json("phases")["phases"]]
