# The manual's R and Python examples.

.PHONY: check-snippets

## check-snippets: run the examples of docs/from-r-and-python.md (needs R, pandas and pyarrow)
check-snippets: build
	checks/snippets.sh "$(BIN)"
