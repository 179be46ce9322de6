// Asks for the status a few times a second, and shows it. Whatever is not fresh is shown as stale.

import { ask, findToken, follower, request, useToken } from "./api.js";
import { NO_GATEWAY } from "./card.js";
import { $, counted, element, fill, fillFacts, icon, moment, sentence, span, write, writeOpenable } from "./dom.js";
import { bindGestures } from "./gestures.js";
import { SiteMap } from "./map.js";
import { Motes } from "./motes.js";
import { showRepair } from "./repair.js";
import { swatch } from "./symbols.js";
import { showHistory } from "./timeline.js";

const PERIOD = 400, FRESH = 4000, MAX_MAP_LAG = 5;
const ASK = "Open the address that the console printed as it started, or paste it here.";
const REFUSED = "That token is not this console's. A console that makes its own has a new one after each start.";
const HEALTH = [["good", "OK"], ["warn", "Warning"], ["bad", "Error"], ["stale", "Stale"]];
const NOTHING = {
  site: "/", alerts: [], nodes: [], ground: [], map_problems: [], plan: null, simulated: false,
  robot: { position: null, base: null, stock: null },
};

const map = new SiteMap(), motes = new Motes(map), listMotes = (ids) => motes.listOnly(ids);
let status = NOTHING, scene = null, asked = null, broken = false, admitted = false;

const followScene = follower(async (version) => {
  scene = version ? await ask("page/scene") : null;
  map.showScene(scene);
  motes.showScene(scene);
  show();
});

const followGround = follower(async () => {
  const load = async (layer) =>
    ({ ...layer, image: await createImageBitmap(await (await request(`page/ground/${layer.name}`)).blob()) });
  map.showGround(await Promise.all(status.ground.map(load)));
});

const now = () => ({ wall: Date.now(), steady: performance.now() });
// Either clock may stand still: the steady one in sleep, the other when it is set back.
const silence = () => (asked ? Math.max(Date.now() - asked.wall, performance.now() - asked.steady) : Infinity);

async function poll() {
  const started = now();
  try {
    if (admitted) {
      status = await ask("page/status", { seconds: 2 * FRESH / 1000 });
      [asked, broken] = [started, false];
      followScene(status.scene);
      followGround(JSON.stringify(status.ground));
      showHistory(status.history);
    }
  } catch (error) {
    broken = error.status !== 429;
    if (error.status === 401) refuse();
  }
  setTimeout(poll, broken ? 3 * PERIOD : PERIOD);
  show();
}

function show() {
  if (!admitted) return;
  const connected = !broken && silence() < FRESH;
  const verdict = connected ? status.verdict : unconnected(), stale = verdict.tone === "stale";
  $("console").toggleAttribute("data-stale", stale);
  $("verdict").dataset.tone = verdict.tone;
  $("verdict-icon").setAttribute("href", `#i-${verdict.tone}`);
  write($("verdict-label"), verdict.label);
  $("verdict-brief").dataset.tone = verdict.tone;
  write($("verdict-brief"), verdict.label);
  const named = (place) => verdict.sentence.toLowerCase().endsWith(place.words.toLowerCase());
  writeOpenable($("verdict-sentence"), verdict.sentence, () => listMotes(scene?.places.find(named)?.radios));
  writeOpenable($("verdict-detail"), verdict.detail, () => listMotes());
  showRisk(stale ? [] : scene?.places ?? []);
  $("advice").hidden = !verdict.advice?.length;
  fill($("advice").lastChild, verdict.advice ?? [], aboutRadios);
  $("scan").hidden = !(connected && status.scannable);
  fill($("alerts"), connected ? status.alerts : [], (text) => element("li", {}, icon("warn"), text));
  const site = status.site === "/" ? "" : status.site;
  write($("site"), site);
  write(document.querySelector("title"), `${verdict.label} · ${site || "sensor_repair"}`);
  write($("changed"), verdict.time ? `· changed ${moment(new Date(verdict.time * 1000))}` : "");
  const heard = asked ? `No contact for ${span(silence() / 1000)}` : "Connecting";
  write($("pulse").firstChild, !connected ? heard : stale ? "No live verdict" : "Live");
  const late = Math.max(followScene.behind(), status.map_lag ?? 0) > MAX_MAP_LAG;
  const lag = connected && late ? ["The map is behind the verdict; a new one is on its way."] : [];
  write($("map-problems"), [...lag, ...status.map_problems].join(" "));
  map.showRepair(status.plan, status.robot);
  showRepair(status, connected, map, listMotes);
  motes.showStatus(status, stale);
  showNodes(connected);
}

