// The list of motes, the map's key, and the choice of a mote to pick or to kill.

import { Card, standing } from "./card.js";
import { $, counted, element, fill, number, write } from "./dom.js";
import { order } from "./repair.js";
import { GRADES, LINES, MARKS, STATES, swatch } from "./symbols.js";

const PAGE = 100;
const CROSSED_FOR = 15_000; // Milliseconds. After that, only the monitor says whether a killed mote is dead.
const WORST_FIRST = ["exact", "cut", "failed", "troubled", "silent", "apart", "gateway", "relay", "asleep", "reporting", "leaf"];

export class Motes {
  #map;
  #scene = null;
  #rows = new Map();
  #counts = [];
  #card;
  #killed = new Map();
  #run = "";
  #stale = false;
  #only = null;
  #listed = PAGE;

  constructor(map) {
    this.#map = map;
    this.#card = new Card(map, this);
    $("search").addEventListener("input", () => this.#list());
    $("tab-motes").addEventListener("click", () => this.#list());
    $("mote-all").addEventListener("click", () => this.listOnly());
    $("mote-more").addEventListener("click", () => {
      this.#listed *= 4;
      this.#list();
    });
    $("mote-kill").addEventListener("click", () => this.#kill(this.#card.picked));
    $("kill-tool").addEventListener("click", () => this.#arm($("kill-tool").ariaPressed !== "true"));
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#arm(false));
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
    this.#card.showScene(scene);
    this.#crossOut();
    this.#list();
  }

  showStatus({ simulated, plan, robot, ground, run }, stale) {
    if (run !== this.#run) this.#killed.clear();
    const changed = stale !== this.#stale;
    [this.#run, this.#stale] = [run, stale];
    if (changed) this.#list();
    this.#crossOut();
    this.#card.showStatus(simulated, stale);
    $("kill-tool").hidden = !simulated;
    if (!simulated) this.#arm(false);
    const drops = plan?.relays.length ?? 0;
    const entries = [
      ...(stale && this.#counts.length ? [["", null, "Last known:"]] : []),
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
      this.#card.open(id, byKey);
    } else {
      this.#card.close();
    }
  }

  /** Show the list, with these motes alone, or with all. */
  listOnly(ids) {
    [this.#only, $("search").value] = [ids?.length ? new Set(ids) : null, ""];
    $("tab-motes").click();
    $("records").scrollIntoView({ block: "nearest" });
  }

  #arm(armed) {
    $("kill-tool").ariaPressed = armed;
    $("map").classList.toggle("killing", armed);
  }

  async #kill(id) {
    if (!(await order("page/kill", { ids: [id] }))) return;
    this.#killed.set(id, performance.now() + CROSSED_FOR);
    this.#crossOut();
  }

  #crossOut() {
    for (const [id, until] of this.#killed) {
      const state = STATES[this.#scene?.states[this.#rows.get(id)]];
      if (!state || state === "failed" || performance.now() > until) this.#killed.delete(id);
    }
    this.#map.crossOut([...this.#killed.keys()].map((id) => this.#rows.get(id)));
  }

  rowOf(id) {
    return this.#rows.get(id);
  }

  title(id) {
    const label = this.#scene?.labels[this.#rows.get(id)] ?? id;
    return label === id ? id : `${label} (${id})`;
  }

  entry(id, kind, words = "") {
    return element("li", {}, element("button", { click: () => this.#card.open(id, true) },
      swatch(kind), element("bdi", {}, this.title(id)), " ", element("span", { class: "quiet" }, words)));
  }

  #list() {
    if ($("motes").hidden) return;
    const { ids = [], labels, states } = this.#scene ?? {}, wanted = $("search").value.trim().toLowerCase();
    const [cut, apart] = [new Set(this.#scene?.cut), new Set(this.#scene?.apart)];
    const groups = new Map(WORST_FIRST.map((name) => [name, []]));
    ids.forEach((id, row) => {
      const state = STATES[states[row]], words = standing(state, cut.has(row), apart.has(row), this.#stale);
      if (this.#only?.has(id) === false || !`${id} ${labels[row]} ${words}`.toLowerCase().includes(wanted)) return;
      const fits = { exact: id.toLowerCase() === wanted, cut: cut.has(row), apart: apart.has(row), [state]: true };
      groups.get(WORST_FIRST.find((name) => fits[name])).push([id, state, words, labels[row]]);
    });
    const found = [...groups.values()].flat(), more = found.length > this.#listed;
    fill($("mote-list"), found.slice(0, this.#listed), (parts) => this.entry(...parts));
    [$("mote-more").hidden, $("mote-all").hidden] = [!more, !this.#only];
    write($("mote-count"), `${more ? `The first ${number(this.#listed)} of ` : ""}${counted(found.length, "mote")}.`);
  }
}
