// The plan, and the orders to the robot.

import { Refusal, ask, download } from "./api.js";
import { $, counted, degrees, element, fill, sentence, spot, write, writeOpenable } from "./dom.js";

const SETTLE = 1200; // Milliseconds that a plan must be in view before it can be approved.
const ANSWER_TIME = 8000, MAX_DROPS = 500;
const FORMATS = {
  json: [["Plan file (.json)"]],
  csv: [["Table (.csv)"]],
  plan: [["ArduPilot (.plan)", "ardupilot"], ["PX4 (.plan)", "px4"]],
  waypoints: [["Mission (.waypoints)"]],
  geojson: [["GeoJSON"]],
  kml: [["KML"]],
  gpx: [["GPX"]],
  sdf: [["Gazebo world (.sdf)"]],
};

let plan = null, inViewSince = Infinity, seen = false, pressed = null, approving = false, fading;
let bringIntoView = null; // Set while the button shows the plan instead of approving it.

/** Say how an order fared. Bad news stays until the next order. */
export function tell(tone, text) {
  clearTimeout(fading);
  $("answer").dataset.tone = tone;
  write($("answer"), text && sentence(text));
  if (tone === "action") fading = setTimeout(() => write($("answer"), ""), ANSWER_TIME);
}

export async function order(path, body = {}) {
  tell("unknown", "sending");
  try {
    tell("action", (await ask(path, { body, seconds: 20 })).message);
    return true;
  } catch (error) {
    const doubt = "the console did not answer, so the order may or may not have been taken";
    const refused = error instanceof Refusal && error.status !== 504;
    tell("bad", refused ? `Not done: ${error.message}` : error instanceof Refusal ? error.message : doubt);
    return false;
  }
}

export async function save(path) {
  try {
    const { name, warnings } = await download(path);
    tell(warnings.length ? "warn" : "action", [`saved ${name}`, ...warnings].join("; "));
  } catch (error) {
    tell("bad", `No download: ${error.message}`);
  }
}

export function showRepair(status, connected, map, listMotes) {
  const { robot } = status;
  if (status.plan?.id !== plan?.id || status.plan?.summary !== plan?.summary) [inViewSince, seen] = [Infinity, false];
  plan = status.plan;
  const relays = plan?.relays ?? [], inView = seen || (connected && !document.hidden && map.shows(relays));
  inViewSince = inView ? Math.min(inViewSince, performance.now()) : Infinity;
  seen = performance.now() - inViewSince >= SETTLE;
  const stock = robot.stock === null ? "" : `${counted(Number(robot.stock), "relay")} on board.`;
  write($("robot-title"), connected ? robot.title : "No word from the robot");
  write($("robot-detail"), connected ? `${robot.detail} ${stock}`.trim() : "Orders may not reach it.");
  writeOpenable($("plan-summary"), connected ? plan?.summary ?? "" : "", () => listMotes(plan.radios));
  const asked = connected && robot.approvable;
  const what = relays.length ? `Approve ${counted(relays.length, "drop")}` : "Approve and resume";
  bringIntoView = asked && !inView ? () => map.showPlan() : null;
  write($("scope"), asked ? robot.scope : "");
  write($("approve"), bringIntoView ? "See plan to approve" : asked ? what : "Approve");
  $("approve").classList.toggle("primary", !bringIntoView);
  $("approve").ariaDisabled = !bringIntoView && (!(asked && seen) || approving);
  showPlanTab(relays, map);
}

function showPlanTab(relays, map) {
  write($("formats-note"), plan?.formats_note ?? "");
  write($("plan-id"), plan ? `Plan ${plan.id}` : "");
  $("export").hidden = !plan;
  const choices = (plan?.formats ?? []).flatMap(([format, possible]) =>
    (FORMATS[format] ?? [[`.${format}`]]).map(([name, autopilot]) => ({ format, possible, name, autopilot })));
  fill($("format"), choices, ({ format, possible, name, autopilot }) => {
    const value = `plan.${format}?${autopilot ? `autopilot=${autopilot}&` : ""}`;
    return element("option", possible ? { value } : { disabled: "" }, possible ? name : `${name}: needs a datum`);
  });
  const rows = relays.slice(0, MAX_DROPS).flatMap((relay, row) => {
    const opensTrip = plan.trips.length > 1 && relay.trip !== relays[row - 1]?.trip;
    return [...(opensTrip ? [{ heading: `Trip ${relay.trip}` }] : []), { ...relay, order: row + 1 }];
  });
  if (relays.length > MAX_DROPS) rows.push({ heading: "A download has the rest." });
  fill($("drops"), rows, ({ heading, order, id, x, y, lat_lon }) => (heading ? element("li", { class: "day" }, heading)
    : element("li", {}, element("button", { click: () => map.reveal(x, y) },
      element("span", { class: "order" }, order), element("bdi", {}, id),
      element("span", { class: "quiet" }, lat_lon ? degrees(lat_lon) : spot(x, y))))));
}

// A press approves only the plan that had been seen as it began, so a held key or finger approves no other.
const approvable = () => ({ id: seen ? plan?.id : undefined });
$("approve").addEventListener("pointerdown", () => (pressed = approvable()));
$("approve").addEventListener("keydown", (event) => {
  if (!["Enter", " "].includes(event.key)) return;
  if (event.repeat) event.preventDefault();
  else pressed = approvable();
});
$("approve").addEventListener("blur", () => (pressed = null));
$("approve").addEventListener("click", async () => {
  const { id } = pressed ?? approvable();
  pressed = null;
  if (bringIntoView) return bringIntoView();
  if ($("approve").ariaDisabled === "true" || id === undefined) return;
  $("approve").ariaDisabled = approving = true;
  await order("approve", { plan: id });
  approving = false;
});
for (const name of ["abort", "return", "reloaded", "scan"]) $(name).addEventListener("click", () => order(name));
$("download").addEventListener("click", () => save(`${$("format").value}plan=${encodeURIComponent(plan.id)}`));