const aboutRadios = ({ words, radios }) => writeOpenable(element("li", {}), words, () => listMotes(radios));

function showRisk(places) {
  $("risk").hidden = !places.length;
  fill($("places"), places, aboutRadios, (place) => (place.key ??= `${place.words} ${place.radios}`));
  if (!places.length) return;
  const count = `${scene.more_places ? "at least " : ""}${counted(places.length, "weak place")}`;
  const unsure = scene.from_gateways ? "" : " (a guess, as no gateway is known)";
  write($("risk").firstChild, `${counted(scene.apart.length, "radio")} at risk, behind ${count}${unsure}`);
  write($("risk-note"), scene.from_gateways ? "" : NO_GATEWAY);
}

function unconnected() {
  if (!asked && !broken) return { tone: "stale", label: "Connecting", sentence: "Waiting for the console.", detail: "" };
  return {
    tone: "stale",
    label: "No connection",
    sentence: "The console cannot be reached, so the state of the network is not known.",
    detail: asked ? `Its last word (${moment(new Date(asked.wall))}): ${status.verdict.sentence}` : "",
  };
}

function showNodes(connected) {
  const make = () => element("details", {}, element("summary", {}), element("dl", {}));
  fill($("nodes"), status.nodes, make, (node) => node.name).forEach((details, row) => {
    const { name, live, age, level, message, values } = status.nodes[row];
    const silent = ["stale", connected ? `Silent for ${span(age)}` : "Not known"];
    const [tone, health] = connected && live ? HEALTH[level] ?? HEALTH[2] : silent;
    details.dataset.tone = tone;
    const parts = [["icon", tone], ["b", name], ["span", health, "health"], ["span", sentence(message), "quiet"]];
    fill(details.firstChild, parts, ([tag, text, kind = ""]) =>
      (tag === "icon" ? icon(text) : element(tag, { class: kind }, text)));
    if (details.open) fillFacts(details.lastChild, values.filter(([, value]) => value !== ""));
  });
}

/** Load the page afresh, so that nothing of the site stays in it. */
function refuse() {
  useToken("");
  if (!asked) return admit(false, REFUSED);
  [admitted, $("console").hidden] = [false, true];
  history.replaceState(null, "", "#refused");
  location.reload();
}

function admit(yes, why) {
  [admitted, broken] = [yes, false];
  [$("gate").hidden, $("console").hidden] = [yes, !yes];
  write($("gate-why"), yes ? "" : why);
  document.title = "sensor_repair";
  if (yes) show();
  else $("token").focus();
}

function selectTab(chosen) {
  for (const tab of tabs) {
    tab.ariaSelected = tab === chosen;
    tab.tabIndex = tab === chosen ? 0 : -1;
    $(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
}

const tabs = [...document.querySelectorAll("[role=tab]")];
tabs.forEach((tab, row) => {
  tab.addEventListener("click", () => selectTab(tab), { capture: true });
  tab.addEventListener("keydown", (event) => {
    const next = { ArrowLeft: row - 1, ArrowRight: (row + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    tabs.at(next).focus();
    tabs.at(next).click();
  });
});
$("gate").addEventListener("submit", (event) => {
  event.preventDefault();
  useToken($("token").value);
  $("token").value = "";
  admit(true);
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  map.recolour();
  document.querySelectorAll(".swatch").forEach((canvas) => swatch(canvas.dataset.kind, canvas));
});
addEventListener("hashchange", () => location.reload());
document.addEventListener("visibilitychange", show);
bindGestures(map, (row, byKey) => motes.tap(row, byKey));
const greeting = location.hash === "#refused" ? REFUSED : ASK;
admit(findToken(), greeting);
setInterval(show, 1000); // Also while a request hangs.
poll();
