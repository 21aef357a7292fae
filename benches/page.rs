//! The HTML page with 201 routers and 40,200 LSPs, in headless Chromium.

#[path = "../tests/common/mod.rs"]
mod common;
mod measure;

use common::browser::Browser;
use common::{Scratch, shimmer};
use measure::{median, timed};

fn main() {
    let scratch = Scratch::new();
    let file =
        scratch.write("large.yaml", shimmer(&["generate", "gabriel", "--nodes", "201"]).ok());
    let page = scratch.path("page.html");
    let planning = timed(|| shimmer(&["plan", &file, "--mesh", "--json", "-o", "/dev/null"]).ok());
    let writing = timed(|| shimmer(&["report", &file, "--mesh", "-o", &page]).ok());
    let megabytes = std::fs::metadata(&page).unwrap().len() as f64 / 1e6;
    println!(
        "The report: {writing:.1?} against {planning:.1?} for the plan alone, {megabytes:.1} MB"
    );

    let browser = Browser::open("about:blank");
    let opening = |_| {
        browser.visit("about:blank");
        timed(|| {
            (
                browser.visit(&format!("file://{page}")),
                browser.evaluate("document.body.offsetHeight"),
            )
        })
    };
    println!("Opening it: {:.0?}", median((0..5).map(opening).collect()));
    for (what, action) in [
        (
            "A click on a router",
            "document.querySelectorAll('.router')[138].dispatchEvent(new Event('click'))",
        ),
        (
            "A search",
            "Object.assign(document.getElementById('search'), {value: 'r7 r1'}).dispatchEvent(new Event('input'))",
        ),
        ("Zooming", "document.querySelector('[title=\"Zoom in\"]').click()"),
    ] {
        // Asking for a size makes the browser lay the page out.
        let script = format!(
            "(start => ({action}, document.body.offsetHeight, performance.now() - start))(performance.now())"
        );
        let times = (0..5).map(|_| {
            std::time::Duration::from_secs_f64(browser.evaluate(&script).as_f64().unwrap() / 1e3)
        });
        println!("{what}: {:.0?}", median(times.collect()));
    }
}
