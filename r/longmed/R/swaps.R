# Turns `swap`, and the [stages] of a study that is given as a list, into flags of the program.

# The stem of the file that each stage writes.
stage_outputs <- c(
  "prepare-data" = "data",
  "fit-exposure" = "exposure",
  "fit-mediators" = "mediators",
  "fit-dropout" = "dropout",
  "expand-weights" = "weights",
  "impute-outcomes" = "imputed",
  "fit-nem" = "nem",
  "perturb-variance" = "variance"
)

# The outputs that `longmed run` takes as a file, under a flag of the same name.
flagged_outputs <- c("exposure", "mediators", "dropout", "weights", "imputed")

# The swaps under their stages' own names.
as_swaps <- function(swap) {
  if (!is.null(swap) && !(is_plain_list(swap) && all_named(swap))) {
    refuse("`swap` must be a list that names each stage, as in list(exposure = my_model).")
  }

  swap <- without_nulls(as.list(swap))
  stages <- vapply(names(swap), stage_named, character(1), USE.NAMES = FALSE)
  swaps <- add_keys(list(), stats::setNames(swap, stages), "`swap`")
  Map(checked_swap, swaps, names(swaps))
}

stage_named <- function(name) {
  is_meant <- names(stage_outputs) == chartr("_", "-", name) | stage_outputs == name
  if (!any(is_meant)) {
    refuse("`swap` has `", name, "`, which is no stage that a table can replace. They are ",
           backticked(names(stage_outputs)), ".")
  }
  names(stage_outputs)[is_meant]
}

checked_swap <- function(swap, stage) {
  if (is.function(swap) && stage == "prepare-data") {
    refuse("a function is given the prepared data, so it cannot replace prepare-data. Give a data frame.")
  }
  if (is.function(swap) || is.data.frame(swap)) {
    return(swap)
  }

  if (!is_text(swap) || !utils::file_test("-f", swap)) {
    refuse("in `swap`, ", stage, " needs a data frame, a function, or the path of a file that exists. ",
           "A command goes in `study`, as in list(stages = list(\"", stage, "\" = list(command = \"...\"))).")
  }
  absolute(swap)
}

# The `flags` for the swaps, and the `variables` that their commands need in the environment. A command names a variable
# in place of a path, so that the report quotes no temporary folder.
prepare_swaps <- function(swaps, folder) {
  flags <- character()
  variables <- character()

  for (stage in names(swaps)) {
    output <- stage_outputs[[stage]]
    if (is.function(swaps[[stage]])) {
      variables[["R_FUNCTION"]] <- write_caller(folder)
      flags <- c(flags, replace_flag(stage, "sh \"$R_FUNCTION\""))
    } else if (output %in% flagged_outputs) {
      flags <- c(flags, paste0("--", output), swap_file(swaps[[stage]], stage, folder))
    } else {
      variable <- paste0("R_", toupper(output))
      variables[[variable]] <- as_parquet(swap_file(swaps[[stage]], stage, folder), folder)
      # `:` takes the arguments that the program adds.
      flags <- c(flags, replace_flag(stage, sprintf("cat \"$%s\" >\"$3/%s.parquet\"; :", variable, output)))
    }
  }
  list(flags = flags, variables = variables)
}

replace_flag <- function(stage, command) {
  c("--replace", paste0(stage, "=", command))
}

swap_file <- function(swap, stage, folder) {
  if (is_text(swap)) {
    return(swap)
  }

  file <- file.path(folder, paste0(stage_outputs[[stage]], "-from-r.csv"))
  write_table(swap, file, stage)
  file
}

as_parquet <- function(file, folder) {
  if (identical(readBin(file, "raw", 4), charToRaw("PAR1"))) {
    return(file)
  }

  converted <- tempfile(tmpdir = folder, fileext = ".parquet")
  run_program(c("convert", file, converted), folder)
  converted
}

