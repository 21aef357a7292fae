// Puts the page together, keeps the user's choice in the address, and follows a controller.

import {
  bareList,
  eventList,
  faultList,
  methodsChart,
  partsChart,
  savingChart,
  troubleList,
} from "./charts.js";
import { counted, fill, grouped, html, percent } from "./elements.js";
import { Inspector } from "./inspector.js";
import { lighttoursChart } from "./lighttours.js";
import { NetworkMap } from "./map.js";
import { sweepCharts } from "./sweep.js";
import { MOST_RATES, TrafficCharts } from "./traffic.js";

/** @import { Choice, View } from "./model.js" */
/** @import { Sweep } from "./sweep.js" */

const POLL_MILLISECONDS = 1000;

/** @returns {Choice} */
function choiceInAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  return { router: given.get("router"), lsp: given.get("lsp"), colour: given.get("colour") ?? "size" };
}

/** @param {View} view */
function headline({
  name,
  routers,
  arcs,
  lsps,
  blocked,
  summary,
  bound,
  method,
  routing,
  live,
  fast_reroute,
}) {
  const inState = (/** @type {string} */ state) =>
    live?.troubled.filter((demand) => demand.state === state).length ?? 0;
  const standing = summary.labels === bound ? "bound: optimal" : "lower bound";
  const figures = [
    [grouped(summary.labels), `labels, not ${grouped(summary.unreduced)}`],
    [percent(summary.unreduced ? 1 - summary.labels / summary.unreduced : 0), "saved"],
    [grouped(bound), `${standing}${routing === "joint" ? " for these routes" : ""}`],
    [grouped(summary.max_per_table), "largest table"],
    [grouped(summary.max_depth), "stack depth"],
  ];
  if (fast_reroute?.hops)
    figures.push([percent(fast_reroute.covered_hops / fast_reroute.hops), "of hops bypassed"]);
  const counts = live
    ? {
        up: live.up + inState("up"),
        "on backup": inState("backup"),
        pending: inState("pending"),
        down: inState("down"),
        blocked: inState("blocked"),
        "links down": live.down_links.length,
      }
    : { blocked: blocked.length };
  figures.push(
    ...Object.entries(counts)
      .filter(([, count]) => count)
      .map(([label, count]) => [grouped(count), label]),
  );
  const sites = routers.reduce((sum, router) => sum + router.sites.length, 0);
  const size = [
    counted(routers.length, "router"),
    counted(arcs.length / 2, "link"),
    ...(sites ? [counted(sites, "site")] : []),
    counted(lsps.length, "LSP"),
    `${routing} routing`,
    `${method} labels`,
  ];
  return [
    html("div", {}, [html("h1", {}, [name]), html("p", { class: "note" }, [size.join(" · ")])]),
    html(
      "dl",
      {},
      figures.map(([value, label]) => html("div", {}, [html("dt", {}, [label]), html("dd", {}, [value])])),
    ),
  ];
}

/** @param {View} view */
function showPlan(view) {
  let choice = choiceInAddress();
  const choose = (/** @type {Partial<Choice>} */ change) => {
    choice = { ...choice, ...change };
    const given = Object.entries(choice).flatMap(([key, value]) => (value === null ? [] : [[key, value]]));
    history.replaceState(null, "", `#${new URLSearchParams(given)}`);
    map.show(view, choice);
    inspector.show(view, choice);
  };
  const [map, inspector] = [new NetworkMap(view, choice, choose), new Inspector(view, choose)];
  const [header, charts] = [html("header"), html("div", { class: "charts" })];
  const status = html("p", { id: "status", role: "status" });
  const traffic = new TrafficCharts();
  document.body.append(
    header,
    html("main", {}, [
      view.live && status,
      html("div", { class: "stage" }, [map.element, inspector.element]),
      view.live && traffic.element,
      charts,
    ]),
  );
  document.addEventListener(
    "keydown",
    (event) => event.key === "Escape" && choose({ router: null, lsp: null }),
  );
  window.addEventListener("hashchange", () => choose(choiceInAddress()));

  const show = (/** @type {View} */ next) => {
    view = next;
    fill(header, headline(view));
    fill(charts, [
      troubleList(view, choose),
      faultList(view),
      eventList(view),
      bareList(view),
      methodsChart(view),
      savingChart(view, choose),
      partsChart(view),
      view.lighttours && lighttoursChart(view, view.lighttours),
    ]);
    map.show(view, choice);
    inspector.show(view, choice);
  };
  show(view);
  if (view.live) follow(JSON.stringify(view), show, traffic, status);
}

/**
 * Asks whether anything has happened, and only then for the whole view. Traffic changes all the time.
 * @param {string} shown @param {(view: View) => void} show
 * @param {TrafficCharts} traffic @param {HTMLElement} status
 */
async function follow(shown, show, traffic, status) {
  const get = async (/** @type {string} */ path) => {
    const response = await fetch(path, {
      cache: "no-store",
      signal: AbortSignal.timeout(20 * POLL_MILLISECONDS),
    });
    if (!response.ok) throw new Error(response.statusText);
    return response.json();
  };
  for (let known = null; ; await new Promise((wake) => setTimeout(wake, POLL_MILLISECONDS))) {
    let isAnswering = true;
    try {
      const { revision } = await get("v1/revision");
      const view = revision === known ? null : await get("v1/view");
      known = revision;
      if (view && JSON.stringify(view) !== shown) {
        shown = JSON.stringify(view);
        show(view);
      }
      traffic.show(await get(`v1/traffic?top=${MOST_RATES}`));
    } catch {
      isAnswering = false;
    }
    const text = isAnswering ? "Live" : "The controller does not answer. This is the last that it said.";
    if (status.textContent !== text)
      Object.assign(status, { textContent: text, className: isAnswering ? "" : "stale" });
  }
}

/** @param {Sweep} sweep */
function showSweep(sweep) {
  const title = html("div", {}, [
    html("h1", {}, [sweep.name]),
    html("p", { class: "note" }, [`${counted(sweep.runs.length, "run")} of dynamic traffic`]),
  ]);
  document.body.append(
    html("header", {}, [title]),
    html("main", {}, [html("div", { class: "charts" }, sweepCharts(sweep))]),
  );
}

const data = JSON.parse(document.getElementById("data")?.textContent ?? "");
if ("runs" in data) showSweep(data);
else showPlan(data);
