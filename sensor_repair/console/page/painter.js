// A worker that paints the ground, the links and the motes, so that the page itself never waits.

import { GRADES, LINES, MARKS, STATES, stamp, useLine } from "./symbols.js";

const ALL_NAMED_FROM = 85, ODD_NAMED_FROM = 40, DASHED_FROM = 22; // Pixels between neighbouring motes.
const MOST_NAMES = 400, LONGEST_NAME = 22, LINE_BATCH = 128, FEW_LINKS = 3000;
const canvas = new OffscreenCanvas(1, 1);
let scene = null, ground = [];

onmessage = ({ data }) => {
  if ("scene" in data) scene = data.scene;
  if (data.ground) {
    ground.forEach((layer) => layer.image.close());
    ground = data.ground;
  }
  if (!data.frame) return;
  paint(data.frame);
  const image = canvas.transferToImageBitmap();
  postMessage({ image, frame: data.frame }, [image]);
};

function paint(frame) {
  const { width, height, density, inks, scale } = frame;
  [canvas.width, canvas.height] = [Math.round(width * density), Math.round(height * density)];
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  const across = (x) => width / 2 + (x - frame.x) * scale;
  const down = (y) => height / 2 - (y - frame.y) * scale;
  for (const { name, image, extent: [left, right, bottom, top] } of ground) {
    pen.globalAlpha = name === "relief" ? inks.relief : 1;
    pen.imageSmoothingEnabled = name === "relief" || (right - left) * scale < image.width;
    pen.drawImage(image, across(left), down(top), (right - left) * scale, (top - bottom) * scale);
  }
  pen.globalAlpha = 1;
  if (!scene) return;
  const u = scene.x.map(across), v = scene.y.map(down), gap = scene.spacing * scale;
  const radius = Math.max(1.1, Math.min(5.5, gap * 0.13));
  const seen = (row) => u[row] > -20 && u[row] < width + 20 && v[row] > -20 && v[row] < height + 20;
  const mark = (kind, rows) => {
    const spots = rows.filter(seen).flatMap((row) => [u[row], v[row]]);
    stamp(pen, inks, MARKS[kind], spots, Math.max(MARKS[kind].least ?? 0, MARKS[kind].size * radius));
  };
  for (const [row, metres] of scene.blurred) {
    stamp(pen, inks, MARKS.blurred, [u[row], v[row]], metres * scale);
  }
  mark("apart", scene.apart);
  const overRelief = ground.some(({ name }) => name === "relief");
  paintLinks(pen, overRelief ? { ...frame, inks: { ...inks, link: inks.quiet, amber: inks.warn } } : frame, u, v, gap);
  const byState = STATES.map(() => []);
  scene.states.forEach((state, row) => byState[state].push(row));
  STATES.forEach((state, n) => mark(state, byState[n]));
  mark("cut", scene.cut);
  const others = [
    ...(gap >= ODD_NAMED_FROM ? ["failed", "troubled"] : []),
    ...(gap >= ALL_NAMED_FROM ? ["silent", "relay", "asleep", "reporting", "leaf"] : []),
  ].flatMap((state) => byState[STATES.indexOf(state)]).filter(seen);
  const crowded = others.length > MOST_NAMES;
  paintNames(pen, inks, u, v, radius, scene.cut.filter(seen), crowded ? [] : others);
}

function paintLinks(pen, { width, height, density, inks }, u, v, gap) {
  const { links, grades } = scene;
  pen.save();
  GRADES.forEach((name, grade) => {
    const { width: full, dash } = LINES[name], thin = Math.min(1, 0.3 + gap / 60);
    useLine(pen, inks, { ...LINES[name], width: full * thin, dash: dash.map((length) => length * thin) });
    if (gap < (grades.length > FEW_LINKS ? DASHED_FROM : DASHED_FROM / 3)) {
      // Too short for dashes, so a worse link is fainter. Hairlines are also much the fastest.
      pen.setLineDash([]);
      pen.lineWidth = 1 / density;
      pen.globalAlpha = Math.min(1, 0.3 + gap / DASHED_FROM) * [1, 0.6, 0.35][grade];
    }
    let count = 0;
    pen.beginPath();
    for (let link = 0; link < grades.length; link++) {
      if (grades[link] !== grade) continue;
      const a = links[2 * link], b = links[2 * link + 1];
      if (Math.max(u[a], u[b]) < 0 || Math.min(u[a], u[b]) > width) continue;
      if (Math.max(v[a], v[b]) < 0 || Math.min(v[a], v[b]) > height) continue;
      pen.moveTo(u[a], v[a]);
      pen.lineTo(u[b], v[b]);
      if (++count % LINE_BATCH === 0) {
        pen.stroke();
        pen.beginPath();
      }
    }
    pen.stroke();
  });
  pen.restore();
}

/** Name the cut, then whichever others there is room for. */
function paintNames(pen, inks, u, v, radius, cut, others) {
  const taken = [];
  Object.assign(pen, { textBaseline: "middle", lineJoin: "round", lineWidth: 4, strokeStyle: inks.paper });
  const name = (row, offset) => {
    const whole = scene.labels[row];
    const text = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME - 1)}…` : whole;
    const width = pen.measureText(text).width;
    for (const left of [u[row] + offset, u[row] - offset - width]) {
      if (taken.some(([x, y, w]) => left < x + w && x < left + width && Math.abs(y - v[row]) < 14)) continue;
      taken.push([left, v[row], width + 4]);
      pen.strokeText(text, left, v[row]);
      return pen.fillText(text, left, v[row]);
    }
  };
  Object.assign(pen, { font: `650 13px ${inks.font}`, fillStyle: inks.bad });
  const ring = Math.max(MARKS.cut.least, MARKS.cut.size * radius);
  cut.forEach((row) => taken.push([u[row] - ring, v[row], 2 * ring]));
  cut.forEach((row) => name(row, ring + 5));
  Object.assign(pen, { font: `11px ${inks.font}`, fillStyle: inks.quiet });
  others.filter((row) => !cut.includes(row)).forEach((row) => name(row, radius + 5));
}
