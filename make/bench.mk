.PHONY: bench

## bench: time longmed beside NumPy and R (needs numpy, pandas, scipy, VGAM and geepack; WORKLOADS picks some)
bench: build
	python3 bench/bench.py "$(BIN)" $(WORKLOADS)
