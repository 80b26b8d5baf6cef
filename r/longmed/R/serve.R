# Lets the program call a function in this R session, where the function has its workspace.
#
# The stage's command is a shell script. It leaves the prepared data in a folder of its own, and waits for an answer.
# R answers while it waits for the program. Under `subsample` several scripts may be waiting at once.

# Writes the script, and gives its path. Its text has the temporary folder's name, so the program never takes an earlier
# call's result for current. It could not know whether the function, or anything that the function uses, has changed.
write_caller <- function(folder) {
  requests <- file.path(folder, "requests")
  dir.create(requests, showWarnings = FALSE)

  script <- file.path(folder, "function.sh")
  writeLines(con = script, c(
    "set -e",
    "stage=${LONGMED_REPLACING%% *}",
    paste0("longmed=", shQuote(longmed_program(), type = "sh")),
    sprintf("request=$(mktemp -d %s/\"$stage\".XXXXXX)", shQuote(requests, type = "sh")),
    "trap 'rm -rf \"$request\"' EXIT",
    "\"$longmed\" inspect \"$3/data.parquet\" --csv \"$request/data.csv\" --quiet",
    ": >\"$request/asked\"",
    sprintf("while [ -e \"$request/asked\" ]; do kill -0 %d; sleep 0.01; done", Sys.getpid()),
    "if [ -e \"$request/failure\" ]; then cat \"$request/failure\" >&2; exit 1; fi",
    "case $stage in",
    sprintf("  %s) output=%s ;;", names(stage_outputs), stage_outputs),
    "esac",
    "\"$longmed\" convert \"$request/result.csv\" \"$3/$output.parquet\" --quiet"
  ))
  script
}

# Answers the scripts that are waiting. `request` is the call's, whose data say how to type the columns.
answer_requests <- function(swaps, folder, request) {
  for (place in list.files(file.path(folder, "requests"), full.names = TRUE)) {
    asked <- file.path(place, "asked")
    if (!file.exists(asked)) next

    stage <- sub("\\..*", "", basename(place))
    data <- read_table(file.path(place, "data.csv"), function(cells, name) prepared_column(cells, name, request))
    tryCatch(
      # The order of the calls depends on the threads, so each starts from the same random state.
      write_table(keeping_seed(swaps[[stage]](data)), file.path(place, "result.csv"), stage),
      error = function(error) {
        text <- paste0("The function in `swap` failed: ", conditionMessage(error), "\n")
        write_whole(charToRaw(enc2utf8(text)), file.path(place, "failure"))
        file.copy(file.path(place, "failure"), folder)
      }
    )
    unlink(asked)
  }
}

# The program's warning of failed replicates says only that the script failed. This adds the function's first error.
with_function_error <- function(notes, folder) {
  failure <- file.path(folder, "failure")
  if (file.exists(failure)) {
    is_about <- notes$code %in% "replicates-failed"
    notes$message[is_about] <- paste(notes$message[is_about], paste(read_lines(failure), collapse = "\n"))
  }
  notes
}

# A column of the prepared data. One that was a factor, text or logical in the user's data frame is so again.
prepared_column <- function(cells, name, request) {
  keys <- request$tables$data
  id <- if (is.character(keys[["id"]])) keys[["id"]] else all.vars(keys[["id"]])
  sources <- if (name == "id") id else c(unlist(as.list(keys[["repeated"]])[[name]]), name)
  original <- if (name != "t") request$data[[c(intersect(sources, names(request$data)), "")[1]]]

  text <- replace(unguarded(cells), cells == "", NA)
  if (is.factor(original) && all(text %in% c(levels(original), NA))) {
    return(factor(text, levels(original), ordered = is.ordered(original)))
  }
  if (is.character(original) && !name %in% keys[["numeric"]]) {
    return(text)
  }

  # Only the results have a column `note` that is always text.
  column <- typed(cells, if (name == "id") name else "")
  if (is.logical(original)) as.logical(column) else column
}
