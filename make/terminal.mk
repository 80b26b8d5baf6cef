.PHONY: check-terminal

## check-terminal: test completions in bash, and colour on a terminal (needs bash and util-linux's script)
check-terminal:
	MAKEFLAGS= $(CARGO) test --release --locked --workspace --test integration -- --ignored
