// The list of motes, the card of the one that is picked, and the map's key.

import { Refusal, ask } from "./api.js";
import { $, counted, element, fill, fillFacts, number, sentence, span, spot, write } from "./dom.js";
import { order } from "./repair.js";
import { GRADES, LINES, MARKS, STATES, swatch } from "./symbols.js";
import { fillEvents } from "./timeline.js";

const MAX_LISTED = 100, CARD_PERIOD = 1000;
const WORST_FIRST = ["failed", "troubled", "silent", "gateway", "relay", "asleep", "reporting", "leaf"];

export class Motes {
  #map;
  #scene = null;
  #rows = new Map();
  #counts = [];
  #picked = null;
  #opener = null;
  #killed = new Set();
  #simulated = false;
  #asking = null;

  constructor(map) {
    this.#map = map;
    $("search").addEventListener("input", () => this.#list());
    $("tab-motes").addEventListener("click", () => this.#list());
    $("mote-close").addEventListener("click", () => this.#close());
    $("mote-kill").addEventListener("click", () => this.#kill(this.#picked));
    $("kill-tool").addEventListener("click", () => this.#arm($("kill-tool").ariaPressed !== "true"));
    addEventListener("keydown", ({ key }) => {
      if (key !== "Escape") return;
      this.#arm(false);
      if (this.#picked !== null) this.#close();
    });
    setInterval(() => this.#picked !== null && this.#asking === null && this.#describe(), CARD_PERIOD);
  }

  showScene(scene) {
    this.#scene = scene;
    this.#rows = new Map(scene?.ids.map((id, row) => [id, row]));
    const tally = (kinds, codes) => {
      const counts = kinds.map(() => 0);
      for (const code of codes) counts[code]++;
      return kinds.map((kind, code) => [kind, counts[code]]);
    };
    this.#counts = !scene ? [] : [
      ...tally(STATES, scene.states),
      ...["cut", "apart", "blurred"].map((kind) => [kind, scene[kind].length]),
      ...tally(GRADES, scene.grades),
    ];
    for (const id of this.#killed) {
      if (STATES[scene?.states[this.#rows.get(id)]] === "failed") this.#killed.delete(id);
    }
    this.#highlight();
    this.#list();
  }

  showStatus({ simulated, plan, robot, ground }) {
    this.#simulated = simulated;
    $("kill-tool").hidden = !simulated;
    if (!simulated) this.#arm(false);
    const drops = plan?.relays.length ?? 0;
    const entries = [
      ...[...this.#counts, ["placement", drops]].filter(([, count]) => count),
      ...[drops && "tour", robot.position && "robot", robot.base && "base"].filter(Boolean).map((kind) => [kind]),
      ...ground.map(({ name, label }) => [name, null, label]),
    ];
    fill($("legend"), entries, ([kind, count, label]) => {
      if (label) return element("li", {}, kind in MARKS ? swatch(kind) : "", label);
      const { name, plural = name } = MARKS[kind] ?? LINES[kind];
      const words = count ? [element("b", {}, number(count)), ` ${count > 1 ? plural : name}`] : [name];
      return element("li", {}, swatch(kind), element("span", {}, ...words));
    });
  }

  /** Act on a tap on the map. */
  tap(row, byKey) {
    const id = this.#scene?.ids[row];
    if ($("kill-tool").ariaPressed === "true") {
      if (id !== undefined) this.#kill(id);
    } else if (id !== undefined) {
      this.#open(id, byKey);
    } else if (this.#picked !== null) {
      this.#close();
    }
  }

  #arm(armed) {
    $("kill-tool").ariaPressed = armed;
    $("map").classList.toggle("killing", armed);
  }

  async #kill(id) {
    if (!(await order("page/kill", { ids: [id] }))) return;
    if (STATES[this.#scene?.states[this.#rows.get(id)]] !== "failed") this.#killed.add(id);
    this.#highlight();
  }

  #highlight() {
    const killed = [...this.#killed].map((id) => this.#rows.get(id)).filter((row) => row !== undefined);
    this.#map.highlight(this.#rows.get(this.#picked) ?? -1, killed);
  }

  async #open(id, focus) {
    if (!$("mote").contains(document.activeElement)) this.#opener = document.activeElement;
    this.#picked = id;
    this.#highlight();
    await this.#describe();
    const row = this.#rows.get(id);
    if (this.#picked !== id) return;
    if (focus && row !== undefined) this.#map.reveal(this.#scene.x[row] ?? NaN, this.#scene.y[row] ?? NaN);
    if (focus) $("mote").focus({ preventScroll: true });
    $("mote").scrollIntoView({ block: $("mote").offsetTop > $("map").offsetHeight ? "start" : "nearest" });
  }

  #close() {
    if ($("mote").contains(document.activeElement)) (this.#opener?.isConnected ? this.#opener : $("map")).focus();
    [this.#picked, $("mote").hidden] = [null, true];
    this.#highlight();
  }

  async #describe() {
    const id = (this.#asking = this.#picked), query = encodeURIComponent(id.toWellFormed?.() ?? id);
    let mote = null, events = [], trouble = "";
    try {
      events = await ask(`history?limit=20&mote=${query}`, { seconds: 5 });
      mote = await ask(`page/mote?id=${query}`, { seconds: 5 });
    } catch (error) {
      trouble = error instanceof Refusal ? error.message : "the console does not answer";
    }
    this.#asking = null;
    if (this.#picked !== id) return;
    $("mote").hidden = false;
    write($("mote-id"), this.#title(id));
    fill($("mote-state"), mote ? [[mote.state, mote.in_cut]] : [], ([state, inCut]) => element("span", {},
      swatch(state), sentence(MARKS[state].name + (inCut ? ", and in the weak cut" : "")).slice(0, -1)));
    write($("mote-why"), trouble || mote.why ? sentence(trouble || mote.why) : "");
    fillFacts($("mote-facts"), mote ? factsOf(mote) : []);
    $("mote-kill").hidden = !this.#simulated || !mote;
    $("mote-kill").ariaDisabled = mote?.state === "failed";
    const neighbours = mote?.neighbours ?? [];
    const some = mote?.links > neighbours.length ? `, the best ${neighbours.length}` : "";
    write($("mote-links-title"), mote?.links ? counted(mote.links, "neighbour") + some : "Neighbours");
    fill($("mote-links"), neighbours, (near) => this.#row(near.id, near.grade), (near) => `${near.grade} ${near.id}`)
      .forEach((row, n) => write(row.querySelector(".quiet"), `${neighbours[n].grade}, ${neighbours[n].basis}`));
    fillEvents($("mote-events"), events);
  }

  #title(id) {
    const label = this.#scene?.labels[this.#rows.get(id)] ?? id;
    return label === id ? id : `${label} (${id})`;
  }

  #row(id, kind, words = "") {
    return element("li", {}, element("button", { click: () => this.#open(id, true) },
      swatch(kind), element("bdi", {}, this.#title(id)), " ", element("span", { class: "quiet" }, words)));
  }

  #list() {
    if ($("motes").hidden) return;
    const { ids = [], labels, states, cut } = this.#scene ?? {}, wanted = $("search").value.trim().toLowerCase();
    const groups = new Map(["exact", "cut", ...WORST_FIRST].map((name) => [name, []]));
    ids.forEach((id, row) => {
      const state = STATES[states[row]], inCut = cut.includes(row);
      const words = MARKS[state].name + (inCut ? ", weak cut" : "");
      if (!`${id} ${labels[row]} ${words}`.toLowerCase().includes(wanted)) return;
      groups.get(id.toLowerCase() === wanted ? "exact" : inCut ? "cut" : state).push([id, state, words, labels[row]]);
    });
    const found = [...groups.values()].flat();
    fill($("mote-list"), found.slice(0, MAX_LISTED), (entry) => this.#row(...entry));
    const shown = found.length > MAX_LISTED ? `The first ${MAX_LISTED} of ` : "";
    write($("mote-count"), `${shown}${counted(found.length, "mote")}.`);
  }
}

function factsOf({ battery, age, position, error, blur, parent }) {
  const within = blur || error ? ` ± ${number(Number((blur || error).toPrecision(2)))} m` : "";
  return [
    ["Battery", battery === null ? "not reported" : `${Math.round(100 * battery)}%`],
    ["Last report", age === null ? "not known" : `${span(age)} ago`],
    ["Position", position ? spot(...position) + within : "not known"],
    ...(parent ? [["Parent", parent]] : []),
  ];
}
