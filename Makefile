# Each target installs what it needs first, and says what that is.
.PHONY: demo test test-shared test-highs lint bench

demo:
	scripts/setup.sh
	cargo build --locked --release
	target/release/shimmer lab shell topologies/nsfnet.yaml --mesh -- scripts/demo.sh

test:
	scripts/setup.sh iperf3 prometheus curl
	cargo test --locked

# The tests that read public data from ../shared, which is not part of the project.
test-shared:
	scripts/setup.sh python3
	cargo test --locked --test shared -- --ignored

# `exact` with HiGHS, whose first build takes minutes. It reads ../shared too.
test-highs:
	scripts/setup.sh cmake libclang-dev g++
	cargo test --locked --features highs --test shared -- --ignored exact

lint:
	scripts/setup.sh shellcheck
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	shellcheck scripts/*.sh .ci/run

bench:
	scripts/setup.sh frr
	cargo bench --locked --bench '*'
