// What a controller's demands and links carry, beside what they reserve.

import { bar } from "./charts.js";
import { bandwidth, card, fill, greatest, grouped, html, scroller, table } from "./elements.js";

/** @typedef {{reserved: number, measured: number | null, drops: number | null, capacity?: number | null}} Rate */
/** @typedef {{demands: (Rate & {name: string})[], links: (Rate & {from: string, to: string})[]}} Rates */

export const MOST_RATES = 100;

/** One table, whose rows change while its box keeps its scroll position and the focus. */
class RateCard {
  /** @param {string} id @param {string} title @param {string} heading @param {string} note */
  constructor(id, title, heading, note) {
    this.heading = heading;
    this.box = scroller(title, null);
    this.element = card(id, title, note, [this.box]);
    this.element.hidden = true;
  }

  /** @param {[name: string, rate: Rate][]} rates */
  show(rates) {
    const used = rates.filter(([, { reserved, measured }]) => reserved > 0 || measured);
    const top = greatest(used.flatMap(([, { reserved, measured }]) => [reserved, measured ?? 0]));
    const rows = used.map(([name, { reserved, measured, drops, capacity }]) => {
      const whole = capacity || top;
      return [
        name,
        bar([
          ["ours", Math.min(1, (measured ?? 0) / whole)],
          ["bound", Math.min(1, reserved / whole)],
        ]),
        measured === null ? "–" : bandwidth(measured),
        bandwidth(reserved),
        drops ? html("span", { class: "badge" }, [grouped(Math.ceil(drops))]) : "",
      ];
    });
    fill(this.box, [table([this.heading, "", ">Measured", ">Reserved", ">Drops/s"], rows)]);
    this.element.hidden = !rows.length;
  }
}

export class TrafficCharts {
  demands = new RateCard(
    "demand-traffic",
    "Traffic by demand",
    "Demand",
    `What the ${MOST_RATES} largest send at their ingress. The line is the reservation.`,
  );
  links = new RateCard(
    "link-traffic",
    "Traffic by link",
    "Link",
    "Each bar is a share of the link's capacity, if it has one. The line is what is reserved.",
  );
  element = html("div", { class: "charts" }, [this.demands.element, this.links.element]);

  /** @param {Rates} rates */
  show({ demands, links }) {
    this.demands.show(demands.map((rate) => [rate.name, rate]));
    this.links.show(links.map((rate) => [`${rate.from} → ${rate.to}`, rate]));
  }
}
