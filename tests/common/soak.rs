//! A seeded soak of the controller on real routers, judged from their kernels' tables.
//!
//! After each step, a demand that was carried must still be, unless its route failed, it was removed,
//! or another had a right to its room. No link is overbooked, no label is left over, and the
//! controller's states say what the tables do.

use std::collections::{BTreeMap, BTreeSet};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

use super::controller::{Controller, eventually};
use super::lab::Lab;
use super::tables::{Ip, Table, walk};

const ROUTERS: usize = 5;
const LINKS: [[usize; 2]; 7] = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0], [0, 2], [1, 3]];
const CAPACITY: u64 = 10;
const MOST_DEMANDS: usize = 14;

/// The routers of each demand's active route and of its standby.
type Carried = BTreeMap<String, Vec<Vec<usize>>>;

#[derive(Debug, Default)]
pub struct Tally {
    pub restarts: usize,
    pub cuts: usize,
    /// Demands that were carried before a step, summed over the steps.
    pub carried: usize,
    /// Of those, the ones that a failure left without a route, and those that gave way by right.
    pub failed: usize,
    pub displaced: usize,
}

struct Soak {
    controller: Option<Controller>,
    readers: Vec<[Ip; 2]>,
    lab: Lab,
    random: Pcg64,
    preempts: bool,
    metrics: [u32; LINKS.len()],
    down: BTreeSet<usize>,
    drained: Option<String>,
    priorities: BTreeMap<String, i64>,
    /// The step at which each demand first lost a route, and that at which it last got one.
    lost_at: BTreeMap<String, usize>,
    placed_at: BTreeMap<String, usize>,
    tally: Tally,
}

pub fn run(seed: u64, steps: usize) -> Tally {
    let metrics = [1; LINKS.len()];
    let lab = Lab::up("soak", &file(&metrics), &[]);
    let readers = lab
        .namespaces()
        .iter()
        .map(|it| [Ip::start(it, &["-4"]), Ip::start(it, &["-M"])])
        .collect();
    let (controller, preempts, down, drained, priorities, lost_at, placed_at, tally) =
        Default::default();
    let random = Pcg64::seed_from_u64(seed);
    let mut soak = Soak {
        controller,
        readers,
        lab,
        random,
        preempts,
        metrics,
        down,
        drained,
        priorities,
        lost_at,
        placed_at,
        tally,
    };
    soak.restart();
    let mut before = Carried::new();
    for step in 0..steps {
        let cut = soak.act(step);
        let after = soak.read(step);
        soak.judge(step, cut, &before, &after);
        before = after;
    }
    soak.tally
}

fn file(metrics: &[u32]) -> String {
    let link = |(ends, metric): (&[usize; 2], _)| json!({"endpoints": ends.map(router), "capacity": CAPACITY, "metric": metric});
    json!({"links": LINKS.iter().zip(metrics).map(link).collect::<Vec<_>>()}).to_string()
}

fn router(number: usize) -> String {
    format!("r{number}")
}

/// The links of a router, in the order of its interfaces.
fn ports(router: usize) -> impl Iterator<Item = usize> {
    (0..LINKS.len()).filter(move |&link| LINKS[link].contains(&router))
}

