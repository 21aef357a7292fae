// Bar charts. Each is a table, so that its figures can be read out and copied.

import { card, greatest, grouped, html, percent, scroller, table } from "./elements.js";
import { savingOf } from "./model.js";

/** @import { Choice, View } from "./model.js" */

const MOST_BARS = 1000;
const PARTS = {
  correlators: "Correlators",
  odls: "Delay lines",
  flip_flops: "Flip-flops",
  label_ports: "Label ports",
};

/**
 * Layers of one bar, the first at the back. A share is of the chart's width.
 * @param {[kind: string, share: number][]} layers
 */
export function bar(layers) {
  return html(
    "div",
    { class: "bar" },
    layers.map(([kind, share]) => html("span", { class: kind, style: `width: ${100 * share}%` })),
  );
}

/** @param {View} view */
export function methodsChart({ methods, bound, method }) {
  // With no sharing at all there are often so many that the others would all look alike.
  const counts = methods.map(({ labels }) => labels);
  const top = Math.min(
    greatest(counts, 1),
    1.3 *
      greatest(
        counts.filter((labels) => labels < 6 * bound),
        1,
      ),
  );
  const rows = methods.map(({ name, labels, depth }) => [
    name === method ? html("b", {}, [name]) : name,
    bar([
      [`${name === method ? "ours" : "other"}${labels > top ? " cut" : ""}`, Math.min(1, labels / top)],
      ["bound", bound / top],
    ]),
    grouped(labels),
    labels < bound || !bound ? "–" : percent(labels / bound - 1),
    depth,
  ]);
  const note = `Labels for the same routes. The line is the lower bound of ${grouped(bound)}, which only a deeper stack can beat. A bar that fades is cut short.`;
  return card("methods", "Methods", note, [table(["Method", "", ">Labels", ">Above bound", ">Depth"], rows)]);
}

/** @param {View} view @param {(change: Partial<Choice>) => void} choose */
export function savingChart({ routers }, choose) {
  const top = greatest(
    routers.map((router) => router.unreduced),
    1,
  );
  const rows = [...routers]
    .sort((one, other) => other.unreduced - one.unreduced)
    .slice(0, MOST_BARS)
    .map((router) => [
      // The list of routers does the same by keyboard, without hundreds of stops.
      html("button", { class: "plain", tabindex: -1, click: () => choose({ router: router.name }) }, [
        router.name,
      ]),
      bar([
        ["ghost", router.unreduced / top],
        ["ours", router.table.length / top],
      ]),
      grouped(router.table.length),
      grouped(router.unreduced),
      percent(savingOf(router)),
    ]);
  const note = `Each table, over what it would be with no sharing${routers.length > MOST_BARS ? `, for the ${grouped(MOST_BARS)} busiest` : ""}.`;
  return card("saving", "Saving by router", note, [
    scroller("Saving by router", table(["Router", "", ">Labels", ">Unshared", ">Saved"], rows)),
  ]);
}

/** @param {View} view */
export function partsChart({ aols: { Ok: designs = [], Err: reason }, method }) {
  const rows = Object.entries(PARTS).flatMap(([key, part]) => {
    const top = greatest(
      designs.map((parts) => parts[key]),
      1,
    );
    return designs.map((parts, position) => [
      position ? "" : html("b", {}, [part]),
      `${parts.method}, ${parts.design}`,
      bar([[parts.method === method ? "ours" : "other", parts[key] / top]]),
      grouped(parts[key]),
    ]);
  });
  const note = reason
    ? `Not counted: ${reason}.`
    : "What all-optical label swapping would need, for one wavelength.";
  return card("aols", "AOLS parts", note, reason ? [] : [table(["Part", "Design", "", ">Count"], rows)]);
}

/** The demands that are not simply up. @param {View} view @param {(change: Partial<Choice>) => void} choose */
export function troubleList({ live, blocked }, choose) {
  const troubled = live?.troubled ?? blocked.map((demand) => ({ ...demand, state: "blocked" }));
  const rows = troubled
    .slice(0, MOST_BARS)
    .map(({ name, state, reason }) => [
      html("button", { class: "plain", tabindex: -1, click: () => choose({ lsp: name }) }, [name]),
      html("span", { class: "badge" }, [state]),
      reason,
    ]);
  const title = live ? "Demands in trouble" : "Blocked demands";
  return (
    troubled.length > 0 &&
    card("trouble", title, `${grouped(troubled.length)} in all.`, [
      scroller(title, table(["Demand", "State", "Reason"], rows)),
    ])
  );
}

/** The links that have their carrier, and are down all the same. @param {View} view */
export function faultList({ live }) {
  if (!live?.faults.length) return null;
  const title = "Silent failures";
  return card("faults", title, "Found by the routers' probes.", [
    scroller(title, table(["Link", "What the probes show"], live.faults)),
  ]);
}

/** The failures that fast reroute has no bypass for. @param {View} view */
export function bareList({ fast_reroute }) {
  if (!fast_reroute?.bare.length) return null;
  const rows = fast_reroute.bare.map(({ kind, name, lsps }) => [`${kind} ${name}`, grouped(lsps)]);
  return card("bare", "Left bare", "No bypass goes round these.", [
    scroller("Left bare", table(["Failure", ">LSPs"], rows)),
  ]);
}

/** What has happened under a controller, newest first. @param {View} view */
export function eventList({ live }) {
  if (!live?.events.length) return null;
  const rows = live.events
    .map(({ time, kind, subject, message }) => [
      html("time", { datetime: time, title: time }, [new Date(time).toLocaleTimeString()]),
      html("span", { class: "badge" }, [kind]),
      subject,
      message,
    ])
    .reverse();
  return card("events", "Events", "The latest, newest first.", [
    scroller("Events", table(["Time", "Event", "Of", "What and why"], rows)),
  ]);
}
