// The map. While the painter works on a new view, its last picture is moved and scaled to fit.

import { $, number, printable, write } from "./dom.js";
import { LINES, MARKS, readColours, drawMarks, useLine } from "./symbols.js";

const OVERSCAN = 1.3, MAX_DENSITY = 2, PADDING = 36, GLIDE = 450, MAX_NUMBERED = 99;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export class SiteMap {
  #view = { x: 0, y: 0, scale: 1 };
  #width = 0;
  #height = 0;
  #fitting = true;
  #colours = readColours();
  #painter = new Worker("painter.js", { type: "module" });
  #painted = null;
  #painting = false;
  #outdated = false;
  #queued = false;
  #scene = null;
  #site = { relays: [], trips: [], base: null };
  #robot = null;
  #picked = -1;
  #killed = [];
  #routes = [];

  constructor() {
    const base = $("base").getContext("bitmaprenderer");
    this.#painter.onmessage = ({ data: { image, frame } }) => {
      Object.assign($("base"), { width: image.width, height: image.height });
      Object.assign($("base").style, { width: `${frame.width}px`, height: `${frame.height}px` });
      base.transferFromImageBitmap(image);
      [this.#painted, this.#painting] = [frame, false];
      this.#placeBase();
      this.#paint();
    };
    new ResizeObserver(([{ contentRect }]) => {
      [this.#width, this.#height] = [contentRect.width, contentRect.height];
      this.#changed();
    }).observe($("map"));
  }

  recolour() {
    this.#colours = readColours();
    this.#changed();
  }

  showScene(document) {
    this.#scene = document && {
      ...document,
      x: Float64Array.from(document.x, (x) => x ?? NaN),
      y: Float64Array.from(document.y, (y) => y ?? NaN),
      labels: document.labels.map(printable),
    };
    this.#painter.postMessage({ scene: this.#scene });
    this.#changed();
  }

  showGround(ground) {
    this.#painter.postMessage({ ground }, ground.map((layer) => layer.image));
    this.#changed();
  }

  /** Take what changes often. The robot glides between the places that it reports. */
  showRepair(plan, { position, base }) {
    const site = { relays: plan?.relays ?? [], trips: plan?.trips ?? [], base };
    if (JSON.stringify(site) !== JSON.stringify(this.#site)) {
      this.#site = site;
      this.#changed();
    }
    if (String(position) === String(this.#robot?.to ?? null)) return;
    const from = this.#robot && !reducedMotion.matches ? this.#robotSpot() : position;
    const last = this.#robot?.to ?? position;
    const heading = position && Math.atan2(position[0] - last[0], position[1] - last[1]);
    this.#robot = position && { from, to: position, heading, since: performance.now() };
    this.#redraw();
  }

  /** Cross out the rows that were killed but are not yet missed. */
  crossOut(killed) {
    if (String(killed) === String(this.#killed)) return;
    this.#killed = killed;
    this.#redraw();
  }

  /** Ring one row, or none for -1, and draw its routes, each a list of rows. */
  highlight(picked, routes) {
    [this.#picked, this.#routes] = [picked, routes];
    if (this.#fitting && String(Object.values(this.#whole())) !== String(Object.values(this.#view))) this.#changed();
    this.#redraw();
  }

  /** Tell whether each of these spots is on the screen, with nothing over it. */
  shows(spots) {
    const { left, right, top, bottom } = this.#onScreen();
    return spots.map(({ x, y }) => this.#pixel([x, y])).every(([u, v]) => u >= left && u <= right && v >= top && v <= bottom);
  }

  /** Bring the whole plan onto the screen. */
  showPlan() {
    $("map").scrollIntoView({ block: "start" });
    this.fit();
    if (!this.shows(this.#site.relays)) this.#look(this.#whole(this.#onScreen()));
  }

  fit() {
    this.#fitting = true;
    this.#changed();
  }

  pan(du, dv) {
    const { x, y, scale } = this.#view;
    this.#look({ x: x - du / scale, y: y + dv / scale, scale });
  }

  /** Zoom about a pixel, by default the middle. */
  zoom(factor, u = this.#width / 2, v = this.#height / 2) {
    const { x, y, scale: before } = this.#view, whole = this.#whole().scale;
    const most = Math.max(8 * whole, 2000 / (this.#scene?.spacing ?? Infinity));
    const scale = Math.max(whole / 8, Math.min(most, before * factor)), shift = 1 / before - 1 / scale;
    this.#look({ x: x + (u - this.#width / 2) * shift, y: y - (v - this.#height / 2) * shift, scale });
  }

  /** Bring a spot into the middle of the view, unless it is plain to see already. */
  reveal(x, y, zoom = true) {
    $("map").scrollIntoView({ block: "start" });
    const [u, v] = this.#pixel([x, y]), legible = zoom ? 30 / (this.#scene?.spacing ?? Infinity) : 0;
    const free = this.#onScreen(), margin = 12;
    const inside = u > free.left + margin && u < free.right - margin && v > free.top + margin && v < free.bottom - margin;
    if (Number.isFinite(u) && !(inside && this.#view.scale >= legible / 2)) {
      this.#look(this.#centred(x, y, Math.max(this.#view.scale, legible), free));
    }
  }

  /** Return the row of the mote nearest a pixel, if one is within `reach` pixels; else -1. */
  moteAt(reach, u = this.#width / 2, v = this.#height / 2) {
    if (!this.#scene) return -1;
    const { x, y } = this.#scene, { scale } = this.#view;
    const east = this.#view.x + (u - this.#width / 2) / scale;
    const north = this.#view.y - (v - this.#height / 2) / scale;
    let nearest = -1, least = (reach / scale) ** 2;
    for (let row = 0; row < x.length; row++) {
      const away = (x[row] - east) ** 2 + (y[row] - north) ** 2;
      if (away < least) [nearest, least] = [row, away];
    }
    return nearest;
  }

  #look(view) {
    [this.#view, this.#fitting] = [view, false];
    this.#changed();
  }

  /** The part of the map, in its own pixels, that the card does not cover. */
  #beside() {
    const card = $("mote"), over = !card.hidden && getComputedStyle(card).position === "absolute";
    return { left: over ? card.offsetLeft + card.offsetWidth : 0, right: this.#width, top: 0, bottom: this.#height };
  }

  /** What is left of that in the window, between a phone's two bars. */
  #onScreen() {
    const [map, header, bar] = [$("map"), document.querySelector("header"), $("urgent")].map((node) => node.getBoundingClientRect());
    const foot = Math.min(innerHeight, bar.left < map.right ? bar.top : Infinity);
    return { ...this.#beside(), top: Math.max(0, -map.top, header.bottom - map.top), bottom: Math.min(this.#height, foot - map.top) };
  }

  #centred(x, y, scale, { left, right, top, bottom }) {
    return { x: x - (left + right - this.#width) / 2 / scale, y: y + (top + bottom - this.#height) / 2 / scale, scale };
  }

  #whole(room = this.#beside()) {
    const { relays, base } = this.#site, box = [Infinity, -Infinity, Infinity, -Infinity];
    const take = (x, y) => {
      if (Number.isNaN(x)) return;
      box.splice(0, 4, Math.min(box[0], x), Math.max(box[1], x), Math.min(box[2], y), Math.max(box[3], y));
    };
    this.#scene?.bounds.forEach((corner) => take(...corner));
    relays.forEach(({ x, y }) => take(x, y));
    if (base) take(...base);
    if (box[0] > box[1]) return { x: 0, y: 0, scale: 10 };
    const [left, right, bottom, top] = box, least = this.#scene?.spacing ?? 10;
    const within = (pixels, metres) => Math.max(1, pixels - 2 * Math.min(PADDING, pixels / 12)) / Math.max(metres, least);
    const scale = Math.min(within(room.right - room.left, right - left), within(room.bottom - room.top, top - bottom));
    return this.#centred((left + right) / 2, (bottom + top) / 2, scale, room);
  }

  #pixel([x, y]) {
    const view = this.#view;
    return [this.#width / 2 + (x - view.x) * view.scale, this.#height / 2 - (y - view.y) * view.scale];
  }

  #changed() {
    if (this.#fitting) this.#view = this.#whole();
    this.#outdated = true;
    this.#redraw();
  }

  #redraw() {
    if (this.#queued) return;
    this.#queued = true;
    requestAnimationFrame(() => {
      this.#queued = false;
      this.#paint();
      this.#placeBase();
      this.#drawOverlay();
      this.#drawScale();
    });
  }

  #paint() {
    if (this.#painting || !this.#outdated || Math.min(this.#width, this.#height) < 2 * PADDING) return;
    [this.#painting, this.#outdated] = [true, false];
    const spare = (size) => size + 2 * Math.round((size * (OVERSCAN - 1)) / 2);
    const density = Math.min(MAX_DENSITY, devicePixelRatio);
    const size = { width: spare(this.#width), height: spare(this.#height), density, shownWidth: this.#width };
    const { relays, base } = this.#site;
    const drops = relays.length > MAX_NUMBERED ? [] : relays.map(({ id, x, y }) => ({ id: printable(id), x, y }));
    this.#painter.postMessage({ frame: { ...this.#view, ...size, colours: this.#colours, drops, base } });
  }

  #placeBase() {
    if (!this.#painted) return;
    const { x, y, scale, width, height } = this.#painted;
    const [u, v] = this.#pixel([x, y]), ratio = this.#view.scale / scale;
    const corner = `${u - (ratio * width) / 2}px, ${v - (ratio * height) / 2}px`;
    $("base").style.transform = `translate(${corner}) scale(${ratio})`;
  }

  #robotSpot() {
    const { from, to, since } = this.#robot, share = Math.min(1, (performance.now() - since) / GLIDE);
    return share === 1 ? to : from.map((start, axis) => start + share * (to[axis] - start));
  }

  #drawOverlay() {
    const canvas = $("overlay"), density = Math.min(MAX_DENSITY, devicePixelRatio), colours = this.#colours;
    const [width, height] = [this.#width, this.#height].map((size) => Math.round(size * density));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const ctx = canvas.getContext("2d"), { relays, trips, base } = this.#site;
    ctx.setTransform(density, 0, 0, density, 0, 0);
    ctx.clearRect(0, 0, this.#width, this.#height);
    const robot = this.#robot && this.#robotSpot();
    const rowPixel = (row) => this.#pixel([this.#scene.x[row], this.#scene.y[row]]);
    const stroke = (line, pixels) => {
      ctx.save();
      useLine(ctx, colours, line);
      ctx.beginPath();
      pixels.forEach((pixel) => ctx.lineTo(...pixel));
      ctx.stroke();
      ctx.restore();
    };
    if (this.#scene) this.#routes.forEach((rows) => stroke(LINES.route, rows.map(rowPixel)));
    trips.forEach((track, n) => {
      // The first leads from the robot. Drawn from the far end, its dashes stand still as that moves.
      const stops = n === 0 && robot ? [robot, ...track.slice(1)] : track;
      stroke(LINES.tour, stops.toReversed().map((stop) => this.#pixel(stop)));
    });
    if (base) drawMarks(ctx, colours, MARKS.base, this.#pixel(base), 12);
    if (this.#scene) drawMarks(ctx, colours, { ...MARKS.failed, alpha: 0.6 }, this.#killed.flatMap(rowPixel), 7);
    if (this.#scene && this.#picked >= 0) drawMarks(ctx, colours, MARKS.picked, rowPixel(this.#picked), 10);
    const numbered = relays.length <= MAX_NUMBERED;
    Object.assign(ctx, { font: `650 12px ${colours.font}`, textAlign: "center", fillStyle: colours.accent });
    for (let order = relays.length; order > 0; order--) {
      const [u, v] = this.#pixel([relays[order - 1].x, relays[order - 1].y]);
      drawMarks(ctx, colours, MARKS.placement, [u, v], numbered ? 10 : 5);
      if (numbered) ctx.fillText(order, u, v + 4.3);
    }
    if (!robot) return;
    const parked = base && Math.hypot(robot[0] - base[0], robot[1] - base[1]) * this.#view.scale < 6;
    ctx.translate(...this.#pixel(parked ? base : robot));
    ctx.rotate(parked ? 0 : this.#robot.heading);
    drawMarks(ctx, colours, MARKS.robot, [0, 0], 9);
    if (robot !== this.#robot.to) this.#redraw();
  }

  #drawScale() {
    const most = 110 / this.#view.scale, decade = 10 ** Math.floor(Math.log10(most));
    const metres = decade * [5, 2, 1].find((step) => step * decade <= most * 1.000001);
    $("scale").style.width = `${Math.round(metres * this.#view.scale)}px`;
    write($("scale"), !this.#scene ? "" : metres >= 1000 ? `${number(metres / 1000)} km` : `${number(metres)} m`);
  }
}
