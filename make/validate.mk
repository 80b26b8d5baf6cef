# Bias and coverage on simulated cohorts. docs/intervals.md shows the results of these defaults.

DATASETS ?= 1000
# How many data sets of each trial get the bootstrap, which takes most of the time. Empty means all.
BOOTSTRAPPED ?=
PERTURB_REPLICATES ?= 200
BOOTSTRAP_REPLICATES ?= 400
# Empty means all.
TRIALS ?=
VALIDATION ?= out/validation

.PHONY: validate

## validate: measure each method's bias and coverage on DATASETS simulated cohorts (about two hours of CPU)
validate: build
	"$${LONGMED_BIN}longmed" validate $(TRIALS) --out "$(VALIDATION)" $(FLAGS) --datasets $(DATASETS) \
		$(if $(BOOTSTRAPPED),--bootstrapped $(BOOTSTRAPPED)) \
		--perturb-replicates $(PERTURB_REPLICATES) --bootstrap-replicates $(BOOTSTRAP_REPLICATES)
