// A worker that paints the ground, the links and the motes, so that the page itself never waits.

import { GRADES, LINES, MARKS, STATES, drawMarks, useLine } from "./symbols.js";

const ALL_NAMED_FROM = 85, ODD_NAMED_FROM = 40, DASHED_FROM = 22; // Pixels between neighbouring motes.
const MAX_NAMES = 400, MAX_AVOIDED = 2000, LONGEST_NAME = 22, LINE = 13, LINE_BATCH = 128, FEW_LINKS = 3000;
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
  const rowsOf = (...states) => states.flatMap((state) => byState[STATES.indexOf(state)]).filter(seen);
  const others = [
    ...(gap >= ODD_NAMED_FROM ? rowsOf("failed", "troubled") : []),
    ...(gap >= ALL_NAMED_FROM ? rowsOf("silent", "relay", "asleep", "reporting", "leaf") : []),
  ];
  const rings = new Set(scene.cut.filter(seen));
  const placed = (kind) => (row) => {
    const { size, least = 0 } = MARKS[rings.has(row) ? "cut" : STATES[scene.states[row]]];
    return { kind, text: scene.labels[row], u: u[row], v: v[row], r: Math.max(least, size * radius) + 1 };
  };
  const drops = frame.drops.map(({ id, x, y }) => ({ kind: "drop", text: id, u: across(x), v: down(y), r: 11 }));
  const unringed = (rows) => rows.filter((row) => !rings.has(row));
  const names = [
    ...drops,
    ...unringed(rowsOf("gateway")).map(placed("gateway")).map((name) => ({ ...name, text: `gateway ${name.text}` })),
    ...[...rings].map(placed("cut")),
    ...unringed(others.length > MAX_NAMES ? [] : others).map(placed("mote")),
  ];
  if (!names.length) return;
  const all = rowsOf(...STATES);
  const marks = (all.length > MAX_AVOIDED ? rowsOf("relay", "gateway", "failed", "troubled") : all).map(placed());
  const base = frame.base ? [{ u: across(frame.base[0]), v: down(frame.base[1]), r: 13 }] : [];
  paintNames(ctx, frame, names.slice(0, MAX_NAMES), [...names, ...marks, ...base]);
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
      ctx.globalAlpha = Math.min(1, 0.3 + gap / DASHED_FROM) * [1, 0.6, 0.35, 0.35][grade];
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

/** Write each name on the first side of its mark where it hides no mark and no earlier name. */
function paintNames(ctx, { colours, width: painted, shownWidth }, names, marks) {
  const edges = [(painted - shownWidth) / 2, (painted + shownWidth) / 2];
  const taken = marks.map(({ u, v, r }) => [u - r, v - r, u + r, v + r]);
  const styles = {
    drop: ["650 12px", colours.accent], cut: ["650 13px", colours.bad],
    gateway: ["650 12px", colours.ink], mote: ["11px", colours.quiet],
  };
  Object.assign(ctx, { textBaseline: "top", lineJoin: "round", lineWidth: 3, strokeStyle: colours.paper });
  for (const { kind, text: whole, u, v, r } of names) {
    [ctx.font, ctx.fillStyle] = [`${styles[kind][0]} ${colours.font}`, styles[kind][1]];
    const text = whole.length > LONGEST_NAME ? `${whole.slice(0, LONGEST_NAME - 1)}…` : whole;
    const width = ctx.measureText(text).width;
    const cornersAt = (away) => [v - away - LINE, v + away, v - LINE / 2].flatMap((top) =>
      [u - width / 2, u + away, u - away - width].map((left) => [left, top]));
    const isFree = ([x, y]) => !taken.some(([a, b, c, d]) => x < c && a < x + width && y < d && b < y + LINE);
    const isWhole = ([x]) => !edges.some((edge) => x < edge && edge < x + width);
    const corner = (kind === "mote" ? [1] : [1, 7, 15, 25]).flatMap((gap) => cornersAt(r + gap)).filter(isWhole).find(isFree);
    if (!corner) continue;
    taken.push([corner[0] - 2, corner[1], corner[0] + width + 2, corner[1] + LINE]);
    ctx.strokeText(text, ...corner);
    ctx.fillText(text, ...corner);
  }
}
