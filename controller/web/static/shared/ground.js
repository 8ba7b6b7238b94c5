// Drawing the site, for the phone and the dashboard alike.

import { COLOURS, paint, pathOf } from "./canvas.js";
import { Scenery } from "./scenery.js";

const STYLES = {
  area: { fill: "#fff", stroke: COLOURS.soft, width: 1.5 },
  noPlaceGround: { fill: "#f6c9a066" }, // under the scenery, so that a pond stays blue
  noPlace: { stroke: COLOURS.warn, dash: [2, 4], width: 1.5 },
  obstacle: { fill: "#aab4be", stroke: COLOURS.soft },
  trail: { stroke: "#1b7f5c", dash: [8, 4], width: 2 },
};

/** The fixed parts of a site, as `GET /site` gives them. `onReady` is called once its picture can be drawn. */
export class Ground {
  constructor(site, onReady = () => {}) {
    this.area = pathOf(site.area.flat());
    this.noPlace = pathOf(site.no_place.flat());
    this.obstacles = site.obstacles.map(pathOf); // apart, since they may overlap
    this.walls = pathOf(site.walls);
    this.trails = pathOf(site.trails ?? []); // a phone may hold a site from before there were any
    this.scenery = new Scenery(site.scenery);
    if (site.picture) this.decode(site).then(onReady);
  }

  async decode({ picture, backdrop }) {
    this.backdrop = { bitmap: await createImageBitmap(picture), bounds: backdrop };
  }

  drawArea(context, view) {
    context.fillStyle = "#e6eaee";
    context.fillRect(0, 0, view.width, view.height);
    view.inMetres(context, (pixel) => {
      paint(context, this.area, STYLES.area, pixel);
      paint(context, this.noPlace, STYLES.noPlaceGround);
    });
    this.scenery.drawGround(context, view);
    if (!this.backdrop) return;

    const [west, south, east, north] = this.backdrop.bounds;
    const size = [(east - west) * view.scale, (north - south) * view.scale];
    context.save();
    Object.assign(context, { globalAlpha: 0.6, globalCompositeOperation: "multiply" });
    context.drawImage(this.backdrop.bitmap, ...view.pixel([west, north]), ...size);
    context.restore();
  }

  drawSolids(context, view) {
    const wall = { stroke: "#33404b", width: Math.min(4, Math.max(1.5, view.scale / 8)) };
    view.inMetres(context, (pixel) => {
      paint(context, this.noPlace, STYLES.noPlace, pixel);
      for (const path of this.obstacles) paint(context, path, STYLES.obstacle, pixel);
      paint(context, this.walls, wall, pixel);
      paint(context, this.trails, STYLES.trail, pixel);
    });
  }
}
