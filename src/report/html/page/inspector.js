// Beside the map: finds an LSP or a router, and shows the one's hops and the other's table.

import { bandwidth, counted, fill, grouped, html, percent, scroller, table } from "./elements.js";
import { bypassesOf, headOf, operationOf, savingOf, tunnelsOf, walk } from "./model.js";

/** @import { Choice, Entry, Lsp, View } from "./model.js" */

const MOST_MATCHES = 100;
const ROWS_AT_ONCE = 500;

export class Inspector {
  /** @param {View} view @param {(change: Partial<Choice>) => void} choose */
  constructor(view, choose) {
    this.view = view;
    this.choose = choose;
    this.rows = ROWS_AT_ONCE;
    this.search = html("input", {
      id: "search",
      type: "search",
      placeholder: "Its name, or its ends",
      autocomplete: "off",
      input: () => this.listMatches(),
      keydown: (/** @type {KeyboardEvent} */ event) => {
        if (!["Enter", "ArrowDown"].includes(event.key) || !this.matches.options.length) return;
        event.preventDefault();
        this.matches.selectedIndex = 0;
        if (event.key === "ArrowDown") this.matches.focus();
        choose({ lsp: this.matches.value });
      },
    });
    this.matches = html("select", {
      id: "matches",
      size: 4,
      "aria-label": "Matching LSPs",
      change: () => choose({ lsp: this.matches.value }),
    });
    this.tally = html("span", { class: "note", role: "status" });
    this.routers = html("select", {
      id: "routers",
      change: () => choose({ router: this.routers.value || null }),
    });
    this.lsp = html("div", { id: "lsp", "aria-live": "polite" });
    this.router = html("div", { id: "router" });
    this.element = html("aside", { class: "card inspector" }, [
      html("div", { class: "picker" }, [html("label", { for: "search" }, ["LSP"]), this.search, this.tally]),
      this.matches,
      this.lsp,
      html("div", { class: "picker" }, [html("label", { for: "routers" }, ["Router"]), this.routers]),
      this.router,
    ]);
    this.list(view);
  }

  /** @param {View} view */
  list(view) {
    this.view = view;
    const names = view.routers
      .map((router) => router.name)
      .sort(new Intl.Collator("en", { numeric: true }).compare);
    fill(this.routers, [
      html("option", { value: "" }, ["Click one on the map"]),
      ...names.map((name) => html("option", { value: name }, [name])),
    ]);
    this.listMatches();
  }

  listMatches() {
    const { view } = this;
    const query = this.search.value.trim().toLowerCase();
    const [words, names] = [query.split(/\s+/), view.routers.map((router) => router.name.toLowerCase())];
    const found = view.lsps
      .filter(([name, arcs, , , , edge]) => {
        const text = `${name.toLowerCase()} ${names[view.arcs[arcs[0]].from]} ${names[headOf(view, arcs[arcs.length - 1])]}`;
        const sites = edge?.join(" ").toLowerCase() ?? "";
        return words.every((word) => text.includes(word) || sites.includes(word));
      })
      .map(([name]) => name);
    const exact = found.filter((name) => name.toLowerCase() === query);
    const listed = [...new Set([...exact, ...found.slice(0, MOST_MATCHES)])];
    fill(
      this.matches,
      listed.map((name) => html("option", { value: name }, [name])),
    );
    this.tally.textContent =
      found.length > listed.length ? `${listed.length} of ${grouped(found.length)}` : grouped(found.length);
  }

  /** @param {View} view @param {Choice} choice */
  show(view, choice) {
    if (view !== this.view) this.list(view);
    this.matches.value = choice.lsp ?? "";
    const isAnother = this.routers.value !== (choice.router ?? "");
    this.routers.value = choice.router ?? "";
    fill(this.lsp, choice.lsp === null ? [] : this.describeLsp(choice.lsp));
    fill(this.router, choice.router === null ? [] : this.describeRouter(choice.router));
    // A long LSP must not hide the table that was just asked for.
    if (isAnother && this.router.offsetTop > this.element.clientHeight - 120)
      this.element.scrollTop = this.router.offsetTop - 60;
  }

  /** @param {number | null} arc @param {string | null} vpn */
  way(arc, vpn) {
    const { view } = this;
    if (arc === null) return vpn === null ? "deliver" : `deliver into ${vpn}`;
    return `${view.routers[headOf(view, arc)].name} (${view.arcs[arc].interface})`;
  }

