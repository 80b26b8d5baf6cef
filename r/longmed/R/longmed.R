# The two calls that take a study: one fits it, and the other checks it.

longmed <- function(data, exposure, mediators, model, family = NULL, ..., dropout = NULL, estimator = NULL,
                    variance = NULL, weight_options = NULL, report = NULL, study = NULL, threads = NULL,
                    flags = character(), quiet = FALSE, swap = list(), run_commands = FALSE, out = NULL,
                    overwrite = FALSE) {
  request <- request_from(environment(), data_keys(...))
  swaps <- as_swaps(swap)
  flags <- c(if (!is.null(threads)) c("--threads", threads), flags)
  flags <- with_switches(flags, run_commands = run_commands, overwrite = overwrite)

  out <- if (!is.null(out)) folder_path(out)
  has_commands <- "--run-commands" %in% flags
  # Such a folder may hold files that are no results of this run.
  is_shared <- !is.null(out) || has_commands || length(swaps) > 0
  if (is_shared || overwrite) {
    require_pipeline("`swap`, `run_commands`, `out` or `overwrite`")
  }

  fit <- in_scratch_folder(function(folder) {
    job <- prepare_job(request, folder)
    out <- out %||% file.path(folder, "out")
    if (has_commands) require_own_report(job, folder)

    stages <- request$tables[["stages"]]
    commands <- if (has_commands) command_flags(stages[setdiff(names(stages), names(swaps))])
    prepared <- prepare_swaps(swaps, folder)
    serve <- if (any(vapply(swaps, is.function, logical(1)))) function() answer_requests(swaps, folder, request)

    arguments <- c("run", job$file, "--out", out, commands, prepared$flags, flags)
    outcome <- run_program(arguments, folder, job, prepared$variables, serve)
    run <- if (is_shared) finished_run(out, folder, job, outcome$log) else fresh_run(out, folder, outcome$log)
    run$notes <- with_function_error(run$notes, folder)
    read_fit(out, folder, job, run)
  })
  fit$call <- match.call()

  signal_notes(fit$notes, quiet, has_file = !is.null(request$file))
  fit
}

longmed_check <- function(data, exposure, mediators, model, family = NULL, ..., dropout = NULL, estimator = NULL,
                          variance = NULL, weight_options = NULL, report = NULL, study = NULL, flags = character(),
                          quiet = FALSE) {
  request <- request_from(environment(), data_keys(...))

  checked <- in_scratch_folder(function(folder) {
    job <- prepare_job(request, folder)
    outcome <- run_program(c("check", job$file, flags), folder, job)

    list(text = without_scratch_paths(outcome$output, job), notes = outcome$log, study = job$text)
  })

  signal_notes(checked$notes, quiet, has_file = !is.null(request$file))
  structure(checked, class = "longmed_check")
}

# Adds the flag of each argument that is TRUE. The program refuses a flag that is given twice.
with_switches <- function(flags, ...) {
  switches <- list(...)
  for (name in names(switches)) {
    if (!isTRUE(switches[[name]]) && !isFALSE(switches[[name]])) {
      refuse("`", name, "` must be TRUE or FALSE.")
    }
    flags <- c(flags, setdiff(if (switches[[name]]) paste0("--", chartr("_", "-", name)), flags))
  }
  flags
}

folder_path <- function(out) {
  if (!is_text(out) || out == "") {
    refuse("`out` must be the path of one folder.")
  }
  absolute(path.expand(out))
}

require_own_report <- function(job, folder) {
  files <- jsonlite::parse_json(run_program(c("check", job$file, "--files"), folder, job)$output)
  if (!is.null(files$replaced[["report-effects"]])) {
    refuse("the study replaces report-effects, whose tables a fit is made of. Remove that entry from [stages], or ",
           "run the study with the program.")
  }
}

# Gives `work` a folder that only this user can read, and removes it on return, error or interrupt.
in_scratch_folder <- function(work) {
  folder <- tempfile("longmed-", tmpdir = tempdir(check = TRUE))
  on.exit(remove_folder(folder))

  if (!dir.create(folder, mode = "0700", showWarnings = FALSE)) {
    refuse("cannot make the temporary folder ", folder, ". Set TMPDIR to a folder with room, and restart R.")
  }
  work(folder)
}

remove_folder <- function(folder) {
  suspendInterrupts(unlink(folder, recursive = TRUE, force = TRUE))

  if (dir.exists(folder)) {
    warning("could not remove ", folder, ", which holds a copy of the data. Delete it yourself.", call. = FALSE)
  }
}

# Writes what the program needs into `folder`. The job has the study's `file` and `text`. For a study that was made from
# arguments, it also has the argument behind each line in `sources`, and the path of any copy of the data in `copy`.
prepare_job <- function(request, folder) {
  if (!is.null(request$file)) {
    return(list(file = request$file, text = read_lines(request$file)))
  }

  copy <- NULL
  tables <- request$tables
  if (is.data.frame(request$data)) {
    copy <- file.path(folder, "data.rds")
    saveRDS(request$data, copy, compress = FALSE)
    tables$data <- c(list(path = basename(copy)), tables$data)
  }

  lines <- study_lines(tables)
  file <- file.path(folder, "study.toml")
  writeBin(charToRaw(paste0(lines$text, "\n", collapse = "")), file)

  list(file = file, text = lines$text, sources = lines, copy = copy)
}
