// The text on the map: as many routers' names as fit without overlap, and an LSP's stacks.

import { svg } from "./elements.js";
import { headOf } from "./model.js";

/** @import { Hop, View } from "./model.js" */
/**
 * @typedef {object} Scene
 * @property {View} view
 * @property {number[][]} points Where each router is drawn.
 * @property {number} radius
 * @property {number[]} size Of the frame.
 * @property {Hop[]} hops Of the chosen LSP.
 * @property {number[]} chosen The routers that are named even if that hides something.
 */

const MOST_NAMES = 300;
const LONGEST_NAME = 22;
const LINE = 14;
const RULER = document.createElement("canvas").getContext("2d");

/** @param {Scene} scene */
export function drawNames({ view, points, radius, size, hops, chosen }) {
  const inView = [...points.keys()].filter((router) =>
    points[router].every((at, axis) => at > 0 && at < size[axis]),
  );
  const taken = inView.map((router) => [...points[router].map((at) => at - radius), 2 * radius, 2 * radius]);
  const isFree = (/** @type {number[]} */ box) =>
    box[0] > 0 && box[0] + box[2] < size[0] && !taken.some((other) => overlap(box, other));

  /** @param {string} text @param {string} kind @param {number[]} point @param {number[][]} linked */
  const write = (text, kind, point, linked, must = false) => {
    const boxes = boxesAround(point, widthOf(text, kind), radius + 3, linked);
    const box = boxes.find(isFree) ?? (must ? boxes[0] : null);
    if (!box) return [];
    taken.push(box);
    return [svg("text", { class: kind, x: box[0] + box[2] / 2, y: box[1] + 11 }, [text])];
  };

  /** @type {number[][][]} */
  const linked = points.map(() => []);
  view.arcs.forEach(({ from }, arc) => linked[from].push(points[headOf(view, arc)]));
  const wanted = new Set(
    [...chosen, ...hops.map((hop) => hop.router)].filter((router) => inView.includes(router)),
  );
  inView.sort((one, other) => view.routers[other].table.length - view.routers[one].table.length);
  const names = [...new Set([...wanted, ...inView])].slice(0, MOST_NAMES).flatMap((router) => {
    const kind = wanted.has(router) ? "name wanted" : "name";
    return write(
      shortened(view.routers[router].name),
      kind,
      points[router],
      linked[router],
      chosen.includes(router),
    );
  });
  const stacks = hops.slice(1).flatMap(({ router, before }, position) => {
    const ends = [points[router], points[hops[position].router]];
    const middle = [0, 1].map((axis) => (ends[0][axis] + ends[1][axis]) / 2);
    return before.length ? write(before.join("/"), "name stack", middle, ends) : [];
  });
  return [...names, ...stacks];
}

/**
 * A box on each side of a point. The side that the fewest links leave by comes first.
 * @param {number[]} point @param {number} width @param {number} gap @param {number[][]} linked
 */
function boxesAround([x, y], width, gap, linked) {
  const corners = [
    [x + gap, y - LINE / 2],
    [x - gap - width, y - LINE / 2],
    [x - width / 2, y - gap - LINE],
    [x - width / 2, y + gap],
  ];
  const crossings = (/** @type {number[]} */ [left, top]) => {
    const towards = Math.atan2(top + LINE / 2 - y, left + width / 2 - x);
    return linked.filter(([toX, toY]) => Math.cos(Math.atan2(toY - y, toX - x) - towards) > 0.85).length;
  };
  return corners
    .sort((one, other) => crossings(one) - crossings(other))
    .map((corner) => [...corner, width, LINE]);
}

/** A box is its left, top, width and height. @param {number[]} one @param {number[]} other */
function overlap(one, other) {
  return [0, 1].every(
    (axis) => one[axis] < other[axis] + other[axis + 2] && other[axis] < one[axis] + one[axis + 2],
  );
}

/** @param {string} name */
function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : name;
}

/** In the fonts that style.css gives to that kind of name. @param {string} text @param {string} kind */
function widthOf(text, kind) {
  if (!RULER) return 7 * text.length;
  RULER.font = `${kind === "name" ? 400 : 700} 11px ${kind.includes("stack") ? "ui-monospace, monospace" : "system-ui, sans-serif"}`;
  return RULER.measureText(text).width + 1;
}
