// A Leaflet layer that is one canvas. Thousands of nodes cost one drawing, and panning none at all.

import { View, freshContext } from "../shared/canvas.js";

const OVERHANG = 0.25; // of the map's size on each side, so that a drag shows no bare edge

export const toLatLng = ([x, y]) => L.latLng(y, x);
export const fromLatLng = ({ lng, lat }) => [lng, lat];

export class Sheet extends L.Layer {
  /** `draw(context, view)` is called whenever the map has moved, or on `redraw`. */
  constructor(draw) {
    super();
    this.draw = draw;
  }

  onAdd(map) {
    this.map = map;
    this.canvas = L.DomUtil.create("canvas", "sheet leaflet-zoom-animated", map.getPane("tilePane"));
    this.canvas.style.position = "absolute";
  }

  getEvents() {
    return { moveend: this.redraw, resize: this.redraw, zoomanim: this.stretch };
  }

  redraw() {
    const overhang = this.map.getSize().multiplyBy(OVERHANG).round();
    const { x: width, y: height } = this.map.getSize().add(overhang.multiplyBy(2));
    const corner = this.map.containerPointToLayerPoint(overhang.multiplyBy(-1));
    this.corner = this.map.layerPointToLatLng(corner);
    this.zoom = this.map.getZoom();

    Object.assign(this.canvas.style, { width: `${width}px`, height: `${height}px` });
    L.DomUtil.setTransform(this.canvas, corner, 1);
    this.draw(
      freshContext(this.canvas, width, height),
      new View(...fromLatLng(this.corner), 2 ** this.zoom, width, height),
    );
  }

  /** Scale the old picture for as long as a zoom is under way. */
  stretch({ center, zoom }) {
    if (!this.corner) return;
    const { map } = this;
    const fromCentre = map.project(this.corner, zoom).subtract(map.project(center, zoom));
    const corner = map.containerPointToLayerPoint(fromCentre.add(map.getSize().divideBy(2)));
    L.DomUtil.setTransform(this.canvas, corner, map.getZoomScale(zoom, this.zoom));
  }
}
