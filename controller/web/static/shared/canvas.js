// Drawing on a canvas, for the phone and the dashboard alike.

export const COLOURS = {
  ink: "#101c26",
  soft: "#5d6b77",
  blue: "#0b4fc4",
  good: "#09632f",
  warn: "#b86200",
  bad: "#b42318",
};

/** Which part of the site a canvas shows: its top left corner in metres, and pixels to the metre. */
export class View {
  constructor(left, top, scale, width, height) {
    Object.assign(this, { left, top, scale, width, height });
  }

  static round([x, y], scale, width, height) {
    return new View(x - width / 2 / scale, y + height / 2 / scale, scale, width, height);
  }

  pixel([x, y]) {
    return [(x - this.left) * this.scale, (this.top - y) * this.scale];
  }

  metres([x, y]) {
    return [this.left + x / this.scale, this.top - y / this.scale];
  }

  shows([x, y], margin = 20) {
    return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
  }

  /** Call `draw` with the context in metres. It is given the size of a pixel. */
  inMetres(context, draw) {
    context.save();
    context.transform(this.scale, 0, 0, -this.scale, -this.left * this.scale, this.top * this.scale);
    draw(1 / this.scale);
    context.restore();
  }
}

/** A cleared context, in CSS pixels, that is sharp on any screen. */
export function freshContext(canvas, width, height) {
  const [wide, high] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });

  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, width, height);
  context.lineJoin = context.lineCap = "round";
  return context;
}

export function pathOf(lines) {
  const path = new Path2D();
  for (const line of lines) line.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
  return path;
}

export function circle([x, y], radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

export function paint(context, path, { fill, stroke, width = 1, dash = [] }, pixel = 1) {
  if (fill) {
    context.fillStyle = fill;
    context.fill(path, "evenodd");
  }
  if (stroke) {
    Object.assign(context, { strokeStyle: stroke, lineWidth: width * pixel });
    context.setLineDash(dash.map((length) => length * pixel));
    context.stroke(path);
    context.setLineDash([]);
  }
}

export function label(context, text, [x, y], { size = 12, align = "left", colour = COLOURS.ink } = {}) {
  Object.assign(context, {
    font: `600 ${size}px system-ui, sans-serif`,
    textAlign: align,
    textBaseline: "middle",
  });
  Object.assign(context, { strokeStyle: "#fff", lineWidth: 3.5, fillStyle: colour });
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

const LABEL_HEIGHT_PX = 14;

/** Label each of `names` ({text, at}) on whichever side of its mark is free. One with no room is left out. */
export function labelApart(context, names, clearPx, colour) {
  context.font = "600 12px system-ui, sans-serif";
  const taken = names.map(({ at: [x, y] }) => [x - clearPx, y - clearPx, x + clearPx, y + clearPx]);
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

  for (const { text, at } of names) {
    const box = boxesRound(at, context.measureText(text).width, clearPx + 2).find(
      (each) => !taken.some((other) => overlap(each, other)),
    );
    if (!box) continue;
    taken.push(box);
    label(context, text, [box[0], box[1] + LABEL_HEIGHT_PX / 2], { colour });
  }
}

/** As [left, top, right, bottom], the best place first. */
function boxesRound([x, y], width, gap) {
  const [right, left, middle] = [x + gap, x - gap - width, x - width / 2];
  const corners = [
    [right, y - LABEL_HEIGHT_PX],
    [right, y],
    [left, y - LABEL_HEIGHT_PX],
    [left, y],
    [middle, y - gap - LABEL_HEIGHT_PX],
    [middle, y + gap],
  ];
  return corners.map(([west, top]) => [west, top, west + width, top + LABEL_HEIGHT_PX]);
}
