// Mouse, touch and keys on the map.

import { $ } from "./dom.js";

const STEP = 80, ZOOM = 1.6, TAP_SLACK = 6;

/** Call `pick` with the row of each mote that is tapped, or -1, and whether a key did it. */
export function bindGestures(map, pick) {
  const area = $("map"), pointers = new Map();
  let travelled = 0;
  const place = (event) => {
    const { left, top } = area.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };
  const reach = (event) => (event.pointerType === "touch" ? 24 : 12);
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { u: (a[0] + b[0]) / 2, v: (a[1] + b[1]) / 2, span: Math.hypot(a[0] - b[0], a[1] - b[1]) };
  };

  area.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    area.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    travelled = pointers.size > 1 ? Infinity : 0;
  });
  area.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) {
      area.classList.toggle("over-mote", map.moteAt(reach(event), ...place(event)) >= 0);
      return;
    }
    const before = grip();
    pointers.set(event.pointerId, place(event));
    const { u, v, span } = grip();
    travelled += Math.hypot(u - before.u, v - before.v);
    if (travelled <= TAP_SLACK) return;
    map.pan(u - before.u, v - before.v);
    if (span && before.span) map.zoom(span / before.span, u, v);
  });
  area.addEventListener("pointerup", (event) => {
    const tapped = pointers.delete(event.pointerId) && travelled <= TAP_SLACK;
    if (tapped) pick(map.moteAt(reach(event), ...place(event)), false);
  });
  area.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  area.addEventListener("wheel", (event) => {
    event.preventDefault();
    // A trackpad's pinch comes as a wheel with Ctrl, in small steps.
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    map.zoom(Math.exp(-Math.max(-250, Math.min(250, pixels)) / 450), ...place(event));
  }, { passive: false });

  const keys = new Map([
    ["ArrowLeft", () => map.pan(STEP, 0)],
    ["ArrowRight", () => map.pan(-STEP, 0)],
    ["ArrowUp", () => map.pan(0, STEP)],
    ["ArrowDown", () => map.pan(0, -STEP)],
    ["+", () => map.zoom(ZOOM)],
    ["=", () => map.zoom(ZOOM)],
    ["-", () => map.zoom(1 / ZOOM)],
    ["0", () => map.fit()],
    ["Enter", () => pick(map.moteAt(Infinity), true)],
  ]);
  area.addEventListener("keydown", (event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
  });
  $("zoom-in").addEventListener("click", keys.get("+"));
  $("zoom-out").addEventListener("click", keys.get("-"));
  $("zoom-fit").addEventListener("click", keys.get("0"));
}
