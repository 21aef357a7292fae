// The map: routers, links, and the chosen LSP. It pans and zooms by pointer and by keyboard.

import { LINK_SCALE, ROUTER_SCALE, shade } from "./colours.js";
import { bandwidth, counted, fill, greatest, grouped, html, percent, set, svg } from "./elements.js";
import { bypassesOf, headOf, loadsOf, savingOf, tunnelsOf, walk } from "./model.js";
import { drawNames } from "./names.js";

/** @import { Choice, View } from "./model.js" */

const MARGIN = 44;
/** How much more one axis may be stretched than the other, to fill the frame. */
const MOST_STRETCH = 1.4;
/** @type {Record<string, number[]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class NetworkMap {
  /** @param {View} view @param {Choice} choice @param {(change: Partial<Choice>) => void} choose */
  constructor(view, choice, choose) {
    this.view = view;
    this.choice = choice;
    this.choose = choose;
    this.camera = { zoom: 1, x: 0, y: 0 };
    /** The one router that Tab stops at. */
    this.cursor = 0;
    /** @type {number[][]} */
    this.points = [];
    this.radius = 0;
    /** How far each link bends, to keep parallel ones apart. @type {number[]} */
    this.bends = [];
    this.layers = {
      links: svg("g"),
      route: svg("g", { class: "overlay" }),
      routers: svg("g"),
      names: svg("g", { class: "overlay", "aria-hidden": "true" }),
    };
    this.canvas = svg(
      "svg",
      {
        id: "map",
        role: "group",
        "aria-label": "Map. Arrow keys move between routers, Enter shows one, plus and minus zoom.",
      },
      Object.values(this.layers),
    );
    this.legend = html("div", { class: "legend" });
    this.element = html("section", { class: "card map" }, [this.toolbar(), this.canvas, this.legend]);
    this.listen();
    new ResizeObserver(() => this.place()).observe(this.canvas);
  }

  toolbar() {
    const radio = (/** @type {string} */ value, /** @type {string} */ label) => {
      const change = () => this.choose({ colour: value });
      return html("label", {}, [
        html("input", {
          type: "radio",
          name: "colour",
          value,
          checked: this.choice.colour === value,
          change,
        }),
        label,
      ]);
    };
    const button = (/** @type {string} */ text, /** @type {string} */ label, /** @type {number} */ factor) =>
      html("button", { "aria-label": label, title: label, click: () => this.zoom(factor) }, [text]);
    return html("div", { class: "toolbar" }, [
      html("div", { role: "radiogroup", "aria-label": "Colour routers by" }, [
        "Colour by",
        radio("size", "table size"),
        radio("saving", "saving"),
      ]),
      html("div", {}, [
        button("+", "Zoom in", 1.5),
        button("−", "Zoom out", 1 / 1.5),
        button("Fit", "Fit the whole map", 0),
      ]),
    ]);
  }

  listen() {
    set(this.canvas, {
      pointermove: (/** @type {PointerEvent} */ event) =>
        event.buttons === 1 && this.pan(event.movementX, event.movementY),
      wheel: (/** @type {WheelEvent} */ event) => {
        // A plain wheel scrolls the page.
        if (!event.ctrlKey && !event.metaKey) return;
        event.preventDefault();
        this.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, [event.offsetX, event.offsetY]);
      },
      keydown: (/** @type {KeyboardEvent} */ event) => {
        const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5, 0: 0 }[event.key];
        if (event.ctrlKey || event.metaKey || event.altKey) return;
        if (event.key in ARROWS) this.step(ARROWS[event.key]);
        else if (factor !== undefined) this.zoom(factor, this.points[this.cursor]);
        else if (event.key === "Enter" || event.key === " ")
          this.choose({ router: this.view.routers[this.cursor].name });
        else return;
        event.preventDefault();
      },
    });
  }

  /** A factor of zero fits the whole map. @param {number} factor @param {number[]} centre */
  zoom(factor, [x, y] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2]) {
    const { camera } = this;
    const zoom = Math.max(1, Math.min(200, camera.zoom * factor));
    const by = zoom / camera.zoom;
    this.camera =
      zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x - by * (x - camera.x), y: y - by * (y - camera.y) };
    this.place();
  }

  /** @param {number} x @param {number} y */
  pan(x, y) {
    this.camera.x += x;
    this.camera.y += y;
    this.place();
  }

  /** Moves the focus to the nearest router in that direction. @param {number[]} direction */
  step([right, down]) {
    const [x, y] = this.points[this.cursor];
    const costs = this.points.map(([toX, toY]) => {
      const ahead = (toX - x) * right + (toY - y) * down;
      return ahead > 0 ? ahead + 2 * Math.abs((toX - x) * down + (toY - y) * right) : Infinity;
    });
    const nearest = costs.reduce((best, cost, router) => (cost < costs[best] ? router : best), this.cursor);
    const [toX, toY] = this.points[nearest];
    const within = (/** @type {number} */ at, /** @type {number} */ size) =>
      Math.max(20, Math.min(size - 20, at)) - at;
    this.pan(within(toX, this.canvas.clientWidth), within(toY, this.canvas.clientHeight));
    /** @type {SVGElement} */ (this.layers.routers.children[nearest]).focus();
  }

  /** @param {View} view @param {Choice} choice */
  show(view, choice) {
    const hadFocus = this.canvas.contains(document.activeElement);
    Object.assign(this, { view, choice, cursor: Math.min(this.cursor, view.routers.length - 1) });
    fill(this.legend, [this.drawRouters(), this.drawLinks(), ...this.keys()]);
    this.place();
    if (hadFocus) /** @type {SVGElement} */ (this.layers.routers.children[this.cursor]).focus();
  }

  drawRouters() {
    const {
      view: { routers, live },
      choice,
    } = this;
    const largest = greatest(
      routers.map((router) => router.table.length),
      1,
    );
    const bySaving = choice.colour === "saving";
    // Savings are often all high, so their scale spans only those that there are.
    const savings = routers.filter((router) => router.unreduced).map(savingOf);
    const [least, most] = [1 - greatest(savings.map((saving) => 1 - saving)), greatest(savings)];
    fill(
      this.layers.routers,
      routers.map((router, index) => {
        const isLost = live?.unreachable.includes(index);
        const sites = router.sites.length ? `, ${counted(router.sites.length, "site")}` : "";
        const label = `${router.name}: ${counted(router.table.length, "label")}, ${percent(savingOf(router))} saved${sites}${isLost ? ", unreachable" : ""}`;
        const colour = shade(
          ROUTER_SCALE,
          bySaving ? (savingOf(router) - least) / (most - least || 1) : router.table.length / largest,
        );
        return svg(
          "circle",
          {
            class: `router${sites ? " edge" : ""}${router.name === choice.router ? " chosen" : ""}${isLost ? " lost" : ""}`,
            fill: colour,
            role: "button",
            "aria-label": label,
            tabindex: index === this.cursor ? 0 : -1,
            click: () => this.choose({ router: router.name }),
            focus: () => this.moveCursor(index),
          },
          [svg("title", {}, [label])],
        );
      }),
    );
    return bySaving
      ? scaleKey("Labels saved", ROUTER_SCALE, percent(Math.min(least, most)), percent(most))
      : scaleKey("Table size", ROUTER_SCALE, "0", grouped(largest));
  }

  /** @param {number} router */
  moveCursor(router) {
    this.layers.routers.children[this.cursor]?.setAttribute("tabindex", "-1");
    this.layers.routers.children[router].setAttribute("tabindex", "0");
    this.cursor = router;
    this.placeNames();
  }

  drawLinks() {
    const { arcs, routers, live } = this.view;
    const { measure, loads, top } = loadsOf(this.view);
    /** @type {Map<string, number>} */
    const seen = new Map();
    this.bends = loads.map((_, link) => {
      const [from, to] = [arcs[2 * link].from, arcs[2 * link + 1].from];
      const ends = String([Math.min(from, to), Math.max(from, to)]);
      const earlier = seen.get(ends) ?? 0;
      seen.set(ends, earlier + 1);
      return 16 * Math.ceil(earlier / 2) * (earlier % 2 === Number(from < to) ? 1 : -1);
    });
    const describe = (/** @type {number} */ arc) => {
      const { from, reserved, capacity, lsps } = arcs[arc];
      const of = capacity === null ? "" : ` of ${bandwidth(capacity)}`;
      return `${routers[from].name} → ${routers[headOf(this.view, arc)].name}: ${counted(lsps, "LSP")}, ${bandwidth(reserved)}${of}`;
    };
    const widest = routers.length > 80 ? 3 : 5;
    fill(
      this.layers.links,
      loads.map((load, link) => {
        const states = { down: live?.down_links, drained: live?.drained_links, held: live?.held_links };
        const [state] = Object.entries(states).find(([, links]) => links?.includes(link)) ?? [""];
        const title = svg("title", {}, [
          [describe(2 * link), describe(2 * link + 1), state].join("\n").trim(),
        ]);
        return svg(
          "path",
          {
            class: `link ${state}`,
            stroke: shade(LINK_SCALE, load / top),
            "stroke-width": 1.2 + (widest * load) / top,
          },
          [title],
        );
      }),
    );
    const [title, most] = {
      share: ["Link load", "100%"],
      bandwidth: ["Link load", bandwidth(top)],
      lsps: ["LSPs on a link", grouped(top)],
    }[measure];
    return scaleKey(title, LINK_SCALE, "0", most);
  }

  keys() {
    const key = (/** @type {string} */ kind, /** @type {string} */ label) =>
      html("span", {}, [
        svg("svg", { width: 30, height: 16, "aria-hidden": "true" }, [
          svg("path", { class: kind, d: "M6 8H24" }),
        ]),
        label,
      ]);
    const ofLsp = this.choice.lsp === null ? [] : [key("route", "route"), key("tunnel", "in a tunnel")];
    if (ofLsp.length && this.view.fast_reroute) ofLsp.push(key("bypass", "bypass"));
    const ring = svg("circle", { class: "edge-key", cx: 15, cy: 8, r: 6 });
    const edge = html("span", {}, [
      svg("svg", { width: 30, height: 16, "aria-hidden": "true" }, [ring]),
      "has sites",
    ]);
    const ofSites = this.view.routers.some((router) => router.sites.length) ? [edge] : [];
    return [
      ...ofSites,
      ...ofLsp,
      ...(this.view.live ? ["down", "held", "drained"].map((state) => key(`link ${state}`, state)) : []),
    ];
  }

  /** Puts everything where the camera sees it. */
  place() {
    const {
      view: { routers },
      camera,
      layers,
    } = this;
    const room = [this.canvas.clientWidth, this.canvas.clientHeight];
    const extent = [
      greatest(
        routers.map(({ x }) => x),
        1e-9,
      ),
      greatest(
        routers.map(({ y }) => y),
        1e-9,
      ),
    ];
    const fits = [(room[0] - 4 * MARGIN) / extent[0], (room[1] - MARGIN) / extent[1]];
    const scales = fits.map((fit) => Math.max(1, Math.min(fit, MOST_STRETCH * Math.min(...fits))));
    const [left, top] = room.map((size, axis) => (size - scales[axis] * extent[axis]) / 2);
    this.points = routers.map(({ x, y }) => [
      camera.x + camera.zoom * (left + scales[0] * x),
      camera.y + camera.zoom * (top + scales[1] * y),
    ]);
    // Within the room that layout.rs leaves between routers.
    const r = Math.max(
      2.5,
      Math.min(10, (0.12 * camera.zoom * Math.min(...scales)) / Math.sqrt(routers.length)),
    );
    this.radius = r;
    this.points.forEach(
      ([cx, cy], router) =>
        layers.routers.children[router] && set(layers.routers.children[router], { cx, cy, r }),
    );
    [...layers.links.children].forEach((path, link) => set(path, { d: this.curve(2 * link) }));
    this.placeRoute();
    this.placeNames();
  }

  /** @param {number} arc */
  curve(arc) {
    const [[x, y], [toX, toY]] = [arc & ~1, arc | 1].map((end) => this.points[this.view.arcs[end].from]);
    const bend = this.bends[arc >> 1] / (Math.hypot(toX - x, toY - y) || 1);
    return `M${x} ${y}Q${(x + toX) / 2 + bend * (y - toY)} ${(y + toY) / 2 + bend * (toX - x)} ${toX} ${toY}`;
  }

  lsp() {
    return this.choice.lsp === null ? undefined : this.view.lsps.find(([name]) => name === this.choice.lsp);
  }

  hops() {
    const lsp = this.lsp();
    return lsp ? walk(this.view, lsp) : [];
  }

  placeRoute() {
    const hops = this.hops();
    const along = (/** @type {number} */ start, /** @type {number} */ end) =>
      hops
        .slice(start, end)
        .map(({ next }) => (next === null ? "" : this.curve(next)))
        .join("");
    const tunnels = tunnelsOf(hops).map(({ start, end }) =>
      svg("path", { class: "tunnel", d: along(start, end) }),
    );
    const route = ["casing", "route"].map((kind) => svg("path", { class: kind, d: along(0, hops.length) }));
    const lsp = this.lsp();
    const bypasses = (lsp ? bypassesOf(this.view, lsp) : [])
      .flatMap((own) => own.slice(0, 1))
      .map(({ arcs }) => svg("path", { class: "bypass", d: arcs.map((arc) => this.curve(arc)).join("") }));
    fill(this.layers.route, lsp ? [...tunnels, ...bypasses, ...route] : []);
  }

  placeNames() {
    const { view, points, radius, canvas } = this;
    const isChosen = (/** @type {number} */ router) =>
      view.routers[router].name === this.choice.router ||
      this.layers.routers.children[router] === document.activeElement;
    const [size, chosen] = [[canvas.clientWidth, canvas.clientHeight], [...points.keys()].filter(isChosen)];
    fill(this.layers.names, drawNames({ view, points, radius, size, chosen, hops: this.hops() }));
  }
}

/** @param {string} title @param {string[]} scale @param {string} least @param {string} most */
function scaleKey(title, scale, least, most) {
  const ramp = html("span", {
    class: "ramp",
    style: `background: linear-gradient(to right, ${scale.join(",")})`,
  });
  return html("span", {}, [html("b", {}, [title]), least, ramp, most]);
}
