# Reads the output folder into the fitted object, which needs no file afterwards.

read_results <- function(out, quiet = FALSE) {
  out <- folder_path(out)
  require_pipeline("read_results()")

  fit <- in_scratch_folder(function(folder) {
    run <- finished_run(out, folder)
    read_fit(out, folder, list(text = quoted_study(file.path(out, "report.html"))), run)
  })
  signal_notes(fit$notes, quiet, has_file = TRUE)
  fit
}

# A run has the names of its `results`, the `artifacts` in the folder that they come from, its `notes`, and the
# program's `account` of it. This one is in a new folder that only the program wrote in.
fresh_run <- function(out, folder, notes) {
  files <- list.files(out, recursive = TRUE)
  is_artifact <- tools::file_ext(files) == "parquet"

  list(
    results = files[!is_artifact],
    artifacts = files[is_artifact],
    notes = notes,
    account = account_of(out, folder)
  )
}

# A run in any folder, which may also hold the user's files and those of other runs. `notes` are those of a run that has
# just ended. They lack what the stages that it skipped had to say.
finished_run <- function(out, folder, job = NULL, notes = NULL) {
  finished <- run_program(c("inspect", out, "--finished"), folder, job)
  notes <- rbind(notes, finished$log[!finished$log$message %in% notes$message, ])
  rownames(notes) <- NULL

  account <- account_of(out, folder)
  artifacts <- paste0(sources_of(account), ".parquet")
  is_current <- !"out-of-date" %in% finished$log$code

  list(
    results = finished$output,
    artifacts = artifacts[is_current & file.exists(file.path(out, artifacts))],
    notes = notes,
    account = account
  )
}

# The lines of the study, with which the report ends.
quoted_study <- function(report) {
  page <- paste(read_lines(report), collapse = "\n")
  text <- sub("(?s)^.*<pre>\n?(.*?)</pre>.*$", "\\1", page, perl = TRUE)

  entities <- c("&lt;" = "<", "&gt;" = ">", "&quot;" = "\"", "&#39;" = "'", "&amp;" = "&")
  for (entity in names(entities)) {
    text <- gsub(entity, entities[[entity]], text, fixed = TRUE)
  }
  strsplit(text, "\n", fixed = TRUE)[[1]]
}

read_fit <- function(out, folder, job, run) {
  diagnostics <- read_tables(out, run$results, "diagnostics")
  summary <- without_scratch_paths(read_lines(file.path(out, "summary.txt")), job)
  variance <- file.path(out, "variance.parquet")
  weights <- file.path(out, "weights.parquet")

  parts <- list(
    diagnostics = diagnostics,
    notes = run$notes,
    study = job$text,
    level = interval_level(summary),
    estimator = estimator_of(run$account, diagnostics),
    version = sub(".* ", "", grep("^  made by ", run$account, value = TRUE)[1]),
    covariances = if (basename(variance) %in% run$artifacts) export_artifact(variance, folder),
    summary = summary,
    files = sapply(run$results, function(name) read_bytes(file.path(out, name)), simplify = FALSE),
    packed_weights = if (basename(weights) %in% run$artifacts) read_bytes(weights)
  )
  structure(c(read_tables(out, run$results, "."), parts), class = "longmed")
}

# No table holds the level of the intervals, so it comes from the summary's line such as "95% intervals: sandwich".
interval_level <- function(summary) {
  line <- grep("^[0-9.]+% intervals: ", summary, value = TRUE)[1]
  as.numeric(sub("%.*", "e-2", line))
}

# The program's account of the folder's effects.parquet, as lines.
account_of <- function(out, folder) {
  run_program(c("inspect", file.path(out, "effects.parquet")), folder)$output
}

# Those of the artifacts weights, imputed and variance from which the effects come.
sources_of <- function(account) {
  origins <- grep("^  from ", account, value = TRUE)
  Filter(function(stem) any(grepl(stem, origins, fixed = TRUE)), c("weights", "imputed", "variance"))
}

# Releases up to 0.2.0 do not record the estimator, but each of their three leaves its own traces.
estimator_of <- function(account, diagnostics) {
  recorded <- grep("^  estimator  +[a-z_]+$", account, value = TRUE)
  if (length(recorded) > 0) {
    return(sub(".* ", "", recorded[1]))
  }
  if ("imputed" %in% sources_of(account)) {
    return("regression")
  }
  if (is.null(diagnostics[["step_sizes"]])) "weighting" else "balancing"
}

read_tables <- function(out, results, subfolder) {
  files <- sort(results[dirname(results) == subfolder & endsWith(results, ".csv")])
  stats::setNames(lapply(file.path(out, files), read_table), tools::file_path_sans_ext(basename(files)))
}

export_artifact <- function(file, folder) {
  csv <- tempfile(tmpdir = folder, fileext = ".csv")

  run_program(c("inspect", file, "--csv", csv), folder)
  read_table(csv)
}

# read.csv() would take the level "NA" for a missing value, "F" for FALSE and the id "007" for 7. So every cell is read
# as text, and typed afterwards.
read_table <- function(file, type = typed) {
  cells <- function(what, ...) {
    scan(file, what, sep = ",", quote = "\"", na.strings = character(), quiet = TRUE, encoding = "UTF-8", ...)
  }
  width <- length(cells("", nlines = 1))
  columns <- cells(rep(list(""), width), multi.line = FALSE)

  header <- unguarded(vapply(columns, `[`, character(1), 1))
  list2DF(stats::setNames(Map(function(column, name) type(column[-1], name), columns, header), header))
}

# A column is numeric if every cell is spelled as the program spells a number. An empty cell is missing.
typed <- function(cells, name) {
  values <- unique(cells[cells != ""])
  places <- match(cells, values)

  if (name == "note" || !are_numbers(values, is_label = name == "id")) {
    is_flag <- name == "diverging" && all(values %in% c("true", "false"))
    return(if (is_flag) values[places] == "true" else unguarded(values)[places])
  }

  is_infinite <- values %in% c("inf", "-inf")
  numbers <- ifelse(values == "inf", Inf, -Inf)
  numbers[!is_infinite] <- parse_numbers(values[!is_infinite])
  as.double(numbers)[places]
}

# An id of more than 15 characters stays text, since a double might not tell it from its neighbour.
are_numbers <- function(values, is_label) {
  number <- "^-?((0|[1-9][0-9]*)(\\.[0-9]*[1-9])?(e-?[0-9]+)?|inf)\\z"
  all(grepl(number, values, perl = TRUE)) && !(is_label && any(nchar(values) > 15 | grepl("e", values, fixed = TRUE)))
}

# Removes the apostrophe that keeps a spreadsheet from running text as a formula.
unguarded <- function(text) {
  sub("^'(?= *[-=+@\t\r])", "", text, perl = TRUE)
}
