//! Fuzzes every reader of networks, demands and plans; run it with `make fuzz`.
//!
//! It includes the readers and what they need by path, so it needs no public API and builds none of the rest.

#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../../src/formats/mod.rs"]
mod formats;
#[path = "../../src/hash.rs"]
mod hash;
#[path = "../../src/labels/mod.rs"]
mod labels;
#[path = "../../src/network/mod.rs"]
mod network;
#[path = "../../src/plan/mod.rs"]
mod plan;
#[path = "../../src/routing/mod.rs"]
mod routing;
#[path = "../../src/search.rs"]
mod search;
#[path = "../../src/solver/mod.rs"]
mod solver;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| formats::properties::check(bytes));
