// A small map for each wavelength, with the optical routes that use it.

import { DISTINCT } from "./colours.js";
import { bandwidth, card, counted, greatest, html, percent, scroller, svg } from "./elements.js";

/** @import { Lighttours, Tour, View } from "./model.js" */

const SIZE = 260;
const EDGE = 12;

/** @param {View} view @param {Lighttours} lighttours */
export function lighttoursChart(view, { architecture, summary, tours }) {
  const wavelengths = [...new Set(tours.flatMap((tour) => tour.wavelengths))].sort(
    (one, other) => one - other,
  );
  const figures = wavelengths.map((wavelength) =>
    wavelengthFigure(
      view,
      wavelength,
      tours.filter((tour) => tour.wavelengths.includes(wavelength)),
    ),
  );
  const noun = architecture === "g" ? "lightpath" : "lighttour";
  const note =
    `${counted(tours.length, noun)} on ${counted(wavelengths.length, "wavelength")} carry ${counted(summary.routed, "demand")} ` +
    `(${percent(summary.routed / (summary.routed + summary.blocked || 1))}), with ${counted(summary.switchings, "switching")}. ` +
    "Traffic boards at a dot, marked + in the list, and a route ends at its arrow.";
  return card("lighttours", `${noun === "lightpath" ? "Lightpaths" : "Lighttours"} by wavelength`, note, [
    html("div", { class: "figures" }, figures),
  ]);
}

/** @param {View} view @param {number} wavelength @param {Tour[]} tours */
function wavelengthFigure({ routers, arcs }, wavelength, tours) {
  const point = (/** @type {number} */ router) => [
    EDGE + SIZE * routers[router].x,
    EDGE + SIZE * routers[router].y,
  ];
  const fibres = arcs
    .filter((_, arc) => arc % 2 === 0)
    .map(({ from }, link) => `M${point(from)}L${point(arcs[2 * link + 1].from)}`);
  const colour = (/** @type {number} */ position) => DISTINCT[position % DISTINCT.length];
  const drawn = tours.map((tour, position) => {
    const spans = tour.wavelengths.flatMap((own, hop) =>
      own === wavelength ? [span(point(tour.routers[hop]), point(tour.routers[hop + 1]))] : [],
    );
    const stops = tour.boardings.map((router) => spans[tour.routers.indexOf(router)]?.start).filter(Boolean);
    return svg("g", { stroke: colour(position), fill: colour(position) }, [
      svg("path", {
        class: "tour",
        d: spans
          .map(
            ({ start, end }, hop) =>
              `${hop && tour.wavelengths.length === spans.length ? "L" : "M"}${start}L${end}`,
          )
          .join(""),
      }),
      svg("path", { d: spans[spans.length - 1].arrow }),
      ...stops.map(([cx, cy]) => svg("circle", { cx, cy, r: 2.6 })),
    ]);
  });
  const list = tours.map((tour, position) => {
    const stops = tour.routers.map(
      (router) => `${tour.boardings.includes(router) ? "+" : ""}${routers[router].name}`,
    );
    return html("li", { style: `border-color: ${colour(position)}` }, [
      `${stops.join(" → ")}${tour.load ? ` (${bandwidth(tour.load)})` : ""}`,
    ]);
  });
  const [width, height] = [routers.map(({ x }) => x), routers.map(({ y }) => y)].map(
    (parts) => 2 * EDGE + SIZE * greatest(parts),
  );
  const title = `Wavelength ${wavelength}`;
  return html("figure", {}, [
    html("figcaption", {}, [title]),
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }, [
      svg("path", { class: "fibre", d: fibres.join("") }),
      ...drawn,
    ]),
    scroller(`The routes on ${title}`, html("ul", {}, list)),
  ]);
}

/** A link of a route, kept to its right so that the two directions do not hide each other. @param {number[]} from @param {number[]} to */
function span([x, y], [toX, toY]) {
  const length = Math.hypot(toX - x, toY - y) || 1;
  const [alongX, alongY] = [(toX - x) / length, (toY - y) / length];
  const at = (/** @type {number} */ along, /** @type {number} */ aside) => [
    x + along * alongX - aside * alongY,
    y + along * alongY + aside * alongX,
  ];
  return {
    start: at(3, 2.2),
    end: at(length - 3, 2.2),
    arrow: `M${at(length - 2, 2.2)}L${at(length - 8, 4.7)}L${at(length - 8, -0.3)}Z`,
  };
}
