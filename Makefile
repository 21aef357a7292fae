# Each target installs what it needs first, and says what that is.
.PHONY: deb demo test test-shared test-highs lint bench fuzz

demo:
	scripts/setup.sh
	cargo build --locked --release
	target/release/shimmer lab shell vpn -- scripts/demo.sh

deb:
	scripts/setup.sh binutils dpkg-dev
	cargo build --locked --release
	scripts/deb.sh target/release/shimmer target/debian

test:
	scripts/setup.sh iperf3 nftables prometheus curl frr openssh-client openssh-server glpk-utils \
		chromium chromium-driver fonts-dejavu-core graphviz groff-base procps python3-jsonschema python3-yaml \
		python3-networkx python3-odf python3-openpyxl python3-xlwt binutils dpkg-dev
	cargo test --locked --no-fail-fast

# The tests that read public data from ../shared, which is not part of the project.
test-shared:
	scripts/setup.sh python3 python3-jsonschema python3-yaml
	cargo test --locked --test shared --test released --test kernel -- --ignored

# `exact` with HiGHS, whose first build takes minutes. It reads ../shared too. The solver does the
# work, so optimising our own code would only lengthen the build.
test-highs:
	scripts/setup.sh cmake libclang-dev g++
	CMAKE_TOOLCHAIN_FILE=$(CURDIR)/.ci/highs.cmake \
		cargo test --locked --features highs --config profile.dev.package.shimmer.opt-level=0 \
		--test shared -- --ignored exact

PAGE = src/report/html/page
lint:
	scripts/setup.sh shellcheck flake8 $$(command -v npx >/dev/null || echo npm)
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	RUSTDOCFLAGS='-D warnings' cargo doc --locked --no-deps
	shellcheck scripts/*.sh .ci/run
	flake8 --max-line-length 100 benches/peers examples scripts tests/importing
	npx --yes prettier@3.10.3 --print-width 110 --check $(PAGE)
	npx --yes eslint@9 --config .ci/eslint.config.mjs $(PAGE)
	npx --yes --package typescript@5 tsc --noEmit --strict --checkJs --target es2022 \
		--lib es2022,dom,dom.iterable $(PAGE)/*.js

bench: target/peers/installed
	scripts/setup.sh iperf3 frr openssh-client openssh-server python3-networkx cmake libclang-dev g++ \
		chromium chromium-driver fonts-dejavu-core
	cargo bench --locked --features highs --bench '*'

# Debian has no package of HiGHS for Python.
target/peers/installed:
	scripts/setup.sh python3-venv
	python3 -m venv target/peers
	target/peers/bin/pip install highspy
	touch $@

# Coverage for libFuzzer on stable Rust. What it learns, and any input that fails, go to fuzz/target.
FUZZ_SECONDS = 300
fuzz:
	scripts/setup.sh g++
	cd fuzz && cargo rustc --locked --release -- --cfg fuzzing -C overflow-checks \
		-C passes=sancov-module -C llvm-args=-sanitizer-coverage-level=3 \
		-C llvm-args=-sanitizer-coverage-inline-8bit-counters \
		-C llvm-args=-sanitizer-coverage-pc-table -C llvm-args=-sanitizer-coverage-trace-compares
	mkdir -p fuzz/target/corpus
	cd fuzz/target && release/shimmer-fuzz -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -timeout=5 corpus ../seeds
