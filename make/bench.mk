.PHONY: bench bench-national

## bench: time longmed beside NumPy and R (needs numpy, pandas, pyarrow, scipy, VGAM, geepack and survival; WORKLOADS picks some)
bench: build
	MAKEFLAGS= $(CARGO) build --release --locked --workspace --examples
	python3 bench/bench.py "$(BIN)" $(WORKLOADS)

## bench-national: time each estimator on ten million subjects (needs 8 GB of memory, and 10 GB under TMPDIR)
bench-national: build
	python3 bench/bench.py "$(BIN)" national
