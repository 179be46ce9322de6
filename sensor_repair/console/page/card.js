// The card of the mote that is picked.

import { Refusal, ask } from "./api.js";
import { $, counted, degrees, element, fill, fillFacts, number, sentence, span, spot, write, writeOpenable } from "./dom.js";
import { MARKS, swatch } from "./symbols.js";
import { fillEvents } from "./timeline.js";

const PERIOD = 1000, MAX_EVENTS = 20, LONGEST_ROUTE = 12;
export const NO_GATEWAY =
  "No gateway is known, so the largest piece is taken to go on reporting. Name one in the monitor's parameter gateways.";

/** A radio's state, in the words of the list, the search and the card. */
export function standing(state, inCut, atRisk, stale) {
  const words = [MARKS[state].name, inCut && MARKS.cut.name, atRisk && MARKS.apart.name].filter(Boolean).join(", ");
  return stale ? `not known; was ${words}` : words;
}

export class Card {
  picked = null;
  #map;
  #motes;
  #scene = null;
  #told = null;
  #opener = null;
  #asking = false;
  #simulated = false;
  #stale = false;

  constructor(map, motes) {
    [this.#map, this.#motes] = [map, motes];
    $("mote-close").addEventListener("click", () => this.close());
    addEventListener("keydown", ({ key }) => key === "Escape" && this.close());
    setInterval(() => this.picked !== null && !this.#asking && this.#fetch(), PERIOD);
  }

  showScene(scene) {
    this.#scene = scene;
    this.#show();
  }

  showStatus(simulated, stale) {
    if (simulated === this.#simulated && stale === this.#stale) return;
    [this.#simulated, this.#stale] = [simulated, stale];
    this.#show();
  }

  /** Unless it was tapped on the map, the card takes the focus and the map zooms in on the mote. */
  async open(id, focus) {
    if (!$("mote").contains(document.activeElement)) this.#opener = document.activeElement;
    this.picked = id;
    await this.#fetch();
    if (this.picked !== id) return;
    const row = this.#motes.rowOf(id);
    this.#map.reveal(this.#scene?.x[row] ?? NaN, this.#scene?.y[row] ?? NaN, focus);
    if (focus) $("mote").focus({ preventScroll: true });
  }

  close() {
    if ($("mote").contains(document.activeElement)) (this.#opener?.isConnected ? this.#opener : $("map")).focus();
    this.picked = this.#told = null;
    this.#show();
  }

  async #fetch() {
    const id = this.picked, query = encodeURIComponent(id.toWellFormed?.() ?? id);
    const told = { id, mote: null, events: [], trouble: "" };
    this.#asking = true;
    try {
      told.events = await ask(`page/history?limit=${MAX_EVENTS + 1}&mote=${query}`, { seconds: 5 });
      told.mote = await ask(`page/mote?id=${query}`, { seconds: 5 });
    } catch (error) {
      told.trouble = error instanceof Refusal ? error.message : "the console does not answer";
    }
    this.#asking = false;
    if (this.picked !== id) return;
    this.#told = told;
    this.#show();
  }

  #show() {
    $("mote").hidden = !this.#told;
    if (!this.#told) return this.#map.highlight(-1, []);
    const { id, mote, events, trouble } = this.#told, motes = this.#motes, row = motes.rowOf(id);
    const routes = mote?.routes ?? [], neighbours = mote?.neighbours ?? [];
    this.#map.highlight(row ?? -1, routes.map((route) => route.map((radio) => motes.rowOf(radio))));
    write($("mote-id"), motes.title(id));
    const words = mote && standing(mote.state, this.#scene?.cut.includes(row), mote.threat, this.#stale);
    fill($("mote-state"), mote ? [[mote.state, words]] : [], ([state]) =>
      element("span", {}, swatch(state), sentence(words).slice(0, -1)));
    write($("mote-why"), trouble || mote.why ? sentence(trouble || mote.why) : "");
    const listThreatened = () => motes.listOnly(this.#scene.places.find(({ words }) => words === mote.threat)?.radios);
    writeOpenable($("mote-threat"), mote?.threat ?? "", listThreatened);
    fillFacts($("mote-facts"), mote ? factsOf(mote) : []);
    $("mote-stakes").hidden = !mote?.loss;
    const none = !mote?.from_gateways ? NO_GATEWAY : mote.hops === 0 ? "It is a gateway." : "It has no route to a gateway.";
    const lines = routes.length ? routes.map((route) => routeWords(route, motes)) : [none];
    fill($("mote-routes"), lines, (line) => element("li", {}, line));
    writeOpenable($("mote-loss"), mote?.loss?.words ?? "", () => motes.listOnly(mote.loss.radios));
    $("mote-kill").hidden = !this.#simulated || !mote;
    $("mote-kill").ariaDisabled = mote?.state === "failed";
    const some = mote?.links > neighbours.length ? `, the best ${neighbours.length}` : "";
    write($("mote-links-title"), mote?.links ? counted(mote.links, "neighbour") + some : "Neighbours");
    fill($("mote-links"), neighbours, (near) => motes.entry(near.id, near.grade), (near) => `${near.grade} ${near.id}`)
      .forEach((entry, n) => write(entry.querySelector(".quiet"), `${neighbours[n].grade}, ${neighbours[n].basis}`));
    write($("mote-events-title"), events.length > MAX_EVENTS ? `Its last ${MAX_EVENTS} events` : "Its history");
    fillEvents($("mote-events"), events.slice(-MAX_EVENTS));
  }
}

function routeWords([, ...route], motes) {
  const shown = route.length > LONGEST_ROUTE ? [...route.slice(0, LONGEST_ROUTE - 2), "…", route.at(-1)] : route;
  return `${counted(route.length, "hop")}: ${shown.map((radio) => motes.title(radio)).join(" → ")}`;
}

function factsOf({ battery, forecast, age, position, lat_lon, error, blur, parent, hops, load }) {
  const within = blur || error ? ` ± ${number(Number((blur || error).toPrecision(2)))} m` : "";
  return [
    ["Battery", battery === null ? "not reported" : `${Math.round(100 * battery)}%`],
    ["Battery forecast", forecast],
    ["Last report", age === null ? "not known" : `${span(age)} ago`],
    ["Position", position ? spot(...position) + within : "not known"],
    ["Latitude, longitude", lat_lon && degrees(lat_lon)],
    ["Parent", parent],
    ["Hops to a gateway", hops && number(hops)],
    ["Load, estimated", load && `${number(Math.round(10 * load) / 10)} motes' worth`],
  ].filter(([, value]) => value);
}
