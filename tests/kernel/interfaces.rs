//! The controller's sockets and metrics, with Prometheus's own tools.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::common::controller::{Controller, eventually, exchange, free_address};
use crate::common::lab::{Background, Lab, topology};
use crate::common::{project, sh};

tests![prometheus_scrapes_it_and_answers_the_dashboard, the_port_is_read_only_and_limited];

fn prometheus_scrapes_it_and_answers_the_dashboard() {
    let lab = Lab::up(
        "scraped",
        &topology("diamond")
            .replace("metric: 2", "metric: 2, capacity: 1G")
            .replace("south", "s\"\\"),
        &[],
    );
    let controller = Controller::start(&lab, &[]);
    assert!(lab.pings("a", &lab.probe("upper")));
    assert_eq!(controller.metric("mpls_rx_packets_total{interface=\"eth1\",node=\"north\"}"), 1.0);
    sh(&format!(
        "promtool check metrics <{}",
        lab.scratch.write("metrics", controller.get("/metrics").unwrap().1)
    ))
    .ok();

    let shipped =
        |name: &str| std::fs::read_to_string(project(&format!("labs/prometheus/{name}"))).unwrap();
    lab.scratch.write("alerts.yml", shipped("alerts.yml"));
    let configuration = lab.scratch.write(
        "prometheus.yml",
        shipped("prometheus.yml").replace("127.0.0.1:9469", &controller.address),
    );
    let (address, data) = (free_address(), lab.scratch.path("data"));
    let mut server = Command::new("sh");
    server.args(["-c", &format!("echo started; exec prometheus --config.file={configuration} --storage.tsdb.path={data} --web.listen-address={address} --log.level=error")]);
    let _server = Background::start(server, "started");
    let query = |expression: &str| {
        let encoded: String = expression.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let (_, body) = exchange(
            TcpStream::connect(&address).ok()?,
            &format!("GET /api/v1/query?query={encoded}"),
            "",
        )?;
        Some(
            serde_json::from_str::<serde_json::Value>(&body).ok()?["data"]["result"][0]["value"][1]
                .as_str()?
                .to_owned(),
        )
    };
    eventually("it is scraped", || query("sum(shimmer_labels)").is_some());
    assert_eq!(
        query("sum(shimmer_labels)").unwrap(),
        lab.everywhere("-M route").lines().count().to_string()
    );

    controller.client("demand add gold --from a --to z --protect --bandwidth 1M --police").ok();
    lab.ip("z", "link set eth2 down");
    for alert in ["LspsDown'", "DemandDown', demand='lower'", "DemandUnprotected', demand='gold'"] {
        eventually(alert, || query(&format!("ALERTS{{alertname='Shimmer{alert}}}")).is_some());
    }
    // A rule whose metric is misspelt would never fire.
    let alerts = shipped("alerts.yml");
    let words = alerts.split(|letter: char| letter != '_' && !letter.is_alphanumeric());
    for metric in words.filter(|word| word.starts_with("shimmer_")) {
        eventually(metric, || query(metric).is_some());
    }
    let dashboard: serde_json::Value = serde_json::from_str(&shipped("dashboard.json")).unwrap();
    for target in dashboard["panels"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|panel| panel["targets"].as_array().unwrap())
    {
        let expression = target["expr"].as_str().unwrap();
        eventually(expression, || query(expression).is_some());
    }
}

fn the_port_is_read_only_and_limited() {
    let lab = Lab::up("limits", &topology("merge"), &[]);
    let controller = Controller::start(&lab, &[]);
    let connect = || TcpStream::connect(&controller.address).unwrap();
    let (mut mute, mut slow) = (connect(), controller.socket());
    slow.write_all(b"POST /v1/demands HTTP/1.0\r\nContent-Length: 50\r\n\r\n{").unwrap();

    assert_eq!(controller.get("/healthz").unwrap().0, 200);
    assert_eq!(controller.get("/etc/passwd").unwrap().0, 404);
    assert_eq!(controller.json("/v1/plan")["tables"], lab.plan()["tables"]);
    assert_eq!(
        exchange(connect(), "POST /v1/demands", r#"{"from": "z", "to": "a"}"#).unwrap().0,
        405
    );
    assert_eq!(
        exchange(controller.socket(), "POST /v1/demands", r#"{"form": "z"}"#).unwrap().0,
        400
    );
    let mode = std::fs::metadata(format!("{}/control.sock", controller.state))
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o777, 0o600);

    let mut large = controller.socket();
    large.write_all(b"POST /v1/demands HTTP/1.0\r\nContent-Length: 999999999\r\n\r\n").unwrap();
    for (stream, status) in
        [(&mut large as &mut dyn Read, "413"), (&mut slow, "408"), (&mut mute, "")]
    {
        let mut response = String::new();
        stream.read_to_string(&mut response).unwrap();
        assert!(response.contains(status), "{response}");
    }
    assert_eq!(controller.metric("lsps{"), 3.0);
}
