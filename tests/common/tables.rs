//! The routers' tables as `ip` reads them, and the way that a packet would take through them.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::Value;

/// An `ip` that stays, since starting one for each question is slow under emulation.
pub struct Ip {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Ip {
    pub fn start(namespace: &str, options: &[&str]) -> Self {
        let mut command = Command::new("ip");
        command.args(["-n", namespace, "-json"]).args(options).args(["-batch", "-"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// The last of `commands` must show something.
    pub fn ask(&mut self, commands: &str) -> Vec<Value> {
        writeln!(self.child.stdin.as_ref().unwrap(), "{commands}").unwrap();
        let mut line = String::new();
        self.output.read_line(&mut line).unwrap();
        // The labels that a route pushes go by the same name as its destination.
        let line = line.replace(r#""encap":"mpls","dst""#, r#""push""#);
        serde_json::from_str(&line).unwrap_or_else(|error| panic!("{commands}: {error} in {line}"))
    }
}

impl Drop for Ip {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// One router's ingress routes and label routes, each by its destination.
pub struct Table {
    pub routes: BTreeMap<String, Value>,
    pub labels: BTreeMap<String, Value>,
}

impl Table {
    pub fn read([plain, mpls]: &mut [Ip; 2]) -> Self {
        let by_destination = |routes: Vec<Value>| {
            routes.into_iter().map(|it| (it["dst"].as_str().unwrap().to_owned(), it)).collect()
        };
        let mut routes = plain.ask("route show proto 83");
        routes.retain(|route| route.get("type").is_none());
        Self { routes: by_destination(routes), labels: by_destination(mpls.ask("route show")) }
    }
}

/// The routers that a packet for `destination` crosses from `ingress` until it leaves MPLS, unless it is
/// dropped. `neighbour` tells where a router's interface leads. The labels that it meets go to `met`.
pub fn walk(
    tables: &[Table],
    neighbour: impl Fn(usize, &str) -> Option<usize>,
    (ingress, destination): (usize, &str),
    met: &mut BTreeSet<(usize, String)>,
) -> Option<Vec<usize>> {
    let labels = |text: &Value| {
        text.as_str()
            .into_iter()
            .flat_map(|it| it.rsplit('/'))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    let mut route = tables[ingress].routes.get(destination)?;
    let (mut path, mut stack) = (vec![ingress], labels(&route["push"]));
    while route.get("gateway").or(route.get("via")).is_some() && path.len() < 64 {
        let router = neighbour(path[path.len() - 1], route["dev"].as_str()?)?;
        path.push(router);
        let Some(top) = stack.pop() else { break };
        route = tables[router].labels.get(&top)?;
        met.insert((router, top));
        stack.extend(labels(&route["to"]));
    }
    stack.is_empty().then_some(path)
}
