// The data that view.rs and charts.rs write, and what follows from it.

/** @typedef {[label: number, out: number[], next: number | null, from: number | null, lsps: number, vpn: string | null]} Entry */
/** @typedef {{name: string, vpn: string | null, port: string, prefixes: string[]}} Site */
/** @typedef {{name: string, x: number, y: number, unreduced: number, table: Entry[], sites: Site[]}} Router */
/** @typedef {{from: number, interface: string, reserved: number, capacity: number | null, lsps: number}} Arc */
/** @typedef {[from: string | null, to: string | null, vpn: string | null]} Edge */
/** @typedef {[name: string, arcs: number[], push: number[], bandwidth: number, availability: number | null, edge: Edge | null]} Lsp */
/** @typedef {{method: string, design: string} & Record<string, any>} Parts */
/** @typedef {{routers: number[], wavelengths: number[], boardings: number[], load: number}} Tour */
/** @typedef {{architecture: string, summary: Record<string, number>, tours: Tour[]}} Lighttours */
/** @typedef {{arc: number, beyond: number | null, arcs: number[], push: number[], lsps: number, bandwidth: number, peak_utilisation: number | null}} Bypass */
/** @typedef {{labels: number, hops: number, covered_hops: number, bare: {kind: string, name: string, lsps: number}[]}} Coverage */
/**
 * @typedef {object} Live
 * @property {number[]} down_links
 * @property {number[]} held_links
 * @property {[link: string, cause: string][]} faults
 * @property {number[]} drained_links
 * @property {number[]} unreachable
 * @property {{name: string, state: string, reason: string | null}[]} troubled All demands but those that are up.
 * @property {number} up
 * @property {{time: string, kind: string, subject: string, message: string}[]} events Oldest first.
 */
/**
 * @typedef {object} View
 * @property {string} name
 * @property {string} routing
 * @property {string} method
 * @property {{labels: number, unreduced: number, max_per_table: number, max_depth: number}} summary
 * @property {Router[]} routers
 * @property {Arc[]} arcs
 * @property {Lsp[]} lsps
 * @property {{name: string, reason: string}[]} blocked
 * @property {Coverage | null} fast_reroute
 * @property {Bypass[]} bypasses
 * @property {{name: string, labels: number, depth: number}[]} methods
 * @property {number} bound
 * @property {{Ok?: Parts[], Err?: string}} aols
 * @property {Lighttours | null} lighttours
 * @property {Live | null} live
 */
/** @typedef {{router: number, before: number[], operation: string, after: number[], next: number | null}} Hop */
/** What the user has picked, by name, so that it outlasts a change of plan. */
/** @typedef {{router: string | null, lsp: string | null, colour: string}} Choice */

/** The router that an arc leads to. @param {View} view @param {number} arc */
export function headOf(view, arc) {
  return view.arcs[arc ^ 1].from;
}

/** @param {Router} router */
export function savingOf(router) {
  return router.unreduced ? 1 - router.table.length / router.unreduced : 0;
}

/** @param {number[]} out */
export function operationOf(out) {
  return ["pop", "swap"][out.length] ?? "swap+push";
}

/**
 * Follows an LSP through the tables, from its ingress to its egress.
 * @param {View} view @param {Lsp} lsp @returns {Hop[]}
 */
export function walk(view, [, arcs, push]) {
  const operation = push.length ? "push" : "forward";
  /** @type {Hop[]} */
  const hops = [{ router: view.arcs[arcs[0]].from, before: [], operation, after: push, next: arcs[0] }];
  arcs.forEach((arc, position) => {
    const [router, before] = [headOf(view, arc), hops[position].after];
    const entry = view.routers[router].table.find(
      ([label, , , from]) => label === before[0] && (from ?? arc) === arc,
    );
    const after = entry ? [...entry[1], ...before.slice(1)] : [];
    hops.push({
      router,
      before,
      operation: entry ? operationOf(entry[1]) : "receive",
      after,
      next: arcs[position + 1] ?? null,
    });
  });
  return hops;
}

/**
 * The bypasses of each link of an LSP, with one round the next router first.
 * @param {View} view @param {Lsp} lsp @returns {Bypass[][]}
 */
export function bypassesOf(view, [, arcs]) {
  return arcs.map((arc, position) => {
    const beyond = position + 1 < arcs.length ? headOf(view, arcs[position + 1]) : null;
    const own = view.bypasses.filter((each) => each.arc === arc);
    return [...new Set([beyond, null])].flatMap((end) => own.filter((each) => each.beyond === end));
  });
}

/**
 * The stretches over which one label rides on top of others, each by its first and last hop.
 * @param {Hop[]} hops @returns {{start: number, end: number, depth: number}[]}
 */
export function tunnelsOf(hops) {
  const tunnels = [];
  for (const [start, { before, after }] of hops.entries()) {
    for (let depth = Math.max(before.length, 1) + 1; depth <= after.length; depth++) {
      const end = hops.findIndex((hop, position) => position > start && hop.after.length < depth);
      // The label comes off one router before the tunnel's end.
      tunnels.push({ start, end: Math.min(end + 1, hops.length - 1), depth });
    }
  }
  return tunnels;
}

/**
 * Each link's load, by the best measure that the network has, and what the top of that scale is.
 * @param {View} view @returns {{measure: "share" | "bandwidth" | "lsps", loads: number[], top: number}}
 */
export function loadsOf({ arcs }) {
  const measure = arcs.some((arc) => arc.reserved && arc.capacity)
    ? "share"
    : arcs.some((arc) => arc.reserved)
      ? "bandwidth"
      : "lsps";
  const load = (/** @type {Arc} */ { reserved, capacity, lsps }) =>
    ({ share: capacity ? reserved / capacity : 0, bandwidth: reserved, lsps })[measure];
  const loads = Array.from({ length: arcs.length / 2 }, (_, link) =>
    Math.max(load(arcs[2 * link]), load(arcs[2 * link + 1])),
  );
  return {
    measure,
    loads,
    top: measure === "share" ? 1 : loads.reduce((most, each) => Math.max(most, each), 0) || 1,
  };
}
