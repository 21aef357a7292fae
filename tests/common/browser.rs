//! Headless Chromium, driven over WebDriver. It resolves no name, so it can reach only loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use super::Scratch;
use super::controller::free_address;
use super::lab::Background;

pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
pub const ESCAPE: &str = "\u{e00c}";
pub const LEFT: &str = "\u{e012}";
pub const RIGHT: &str = "\u{e014}";
pub const DOWN: &str = "\u{e015}";

pub struct Browser {
    address: String,
    session: String,
    _driver: Background,
    _profile: Scratch,
}

impl Browser {
    pub fn open(url: &str) -> Self {
        let (address, profile, mut driver) =
            (free_address(), Scratch::new(), Command::new("chromedriver"));
        driver.arg(format!("--port={}", address.rsplit(':').next().unwrap()));
        let arguments = [
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1440,1040",
            &format!("--user-data-dir={}", profile.path("profile")),
        ];
        let _driver = Background::start(driver, "started successfully");
        let mut browser = Self { address, session: String::new(), _driver, _profile: profile };
        let wishes = json!({"goog:chromeOptions": {"args": arguments}, "goog:loggingPrefs": {"browser": "WARNING"}});
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": wishes}}));
        browser.session = format!("/{}", session["sessionId"].as_str().unwrap());
        browser.visit(url);
        browser
    }

    pub fn visit(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    /// The value of a JavaScript expression.
    #[track_caller]
    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// The text of each element that `selector` matches.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let texts = format!(
            "[...document.querySelectorAll({})].map(each => each.textContent)",
            json!(selector)
        );
        serde_json::from_value(self.evaluate(&texts)).unwrap()
    }

    /// The cells of the table within `selector`, row by row.
    pub fn rows(&self, selector: &str) -> Vec<Vec<String>> {
        let rows = format!("[...document.querySelectorAll('{selector} tbody tr')]");
        serde_json::from_value(
            self.evaluate(&format!(
                "{rows}.map(row => [...row.cells].map(cell => cell.textContent))"
            )),
        )
        .unwrap()
    }

    /// With the pointer, as a user would, so it fails if something else is in the way.
    #[track_caller]
    pub fn click(&self, selector: &str) {
        let found = self.post("/element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("/element/{id}/click"), json!({}));
    }

    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        self.post("/actions", json!({"actions": [{"type": "key", "id": "keys", "actions": strokes.collect::<Value>()}]}));
    }

    /// Script errors, and whatever the page tried to fetch and was refused.
    pub fn complaints(&self) -> Value {
        self.post("/se/log", json!({"type": "browser"}))
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let answer = self.request("POST", path, &body.to_string()).unwrap();
        assert!(answer.get("error").is_none(), "{path} {body}: {}", answer["message"]);
        answer
    }

    fn request(&self, method: &str, path: &str, body: &str) -> Option<Value> {
        let (mut stream, Self { address, session, .. }) =
            (TcpStream::connect(&self.address).ok()?, self);
        let head = format!(
            "{method} /session{session}{path} HTTP/1.1\r\nHost: {address}\r\nContent-Length: {}",
            body.len()
        );
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).ok()?;
        let mut reader = BufReader::new(stream);
        let head: Vec<String> = reader
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let length = head.iter().find_map(|line| {
            line.to_lowercase().strip_prefix("content-length:")?.trim().parse().ok()
        })?;
        Some(serde_json::from_reader::<_, Value>(reader.take(length)).ok()?["value"].take())
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.request("DELETE", "", "");
    }
}
