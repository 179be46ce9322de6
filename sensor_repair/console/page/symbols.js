// How each thing looks, on the map and in its key. Each has a shape of its own, besides a colour.

const TURN = 2 * Math.PI;

function circle(ctx, x, y, r) {
  ctx.moveTo(x + r, y);
  ctx.arc(x, y, r, 0, TURN);
}

const outline = (...corners) => (ctx, x, y, r) => {
  corners.forEach(([u, v], n) => ctx[n ? "lineTo" : "moveTo"](x + u * r, y + v * r));
  ctx.closePath();
};

function cross(ctx, x, y, r) {
  for (const side of [r, -r]) {
    ctx.moveTo(x - r, y - side);
    ctx.lineTo(x + r, y + side);
  }
}

const square = outline([-1, -1], [1, -1], [1, 1], [-1, 1]);
const diamond = outline([0, -1], [1, 0], [0, 1], [-1, 0]);
const triangle = outline([0, -1.1], [1.05, 0.75], [-1.05, 0.75]);
const hexagon = outline([-1, 0], [-0.5, -0.87], [0.5, -0.87], [1, 0], [0.5, 0.87], [-0.5, 0.87]);
const house = outline([0, -1.1], [1, -0.2], [1, 0.9], [-1, 0.9], [-1, -0.2]);
const arrow = outline([0, -1.15], [0.9, 0.95], [0, 0.5], [-0.9, 0.95]);

/** In the server's order. */
export const STATES = ["reporting", "relay", "asleep", "silent", "troubled", "failed", "leaf", "gateway"];
export const GRADES = ["good", "fair", "weak", "unrated"];

/** `size` is in a mote's radii, and `least` keeps what matters visible among thousands. */
export const MARKS = {
  reporting: { name: "reporting", shape: circle, fill: "mote", size: 1 },
  relay: { name: "relay", plural: "relays", shape: diamond, fill: "accent", size: 1.65, least: 3.5 },
  leaf: { name: "not relaying", shape: square, fill: "link", size: 0.7 },
  gateway: { name: "gateway", plural: "gateways", shape: hexagon, fill: "ink", size: 1.7, least: 5 },
  asleep: { name: "asleep", shape: circle, fill: "paper", line: "quiet", size: 0.85 },
  silent: { name: "silent", shape: square, fill: "paper", line: "amber", size: 0.9, least: 1.8 },
  troubled: { name: "troubled", shape: triangle, fill: "amber", size: 1.4, least: 4 },
  failed: { name: "failed", shape: cross, line: "bad", size: 1, least: 3, width: 2.2 },
  apart: { name: "at risk", shape: circle, fill: "bad", size: 2.5, alpha: 0.16 },
  cut: { name: "in a weak place", shape: circle, line: "bad", size: 2.3, least: 9, width: 2.4 },
  blurred: { name: "blurred", shape: square, line: "quiet", size: 2, width: 1, alpha: 0.4 },
  placement: { name: "planned drop", plural: "planned drops", shape: circle, fill: "panel", line: "accent", size: 2, width: 2 },
  base: { name: "base", shape: house, fill: "panel", line: "ink", size: 1.6 },
  robot: { name: "robot", shape: arrow, fill: "ink", line: "panel", size: 2 },
  floor: { shape: square, fill: "quiet", size: 1.2 },
  keepout: { shape: square, fill: "keepout", size: 1.6, alpha: 0.45 },
  picked: { shape: circle, line: "ink", size: 1, width: 2 },
};

export const LINES = {
  good: { name: "good link", plural: "good links", colour: "link", width: 1.3, dash: [] },
  fair: { name: "fair", colour: "link", width: 1, dash: [5, 3] },
  weak: { name: "weak", colour: "amber", width: 1.2, dash: [1.5, 3] },
  unrated: { name: "unrated", colour: "link", width: 1.3, dash: [1, 3] },
  route: { name: "its routes", colour: "good", width: 3, dash: [] },
  tour: { name: "tour", colour: "accent", width: 1.5, dash: [9, 5] },
};

const BATCH = 64; // Filling one long path costs far more than filling many short ones.

/** Draw a mark of radius `r` at each x, y in the flat list `spots`. */
export function drawMarks(ctx, colours, mark, spots, r) {
  ctx.save();
  ctx.globalAlpha = mark.alpha ?? 1;
  ctx.fillStyle = colours[mark.fill];
  ctx.strokeStyle = colours[mark.line];
  ctx.lineWidth = Math.min(mark.width ?? 1.6, r * 0.6);
  ctx.lineCap = ctx.lineJoin = "round";
  for (let start = 0; start < spots.length; start += 2 * BATCH) {
    ctx.beginPath();
    const end = Math.min(spots.length, start + 2 * BATCH);
    for (let n = start; n < end; n += 2) mark.shape(ctx, spots[n], spots[n + 1], r);
    if (mark.fill) ctx.fill();
    if (mark.line) ctx.stroke();
  }
  ctx.restore();
}

export function useLine(ctx, colours, line) {
  ctx.strokeStyle = colours[line.colour];
  ctx.lineWidth = line.width;
  ctx.setLineDash(line.dash);
}

/** Read the page's colours, which a worker cannot. */
export function readColours() {
  const style = getComputedStyle(document.documentElement);
  const names = ["panel", "paper", "ink", "quiet", "mote", "link", "accent", "good", "amber", "warn", "bad", "keepout", "relief"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
  return { ...colours, font: style.fontFamily };
}

/** Return a small picture of a mark or a line, for lists. */
export function swatch(kind, canvas = document.createElement("canvas")) {
  Object.assign(canvas, { width: 60, height: 60, className: "swatch", ariaHidden: "true" });
  canvas.dataset.kind = kind;
  const [ctx, colours] = [canvas.getContext("2d"), readColours()];
  ctx.scale(3, 3);
  if (kind in MARKS) {
    drawMarks(ctx, colours, MARKS[kind], [10, 10], Math.min(7, 4.2 * MARKS[kind].size));
  } else {
    useLine(ctx, colours, { ...LINES[kind], width: LINES[kind].width + 0.5 });
    ctx.stroke(new Path2D("M0 10H20"));
  }
  return canvas;
}