  /** @param {string} name */
  describeLsp(name) {
    const { view } = this;
    const [lsp, trouble] = [
      view.lsps.find(([own]) => own === name),
      view.live?.troubled.find((each) => each.name === name),
    ];
    const heading = html("h3", {}, [
      name,
      trouble ? html("span", { class: "badge" }, [trouble.state]) : null,
    ]);
    if (!lsp)
      return [
        heading,
        html("p", { class: "note" }, [
          view.blocked.find((each) => each.name === name)?.reason ?? "There is no such LSP.",
        ]),
      ];
    const [hops, [, arcs, , reserved, availability, edge]] = [walk(view, lsp), lsp];
    const [from, to, vpn] = edge ?? [null, null, null];
    const nameAt = (/** @type {number} */ hop) => view.routers[hops[hop].router].name;
    const facts = [
      edge && `${from ?? nameAt(0)} → ${to ?? nameAt(arcs.length)}`,
      vpn !== null && `VPN ${vpn}`,
      counted(arcs.length, "hop"),
      reserved > 0 && bandwidth(reserved),
      availability !== null && `${(Math.floor(availability * 1e6 + 1e-6) / 1e4).toFixed(4)}% available`,
    ];
    const tunnels = tunnelsOf(hops).map(({ start, end }) => `${nameAt(start)} → ${nameAt(end)}`);
    const rows = hops.map((hop, position) => [
      nameAt(position),
      stack(hop.before),
      hop.operation,
      stack(hop.after),
      this.way(hop.next, vpn),
    ]);
    return [
      heading,
      html("p", { class: "note" }, [facts.filter(Boolean).join(" · ")]),
      html("p", { class: "tunnels" }, [
        tunnels.length ? `${counted(tunnels.length, "tunnel")}: ${tunnels.join("; ")}` : "No tunnel",
      ]),
      table(["Router", "In", "Operation", "Out", "Next"], rows),
      view.fast_reroute && this.describeBypasses(lsp),
    ];
  }

  /** @param {Lsp} lsp */
  describeBypasses(lsp) {
    const { view } = this;
    const nameOf = (/** @type {number} */ router) => view.routers[router].name;
    const rows = bypassesOf(view, lsp).flatMap((bypasses, position) => {
      const arc = lsp[1][position];
      const [from, next] = [nameOf(view.arcs[arc].from), nameOf(headOf(view, arc))];
      if (!bypasses.length) return [[`link to ${next}`, `${from}: none`, "", ""]];
      return bypasses.map((bypass) => [
        bypass.beyond === null ? `link to ${next}` : `node ${next}`,
        [from, ...bypass.arcs.map((each) => nameOf(headOf(view, each)))].join(" → "),
        bypass.bandwidth ? bandwidth(bypass.bandwidth) : counted(bypass.lsps, "LSP"),
        bypass.peak_utilisation === null ? "" : percent(bypass.peak_utilisation),
      ]);
    });
    return html("div", { id: "bypasses" }, [table(["Protects", "Bypass", ">Carries", ">Peak load"], rows)]);
  }

  /** @param {string} name @returns {HTMLElement[]} */
  describeRouter(name) {
    const router = this.view.routers.find((each) => each.name === name);
    if (!router) return [];
    const row = (/** @type {Entry} */ [label, out, next, from, lsps, vpn]) => [
      from === null ? label : `${label} (${this.view.arcs[from ^ 1].interface})`,
      operationOf(out),
      stack(out),
      this.way(next, vpn),
      grouped(lsps),
    ];
    const entries = table(
      [">In", "Operation", "Out", "Next", ">LSPs"],
      router.table.slice(0, this.rows).map(row),
    );
    const sites = router.sites.map((site) => [
      site.name,
      site.vpn ?? "–",
      site.port,
      site.prefixes.join(", "),
    ]);
    const showMore = () => {
      this.rows *= 4;
      this.choose({});
    };
    return [
      html("p", { class: "note" }, [
        `${counted(router.table.length, "label")} instead of ${grouped(router.unreduced)}: ${percent(savingOf(router))} saved`,
      ]),
      ...(sites.length
        ? [
            html("div", { id: "sites" }, [
              scroller(`The sites of ${name}`, table(["Site", "VPN", "Port", "Prefixes"], sites)),
            ]),
          ]
        : []),
      scroller(`The table of ${name}`, entries),
      ...(router.table.length > this.rows
        ? [html("button", { click: showMore }, ["Show more entries"])]
        : []),
    ];
  }
}

/** Top first. Those that ride on another are tunnel labels. @param {number[]} labels */
function stack(labels) {
  const chips = labels.map((label, position) =>
    html("span", { class: position < labels.length - 1 ? "chip outer" : "chip" }, [label]),
  );
  return html(
    "span",
    { class: "chips" },
    chips.length ? chips.flatMap((chip, position) => (position ? [" ", chip] : [chip])) : ["–"],
  );
}