impl Soak {
    fn pick(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    fn controller(&self) -> &Controller {
        self.controller.as_ref().unwrap()
    }

    /// With `kill -9`, and under other options.
    fn restart(&mut self) {
        self.controller = None;
        self.preempts = self.pick(2) == 0;
        let (method, range) =
            (["best", "merge", "none"][self.pick(3)], ["16-19", "18-23", "16-999"][self.pick(3)]);
        let mut options =
            vec!["--hold", "5ms", "--drain", "5ms", "--method", method, "--label-range", range];
        options.extend(
            [(self.preempts, "--preempt"), (self.pick(2) == 0, "--php")]
                .iter()
                .filter(|it| it.0)
                .map(|it| it.1),
        );
        self.controller = Some(Controller::start(&self.lab, &options));
        self.tally.restarts += 1;
    }

    /// Returns the link that it has cut, if any.
    fn act(&mut self, step: usize) -> Option<usize> {
        let chosen = self.pick(MOST_DEMANDS);
        let chosen = self.priorities.keys().nth(chosen).cloned();
        let (link, bandwidth, priority) =
            (self.pick(LINKS.len()), self.pick(12), self.pick(3) as i64);
        let protect = [json!(false), json!(false), json!(true), json!("1:1")][self.pick(4)].clone();
        match (self.pick(40), chosen) {
            (0, _) => self.restart(),
            (1..10, _) => return self.toggle(link),
            (10, _) => _ = self.controller().post("/v1/optimise", &json!({})),
            (11..14, _) => {
                self.metrics[link] = 1 + self.pick(4) as u32;
                self.lab.rewrite(&file(&self.metrics));
            }
            (14..18, _) => {
                let what = [router(link % ROUTERS), LINKS[link].map(router).join("-")]
                    [self.pick(2)]
                .clone();
                let (path, what) = match self.drained.take() {
                    Some(drained) => ("/v1/undrain", drained),
                    None => ("/v1/drain", self.drained.insert(what).clone()),
                };
                self.controller().post(path, &json!({"what": what}));
            }
            (18..22, Some(name)) => {
                self.controller().post("/v1/demands/remove", &json!({"name": name}));
                self.priorities.remove(&name);
            }
            (_, Some(name)) => {
                let settings = &[
                    json!({"bandwidth": bandwidth}),
                    json!({"protect": protect}),
                    json!({"priority": priority}),
                ][self.pick(3)];
                self.controller()
                    .post("/v1/demands/set", &json!({"name": name, "settings": settings}));
                self.priorities.extend(settings["priority"].as_i64().map(|it| (name, it)));
            }
            (_, None) => {
                let (name, from) = (format!("d{step}"), self.pick(ROUTERS));
                let [from, to] = [from, (from + 1 + self.pick(ROUTERS - 1)) % ROUTERS].map(router);
                let demand = json!({"name": name, "from": from, "to": to, "bandwidth": bandwidth / 2, "priority": priority, "protect": protect});
                self.controller().post("/v1/demands", &demand);
                self.priorities.insert(name, priority);
            }
        }
        None
    }

    fn toggle(&mut self, link: usize) -> Option<usize> {
        let mends = self.down.len() > 1 || self.pick(2) == 0;
        let link = self.down.first().copied().filter(|_| mends).unwrap_or(link);
        let is_cut = self.down.insert(link) || !self.down.remove(&link);
        let (end, state) = (LINKS[link][self.pick(2)], if is_cut { "down" } else { "up" });
        for end in LINKS[link].into_iter().filter(|&it| it == end || !is_cut) {
            let port = 1 + ports(end).position(|it| it == link).unwrap();
            self.readers[end][0]
                .ask(&format!("link set eth{port} {state}\nroute show 192.0.2.0/24"));
        }
        eventually("the controller has heard", || {
            self.controller().json("/v1/status")["links"][link]["state"] == state
        });
        self.tally.cuts += usize::from(is_cut);
        is_cut.then_some(link)
    }

    /// What the tables carry, once the controller has come to rest.
    fn read(&mut self, step: usize) -> Carried {
        // A background plan may move labels at any time, so a reading counts only if nothing happened during it.
        let (tables, plan, demands) = (0..100)
            .find_map(|_| {
                let controller = self.controller.as_ref().unwrap();
                let earlier = controller.json("/v1/plan");
                assert_eq!(
                    controller.post("/v1/reload", &json!({}))["finished"],
                    true,
                    "step {step}"
                );
                let tables: Vec<Table> = self.readers.iter_mut().map(Table::read).collect();
                let (demands, plan) = (controller.json("/v1/demands"), controller.json("/v1/plan"));
                (plan == earlier).then_some((tables, plan, demands))
            })
            .expect("the controller never rests");
        let neighbour = |router, interface: &str| {
            let link =
                ports(router).nth(interface.strip_prefix("eth")?.parse::<usize>().ok()? - 1)?;
            LINKS[link].into_iter().find(|&end| end != router && !self.down.contains(&link))
        };
        let number = |name: &Value| name.as_str().unwrap()[1..].parse::<usize>().unwrap();
        let (mut carried, mut met, mut reserved) =
            (Carried::new(), BTreeSet::new(), BTreeMap::<_, u64>::new());
        for demand in demands["demands"].as_array().unwrap() {
            let name = &demand["name"];
            let lsps = plan["lsps"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|it| it["name"] == *name || it["backup_of"] == *name);
            let mut routes = Vec::new();
            for lsp in lsps {
                let route = walk(
                    &tables,
                    neighbour,
                    (number(&demand["from"]), lsp["probe"].as_str().unwrap()),
                    &mut met,
                );
                let route = route.filter(|it| it.last() == Some(&number(&demand["to"])));
                let route =
                    route.unwrap_or_else(|| panic!("step {step}: the tables do not carry {lsp}"));
                route.windows(2).for_each(|hop| {
                    *reserved.entry(hop.to_vec()).or_default() +=
                        lsp["bandwidth"].as_f64().unwrap() as u64
                });
                routes.push(route);
            }
            assert_eq!(
                ["up", "backup"].iter().any(|it| demand["state"] == *it),
                !routes.is_empty(),
                "step {step}: {demand}"
            );
            carried
                .extend((!routes.is_empty()).then(|| (name.as_str().unwrap().to_owned(), routes)));
        }
        assert!(
            reserved.values().all(|&it| it <= CAPACITY),
            "step {step}: overbooked in {reserved:?}"
        );
        assert_eq!(
            met.len(),
            tables.iter().map(|it| it.labels.len()).sum::<usize>(),
            "step {step}: labels are left over"
        );
        carried
    }

    fn judge(&mut self, step: usize, cut: Option<usize>, before: &Carried, after: &Carried) {
        let is_cut = |route: &Vec<usize>| {
            route
                .windows(2)
                .any(|hop| cut.is_some_and(|it| hop.iter().all(|end| LINKS[it].contains(end))))
        };
        for (name, _) in before.iter().filter(|(_, routes)| routes.iter().any(is_cut)) {
            self.lost_at.entry(name.clone()).or_insert(step);
        }
        let has_gained = |name: &String| {
            after[name].iter().any(|it| before.get(name).is_none_or(|old| !old.contains(it)))
        };
        self.placed_at
            .extend(after.keys().filter(|name| has_gained(name)).map(|name| (name.clone(), step)));
        self.tally.carried += before.len();
        for (name, routes) in before
            .iter()
            .filter(|(name, _)| !after.contains_key(*name) && self.priorities.contains_key(*name))
        {
            let has_right = |other: &String| {
                let has_claim =
                    self.lost_at.get(other).is_some_and(|&lost| lost <= self.placed_at[name]);
                has_claim && has_gained(other)
                    || self.preempts && self.priorities[other] > self.priorities[name]
            };
            assert!(
                is_cut(&routes[0]) || after.keys().any(has_right),
                "step {step}: {name} was lost"
            );
            *if is_cut(&routes[0]) { &mut self.tally.failed } else { &mut self.tally.displaced } +=
                1;
        }
    }
}
