# Finds the program, and runs it without a shell.

# The first version that reads R's files and gives its faults codes.
oldest_version <- "0.2.0"

how_to_get_it <- paste(
  "This package runs the program longmed, which is installed apart from it. Unpack longmed's release archive, or",
  "install its Python wheel with pip, or build it with `cargo install --locked --path crates/longmed` in its source",
  "folder. Then put its folder on the PATH, or set options(longmed.program = \"/path/to/longmed\").",
  "See ?longmed_program."
)

longmed_program <- function() {
  program <- find_program()
  if (is.na(program)) {
    chosen <- getOption("longmed.program")
    where <- if (is.null(chosen)) "on the PATH" else paste("at", toString(chosen), "(the option longmed.program)")
    refuse("there is no program longmed ", where, ".\n", how_to_get_it, code = "program-missing")
  }

  version <- program_version(program)
  if (is.na(version) || numeric_version(version) < oldest_version) {
    refuse(program, " does not run as longmed ", oldest_version, " or later.\n", how_to_get_it, code = "program-unfit")
  }
  structure(program, version = version)
}

has_longmed <- function() {
  !is.null(tryCatch(longmed_program(), longmed_error = function(error) NULL))
}

# R that is started from a desktop often lacks the shell's PATH, so the folders of pip and cargo are tried as well.
find_program <- function() {
  is_windows <- .Platform$OS.type == "windows"
  name <- if (is_windows) "longmed.exe" else "longmed"
  chosen <- getOption("longmed.program")

  candidates <- if (is.null(chosen)) {
    home <- Sys.getenv(if (is_windows) "USERPROFILE" else "HOME")
    c(Sys.which(name), file.path(home, c(".local", ".cargo"), "bin", name))
  } else {
    c(chosen, paste0(chosen, ".exe"), file.path(chosen, name))
  }

  found <- candidates[utils::file_test("-f", candidates)]
  if (length(found) == 0) NA_character_ else absolute(unname(found[1]))
}

program_version <- function(program) {
  said <- tryCatch(keeping_seed(processx::run(program, "--version"))$stdout, error = function(error) "")
  regmatches(said, regexec("^longmed ([0-9]+\\.[0-9]+\\.[0-9]+)", said))[[1]][2]
}

# Refuses a program that is too old for a `feature`. The flags for swaps came together with `inspect --finished`.
require_pipeline <- function(feature) {
  program <- longmed_program()
  help <- keeping_seed(processx::run(program, c("run", "--help"), error_on_status = FALSE))$stdout

  if (!grepl("--run-commands", help, fixed = TRUE)) {
    refuse(program, " is too old for ", feature, ". Install the program that came with this package.\n", how_to_get_it,
           code = "program-unfit")
  }
}

# Some versions of processx draw a random name for each process, which would change the user's later random numbers.
keeping_seed <- function(value) {
  session <- globalenv()
  seed <- session$.Random.seed

  on.exit({
    if (!is.null(seed)) {
      session$.Random.seed <- seed # nolint: object_name_linter.
    } else if (!is.null(session$.Random.seed)) {
      rm(".Random.seed", envir = session)
    }
  })
  value
}

# Runs the program to its end, and gives its `output` and the notes of its `log`. A fault becomes an error.
# `variables` join its environment, and `serve` is called again and again while it runs.
run_program <- function(arguments, folder, job = NULL, variables = character(), serve = NULL) {
  output <- file.path(folder, "output.txt")
  log <- file.path(folder, "log.txt")
  arguments <- c(arguments[1], "--log-format", "json", arguments[-1])

  # The program must have stopped before its folder is removed, or it could write there again.
  program <- longmed_program()
  suspendInterrupts({
    process <- keeping_seed(processx::process$new(
      program, as.character(arguments),
      stdout = output, stderr = log, env = if (length(variables) > 0) c("current", variables),
      windows_hide_window = TRUE
    ))
    on.exit(suspendInterrupts({
      process$kill()
      process$wait(10000)
    }))
  })
  while (!is.null(serve) && process$is_alive()) {
    serve()
    process$wait(5)
  }
  process$wait()

  status <- process$get_exit_status()
  entries <- read_log(read_lines(log), job)
  if (!isTRUE(status == 0)) {
    fail(entries, status, job)
  }
  list(output = read_lines(output), log = entries$notes)
}
