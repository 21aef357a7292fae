//! Fuzzes every reader of networks and demands; run it with `make fuzz`.
//!
//! It includes the readers by path, so it needs no public API and builds none of the rest.

#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../../src/formats/mod.rs"]
mod formats;
#[path = "../../src/hash.rs"]
mod hash;
#[path = "../../src/network/mod.rs"]
mod network;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| formats::properties::check(bytes));
