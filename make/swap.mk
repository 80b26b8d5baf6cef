# Stages replaced by other tools.

.PHONY: check-swap

## check-swap: run the Python and R examples that replace a stage (needs R, pandas, pyarrow and scikit-learn)
check-swap: build
	checks/swap.sh "$(BIN)"
