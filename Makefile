PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
MANDIR ?= $(PREFIX)/share/man
CARGO ?= cargo
CARGO_TARGET_DIR ?= target

# A static binary runs in an empty image, and at a fixed address it starts soonest. It needs a static
# C library, so an empty program is linked first to see whether there is one. `make STATIC=` links
# dynamically.
STATIC_FLAGS = -C target-feature=+crt-static -C relocation-model=static
LINKS_STATICALLY = probe=$$(mktemp -d) && trap 'rm -rf "$$probe"' EXIT && mkdir "$$probe/src" && \
	printf '[package]\nname = "probe"\nversion = "0.0.0"\n[workspace]\n' >"$$probe/Cargo.toml" && \
	echo 'fn main() {}' >"$$probe/src/main.rs" && \
	RUSTFLAGS="$(RUSTFLAGS) $(STATIC_FLAGS)" $(CARGO) build --manifest-path "$$probe/Cargo.toml" \
		--target-dir "$$probe/target" >/dev/null 2>&1
NOT_STATIC = playio is linked dynamically, so it starts more slowly and needs this C library in a \
	container; for a static one, install glibc-static (Fedora) or libc6-dev (Debian)
ifeq ($(shell uname -s),Linux)
STATIC ?= $(shell if $(LINKS_STATICALLY); then echo '$(STATIC_FLAGS)'; \
	elif $(CARGO) --version >/dev/null 2>&1; then echo '$(NOT_STATIC)' >&2; fi)
endif
RELEASE = RUSTFLAGS="$(RUSTFLAGS) $(STATIC)" $(CARGO)
BINARY = $(CARGO_TARGET_DIR)/release/playio
FAILED_TESTS = $(abspath $(CARGO_TARGET_DIR))/failed-tests

.PHONY: all test test-apps test-install stress fuzz mutants lint bench install uninstall clean

all:
	$(RELEASE) build --locked --release

test:
	$(CARGO) test --locked

# These need further programs, which .ci/run lists.
test-apps:
	$(CARGO) test --locked --test apps

test-install:
	$(CARGO) test --locked --test install -- --test-threads 1

stress:
	$(RELEASE) test --locked --release --test stress -- --test-threads 1

# Each property test runs for this long, with new seeds.
FUZZ_SECONDS ?= 60
fuzz:
	FUZZ_SECONDS=$(FUZZ_SECONDS) $(CARGO) test --locked --profile fuzz --bin playio -- --show-output
	FUZZ_SECONDS=$(FUZZ_SECONDS) $(CARGO) test --locked --profile fuzz --test suite -- --show-output extended::generated_

# Needs cargo-mutants. MUTANTS has its options, such as `-f src/engine/ending/result.rs`.
mutants:
	mkdir -p $(CARGO_TARGET_DIR) && : >$(FAILED_TESTS)
	FAILED_TESTS=$(FAILED_TESTS) $(CARGO) mutants --output $(CARGO_TARGET_DIR) $(MUTANTS)

lint:
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets -- -D warnings
	$(CARGO) clippy --locked --test apps --test install --test stress -- -D warnings
	$(CARGO) clippy --locked --all-targets --no-default-features -- -D warnings
	mandoc -T lint man/playio.1 man/playio.5

# PLAYIO_C and LUX name the peers to compare with. ONLY picks the rows that hold a word.
# PLAYIO_BEFORE names an earlier playio binary, for a quick comparison with that alone.
bench:
	$(RELEASE) bench --locked --bench bench -- $(ONLY)

# Builds only if there is no binary, so that `make && sudo make install` needs no Rust for root.
install:
	test -x "$(BINARY)" && ! command -v $(CARGO) >/dev/null || $(MAKE) all
	install -d "$(DESTDIR)$(BINDIR)" "$(DESTDIR)$(MANDIR)/man1" "$(DESTDIR)$(MANDIR)/man5"
	install -m 755 "$(BINARY)" "$(DESTDIR)$(BINDIR)/playio"
	install -m 644 man/playio.1 "$(DESTDIR)$(MANDIR)/man1/playio.1"
	install -m 644 man/playio.5 "$(DESTDIR)$(MANDIR)/man5/playio.5"

uninstall:
	rm -f "$(DESTDIR)$(BINDIR)/playio" "$(DESTDIR)$(MANDIR)/man1/playio.1" \
		"$(DESTDIR)$(MANDIR)/man5/playio.5"

clean:
	$(CARGO) clean
