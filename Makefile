# Each target first installs what it needs and this machine lacks.

SHELL_SCRIPTS := .ci/run $(shell grep -rlE --exclude-dir=node_modules --exclude-dir=.venv '^.!.*[/ ](ba)?sh$$' scripts deploy tests)
NODE_MODULES := web/node_modules/.package-lock.json tests/node_modules/.package-lock.json
VENV := tests/.venv

CARGO_TEST := cargo test --workspace --locked --no-fail-fast
# Most product tests wait for media in real time, so more run at once than a small machine has cores.
REAL_TIME_THREADS := RUST_TEST_THREADS=$${RUST_TEST_THREADS:-3}
# Parts of the names of the tests that each take a minute or more.
LONGEST_TESTS := players:: endurance:: players_show_a_cue always_stops_cleanly after_cargo_install

.PHONY: demo deb dashboards test test-long lint bench soak fuzz packages test-packages test-tools

demo: packages
	cargo build --locked
	target/debug/moofcast demo

# `make deb BINARY=FILE` packs a binary that is already built.
deb: packages
	$(if $(BINARY),,cargo build --release --locked)
	scripts/build-deb $(or $(BINARY),target/release/moofcast) target/debian

dashboards: $(VENV)/requirements.txt
	$(VENV)/bin/python -B deploy/grafana/build.py deploy/grafana/dashboards

test: test-tools
	npm --prefix web test
	$(REAL_TIME_THREADS) $(CARGO_TEST)

# The longest tests come last, with one for each core, since the player matrix is sensitive to load.
test-long: test-tools
	$(REAL_TIME_THREADS) $(CARGO_TEST) -- --ignored $(addprefix --skip ,$(LONGEST_TESTS))
	$(CARGO_TEST) -- --ignored $(LONGEST_TESTS)

lint: test-tools
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	npm --prefix web run lint
	npm --prefix web run typecheck
	npm --prefix tests run lint
	$(VENV)/bin/ruff check --no-cache
	$(VENV)/bin/mypy --strict --cache-dir target/mypy deploy/grafana
	shellcheck $(SHELL_SCRIPTS)

# `make bench PARTS="delay copy"` runs only those.
bench: test-tools
	cargo bench --locked --workspace --bench bench -- $(PARTS)

soak: test-tools
	cargo bench --locked --workspace --bench bench -- soak

# `make fuzz TARGETS=boxes` runs only that.
fuzz: test-packages
	scripts/fuzz $(TARGETS)

packages:
	@scripts/install-packages build run

test-packages:
	@scripts/install-packages build run test

test-tools: test-packages $(NODE_MODULES) $(VENV)/requirements.txt

$(NODE_MODULES): %/node_modules/.package-lock.json: %/package.json %/package-lock.json | test-packages
	npm --prefix $* ci --ignore-scripts --no-audit --no-fund

# The copy is made last, so that an interrupted install is tried again.
$(VENV)/requirements.txt: tests/requirements.txt | test-packages
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	cp $< $@
