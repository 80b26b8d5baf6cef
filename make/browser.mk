# The report in a real browser.

.PHONY: check-browser

## check-browser: open reports in Chromium, on a desktop, on a phone and in print (CHROMIUM names another program)
check-browser: build
	python3 checks/browser.py "$(BIN)"