# write.csv() would round to 15 digits, and write the id 100000 as 1e+05.
write_table <- function(table, file, stage) {
  if (!is.data.frame(table)) {
    refuse("the result for ", stage, " must be a data frame, and not an object of class ", class(table)[1], ".")
  }
  if (any(dim(table) == 0)) {
    refuse("the table for ", stage, " is empty. See the manual's page swapping-stages.md for its rows and columns.")
  }

  columns <- Map(function(column, name) c(csv_text(name), csv_cells(column, name, stage)), table, names(table))
  lines <- do.call(paste, c(unname(columns), sep = ","))
  write_whole(charToRaw(paste0(lines, "\n", collapse = "")), file)
}

csv_cells <- function(column, name, stage) {
  if (!is.atomic(column) || NCOL(column) != 1) {
    refuse("in the table for ", stage, ", the column `", name, "` must have one number or text in each row.")
  }

  cells <- character(length(column))
  is_given <- !is.na(column)
  values <- unique(column[is_given])
  is_number <- is.numeric(values) && !inherits(values, "integer64")

  spellings <- if (is_number) number_text(as.vector(unclass(values))) else csv_text(as.character(values))
  replace(cells, is_given, spellings[match(column[is_given], values)])
}

csv_text <- function(text) {
  paste0("\"", gsub("\"", "\"\"", as_utf8(text), fixed = TRUE), "\"", recycle0 = TRUE)
}

# The table [stages], with the paths of its files made absolute.
as_stages <- function(stages) {
  lapply(stages, function(stage) {
    if (is.null(names(stage))) {
      return(stage)
    }

    stage <- as.list(stage)
    if (is_text(stage[["file"]])) stage$file <- absolute(stage[["file"]])
    if (is.character(stage[["reads"]])) stage$reads <- as.list(stage[["reads"]])
    stage
  })
}

# The program would run a study's commands from the study's folder, which here is a temporary one. It runs those of
# flags from R's working directory. They have a shell, so every word is quoted.
command_flags <- function(stages) {
  flag <- function(stage, name) {
    if (is.list(stage) && is_text(stage[["command"]])) {
      # The program watches every file that a command names.
      reads <- sprintf("READS=%s", shell_words(files_read(unlist(stage[["reads"]]), name)))
      replace_flag(name, paste(c(reads, shell_words(command_words(stage[["command"]]))), collapse = " "))
    }
  }

  # The program refuses an unknown stage where the study has it, which says more than the refusal of a flag.
  stages <- stages[names(stages) %in% names(stage_outputs)]
  unlist(Map(flag, stages, names(stages)), use.names = FALSE)
}

files_read <- function(paths, stage) {
  paths <- path.expand(as.character(paths))
  absent <- paths[!file.exists(paths)]
  if (length(absent) > 0) {
    refuse("`reads` of ", stage, " names ", backticked(absent), ", which R's working directory lacks. Check the path.")
  }

  is_folder <- dir.exists(paths)
  c(paths[!is_folder], list.files(paths[is_folder], recursive = TRUE, full.names = TRUE))
}

# Splits a command as the program does: at spaces, with a shell's quotes and comments, and with nothing expanded.
command_words <- function(command) {
  piece <- "(?s)[^ \t\n'\"\\\\]+|\\\\.|'[^']*'|\"(?:[^\"\\\\]|\\\\.)*\""
  matches <- function(pattern, text) regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]
  unquote <- function(text) {
    inner <- substr(text, 2, nchar(text) - 1)
    switch(substr(text, 1, 1),
      "'" = inner,
      "\"" = gsub("\\\\(?:([$`\"\\\\])|\n)", "\\1", inner, perl = TRUE),
      "\\" = sub("\n", "", substring(text, 2), fixed = TRUE),
      text
    )
  }

  words <- matches(paste0("#[^\n]*|(?:", piece, ")+"), command)
  words <- words[!startsWith(words, "#")]
  vapply(words, function(word) paste(vapply(matches(piece, word), unquote, ""), collapse = ""), "", USE.NAMES = FALSE)
}

shell_words <- function(words) {
  ifelse(grepl("^[A-Za-z0-9_./-]+\\z", words, perl = TRUE), words, shQuote(words, type = "sh"))
}
