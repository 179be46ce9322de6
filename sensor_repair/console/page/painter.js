// A worker that paints the ground, the links and the motes, so that the page itself never waits.

import { GRADES, LINES, MARKS, STATES, drawMarks, useLine } from "./symbols.js";

const ALL_NAMED_FROM = 85, ODD_NAMED_FROM = 40, DASHED_FROM = 22; // Pixels between neighbouring motes.
const MAX_NAMES = 400, LONGEST_NAME = 22, LINE_BATCH = 128, FEW_LINKS = 3000;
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
  const { width, height, density, colours, scale } = frame;
  [canvas.width, canvas.height] = [Math.round(width * density), Math.round(height * density)];
  const ctx = canvas.getContext("2d");
  ctx.scale(density, density);
  const across = (x) => width / 2 + (x - frame.x) * scale;
  const down = (y) => height / 2 - (y - frame.y) * scale;
  for (const { name, image, extent: [left, right, bottom, top] } of ground) {
    ctx.globalAlpha = name === "relief" ? colours.relief : 1;
    ctx.imageSmoothingEnabled = name === "relief" || (right - left) * scale < image.width;
    ctx.drawImage(image, across(left), down(top), (right - left) * scale, (top - bottom) * scale);
  }
  ctx.globalAlpha = 1;
  if (!scene) return;
  const u = scene.x.map(across), v = scene.y.map(down), gap = scene.spacing * scale;
  const radius = Math.max(1.1, Math.min(5.5, gap * 0.13));
  const seen = (row) => u[row] > -20 && u[row] < width + 20 && v[row] > -20 && v[row] < height + 20;
  const mark = (kind, rows) => {
    const spots = rows.filter(seen).flatMap((row) => [u[row], v[row]]);
    drawMarks(ctx, colours, MARKS[kind], spots, Math.max(MARKS[kind].least ?? 0, MARKS[kind].size * radius));
  };
  for (const [row, metres] of scene.blurred) {
    drawMarks(ctx, colours, MARKS.blurred, [u[row], v[row]], metres * scale);
  }
  mark("apart", scene.apart);
  const overRelief = ground.some(({ name }) => name === "relief");
  paintLinks(ctx, overRelief ? { ...frame, colours: { ...colours, link: colours.quiet, amber: colours.warn } } : frame, u, v, gap);
  const byState = STATES.map(() => []);
  scene.states.forEach((state, row) => byState[state].push(row));
  STATES.forEach((state, n) => mark(state, byState[n]));
  mark("cut", scene.cut);
  const others = [
    ...(gap >= ODD_NAMED_FROM ? ["failed", "troubled", "gateway"] : []),
    ...(gap >= ALL_NAMED_FROM ? ["silent", "relay", "asleep", "reporting", "leaf"] : []),
  ].flatMap((state) => byState[STATES.indexOf(state)]).filter(seen);
  const crowded = others.length > MAX_NAMES;
  paintNames(ctx, colours, u, v, radius, scene.cut.filter(seen), crowded ? [] : others);
}

function paintLinks(ctx, { width, height, density, colours }, u, v, gap) {
  const { links, grades } = scene;
  ctx.save();
  GRADES.forEach((name, grade) => {
    const { width: full, dash } = LINES[name], thin = Math.min(1, 0.3 + gap / 60);
    useLine(ctx, colours, { ...LINES[name], width: full * thin, dash: dash.map((length) => length * thin) });
    if (gap < (grades.length > FEW_LINKS ? DASHED_FROM : DASHED_FROM / 3)) {
      // Too short for dashes, so a worse link is fainter. Hairlines are also much the fastest.
      ctx.setLineDash([]);
      ctx.lineWidth = 1 / density;
      ctx.globalAlpha = Math.min(1, 0.3 + gap / DASHED_FROM) * [1, 0.6, 0.35][grade];
    }
    let count = 0;
    ctx.beginPath();
    for (let link = 0; link < grades.length; link++) {
      if (grades[link] !== grade) continue;
      const a = links[2 * link], b = links[2 * link + 1];
      if (Math.max(u[a], u[b]) < 0 || Math.min(u[a], u[b]) > width) continue;
      if (Math.max(v[a], v[b]) < 0 || Math.min(v[a], v[b]) > height) continue;
      ctx.moveTo(u[a], v[a]);
      ctx.lineTo(u[b], v[b]);
      if (++count % LINE_BATCH === 0) {
        ctx.stroke();
        ctx.beginPath();
      }
    }
    ctx.stroke();
  });
  ctx.restore();
}

/** Name the cut, then whichever others there is room for. */
function paintNames(ctx, colours, u, v, radius, cut, others) {
  const taken = [];
  Object.assign(ctx, { textBaseline: "middle", lineJoin: "round", lineWidth: 4, strokeStyle: colours.paper });
  const name = (row, offset) => {
    const whole = scene.labels[row];
    const text = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME - 1)}…` : whole;
    const width = ctx.measureText(text).width;
    for (const left of [u[row] + offset, u[row] - offset - width]) {
      if (taken.some(([x, y, w]) => left < x + w && x < left + width && Math.abs(y - v[row]) < 14)) continue;
      taken.push([left, v[row], width + 4]);
      ctx.strokeText(text, left, v[row]);
      return ctx.fillText(text, left, v[row]);
    }
  };
  Object.assign(ctx, { font: `650 13px ${colours.font}`, fillStyle: colours.bad });
  const ring = Math.max(MARKS.cut.least, MARKS.cut.size * radius);
  cut.forEach((row) => taken.push([u[row] - ring, v[row], 2 * ring]));
  cut.forEach((row) => name(row, ring + 5));
  Object.assign(ctx, { font: `11px ${colours.font}`, fillStyle: colours.quiet });
  others.filter((row) => !cut.includes(row)).forEach((row) => name(row, radius + 5));
}
