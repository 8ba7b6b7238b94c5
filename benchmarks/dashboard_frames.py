"""With 2,000 nodes: the dashboard's redraw beside Leaflet's own canvas, and the phone's load.

    python -m benchmarks.dashboard_frames

Headless Chromium draws without a GPU, so these times are on the slow side.
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.busy_site import busy_site, neighbours_of, survey_batch
from benchmarks.stopwatch import timed
from controller.credentials import Credentials
from controller.evidence import Install
from controller.store.ledger import Entry
from tests.controller.serving import Served
from tests.controller.sites import Bench
from tests.controller.web.pages.browsing import HOST, Dashboard, Phone, launch

NODES = 2000

# The time from a jump of the map until the frame after it has been shown.
JUMPS = """async ([peer, zoomIn]) => {
  const { state } = await import("/static/dashboard/state.js");
  let { map } = await import("/static/dashboard/map.js");
  const [centre, zoom] = [map.getCenter(), map.getZoom()];
  if (peer) {
    const box = map.getContainer().appendChild(document.createElement("div"));
    Object.assign(box.style, { height: "100%", zIndex: 2000 });
    map = L.map(box, { crs: L.CRS.Simple, minZoom: -8, zoomSnap: 0.25, preferCanvas: true });
    map.setView(centre, zoom);
    const at = new Map(state.plan.nodes.map((node) => [node.id, [node.y_m, node.x_m]]));
    for (const [ring] of state.site.obstacles) {
      L.polygon(ring.map(([x, y]) => [y, x]), { weight: 1 }).addTo(map);
    }
    for (const [a, b] of [...state.plan.links, ...state.network.links]) {
      L.polyline([at.get(a), at.get(b)], { weight: 1 }).addTo(map);
    }
    for (const place of at.values()) L.circleMarker(place, { radius: 3, weight: 1 }).addTo(map);
  }
  const times = [];
  for (let jump = 0; jump < 12; jump++) {
    const started = performance.now();
    map.setView(centre, zoom + zoomIn + (jump % 2 ? 0 : 0.25), { animate: false });
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    times.push(performance.now() - started);
  }
  map.setView(centre, zoom, { animate: false });
  if (peer) map.remove().getContainer().remove();
  return times;
}"""

DRAG = """async () => {
  const { map } = await import("/static/dashboard/map.js");
  const stamps = [];
  map.panBy([150, 0], { duration: 1.5 });
  while (stamps.length < 60) stamps.push(await new Promise(requestAnimationFrame));
  return stamps;
}"""


def installed_site(folder):
    """All but the last hundred nodes stand, and have reported once."""
    site, plan = busy_site(folder, NODES)
    devices = [pi.device for pi in Credentials(folder).issue(NODES)]
    with closing(Bench(site)) as bench, bench.store.connection.writing():
        for node, device in zip(plan.nodes[:-100], devices, strict=False):
            action = Install(id=device, kind="install", node=node.id)
            bench.store.ledger.add(Entry(action, 0, 1, f"{node.id}@1", device), 0)

        bench.now_s = time.time()
        messages = [survey_batch(*each, 0, bench.now_s) for each in neighbours_of(plan, devices).items()]
        bench.controller.ingest.take(messages)
    return site


def main(folder):
    with Served(installed_site(folder), "--name", HOST) as served, sync_playwright() as playwright:
        browser = launch(playwright, "--ignore-certificate-errors")
        with Dashboard(browser.new_context(viewport={"width": 1280, "height": 800}), served) as tab:
            print(f"The dashboard opens in {timed(tab.open)[1]:.1f} s")
            print(f"A frame while panning: median {np.median(np.diff(tab.page.evaluate(DRAG))):.0f} ms")
            for view, zoom_in in (("Whole site", 0), ("Zoomed in", 2)):
                ours_ms, peer_ms = (
                    np.median(tab.page.evaluate(JUMPS, [peer, zoom_in])) for peer in (False, True)
                )
                print(f"{view}: {ours_ms:.0f} ms; Leaflet {peer_ms:.0f} ms; ratio {ours_ms / peer_ms:.2f}")

        with Phone(browser.new_context(service_workers="block"), served) as tab:
            tab.page.goto(served.ready["installer_url"])
            tab.shows("stops to do")
            sizes = [each.sizes() for each in list(tab.requests)]
            total = sum(size["responseBodySize"] + size["responseHeadersSize"] for size in sizes)
            print(f"The phone's first load: {total / 1e3:.0f} kB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
