# Sorts the arguments of longmed() into the tables of a study. Only the program knows which keys a table may have.

# The argument that gives each table. The keys of [data] are the further arguments.
table_arguments <- c(
  exposure = "exposure",
  mediator = "mediators",
  dropout = "dropout",
  weights = "weight_options",
  model = "model",
  estimator = "estimator",
  variance = "variance",
  report = "report"
)

argument_of <- function(table) {
  if (table %in% names(table_arguments)) table_arguments[[table]] else paste0("study$", table)
}

# What a call asks for: either a study `file`, or `tables` with any `data` in memory. `frame` is the call's environment.
request_from <- function(frame, keys) {
  given <- function(name) if (!eval(call("missing", as.name(name)), frame)) get(name, frame)
  arguments <- without_nulls(lapply(table_arguments, given))
  data <- given("data")
  study <- frame$study

  if (!is.null(study) && !is.list(study)) {
    return(file_request(study, others = c(list(data, frame$family), arguments, keys)))
  }

  tables <- Map(as_table, arguments, names(arguments))
  tables$data <- keys
  tables$model <- add_keys(tables$model, without_nulls(list(family = frame$family)), "`model`")
  tables <- add_tables(tables, study)
  if (!is.null(tables[["stages"]])) tables$stages <- as_stages(tables[["stages"]])

  absent <- table_arguments[setdiff(c("exposure", "mediator", "model"), names(tables))]
  if (length(absent) > 0) {
    refuse("the call lacks ", backticked(absent), ". Give `exposure`, `mediators` and `model`, or a `study`.")
  }
  with_data(with_families(tables), data)
}

file_request <- function(study, others) {
  if (!is_text(study) || !utils::file_test("-f", study)) {
    refuse("`study` must be the path of a study file that exists, or a list of a study's tables.")
  }
  if (length(without_nulls(others)) > 0) {
    refuse("a study file names its own data and models. Give `study` alone, or write the whole study as arguments.")
  }
  list(file = normalizePath(study, winslash = "/"))
}

# The further arguments as a list. R's models take `weights = w` and `subset = age > 65` unquoted, and this one does
# not, so that mistake gets its remedy.
data_keys <- function(...) {
  written <- as.list(substitute(list(...)))[-1]
  if (!all_named(written)) {
    refuse("every argument after `family` needs a name, as in id = \"patient\".")
  }

  advise <- function(name, problem) {
    refuse("`", name, "` ", problem, ". Name a column in quotes, as in weights = \"w\", and write a condition as a ",
           "formula, as in subset = ~ age >= 65.")
  }
  value_of <- function(place) {
    name <- names(written)[place]
    value <- tryCatch(...elt(place), error = identity)

    if (inherits(value, "error")) advise(name, paste0("cannot be evaluated (", conditionMessage(value), ")"))
    if (is.function(value)) advise(name, "is a function")
    if (name %in% c(column_keys, "subset") && is.atomic(value) && length(value) > 1) advise(name, "is a vector")
    value
  }
  without_nulls(stats::setNames(lapply(seq_along(written), value_of), names(written)))
}

# A table from its argument, which may be a list of keys, or only the formula or method.
as_table <- function(value, table) {
  argument <- argument_of(table)

  if (table == "mediator") {
    return(as_mediators(value))
  }
  if (table %in% c("estimator", "variance")) {
    return(as_keys(value, argument, first = "method"))
  }
  as_keys(value, argument, first = if (table %in% c("exposure", "dropout", "model")) "formula")
}

# One mediator may stand alone. Several are a list of formulas or of lists.
as_mediators <- function(value) {
  is_mediator <- function(item) inherits(item, "formula") || is_plain_list(item) || is_text(item) && grepl("~", item)
  is_several <- is_plain_list(value) && all(vapply(value, is_mediator, logical(1)))
  mediators <- if (is_several) unname(value) else list(value)

  if (length(mediators) > 0) lapply(mediators, as_keys, argument = "mediators", first = "formula")
}

# Names the unnamed values of a list: a family as `family`, one other as `first`, and text after a formula as `family`.
as_keys <- function(value, argument, first = NULL) {
  if (is.object(value) && is.list(value)) {
    refuse("`", argument, "` takes a formula or a list of keys, and not an object of class ", class(value)[1], ".")
  }

  keys <- without_nulls(if (is.list(value)) value else if (is.atomic(value)) as.list(value) else list(value))
  labels <- if (is.null(names(keys))) character(length(keys)) else names(keys)

  labels[labels == "" & vapply(keys, is_family, logical(1))] <- "family"
  if (!is.null(first) && !first %in% labels) {
    labels[utils::head(which(labels == ""), 1)] <- first
  }
  if (identical(first, "formula") && argument != "dropout") {
    labels[labels == "" & vapply(keys, is_text, logical(1))] <- "family"
  }
  if (any(labels == "")) {
    refuse("`", argument, "` has a value without a name. Write each as key = value.",
           if (argument == "mediators") " With several mediators, give each a list of its own.")
  }
  add_keys(list(), stats::setNames(keys, labels), backticked(argument))
}

# Joins two sets of keys, so that no value silently takes the place of another.
add_keys <- function(table, keys, where) {
  joined <- c(table, keys)
  twice <- unique(names(joined)[duplicated(names(joined))])

  if (length(twice) > 0) {
    refuse(where, " is given ", backticked(twice), " twice. Keep one.")
  }
  if (length(joined) > 0) joined
}

# Adds the tables of a study that is given as a list, under the names that a study file has for them.
add_tables <- function(tables, study) {
  if (!is.null(study) && !(is_plain_list(study) && all_named(study))) {
    refuse("`study` must be a list of named tables, as in list(report = list(title = \"Coaching\")).")
  }

  for (place in seq_along(study)) {
    name <- names(study)[place]
    table <- if (!is.null(study[[place]])) as_table(study[[place]], name)
    tables[[name]] <- add_keys(tables[[name]], table, paste0("the table [", name, "]"))
  }
  without_nulls(tables)
}

# Supplies the families that R's own functions would take, and turns family objects into keys.
with_families <- function(tables) {
  outcome_default <- if (is_survival(tables$model[["formula"]])) "cox" else "gaussian"

  tables$exposure <- with_family(tables$exposure, "exposure", default = "binomial")
  tables$mediator <- lapply(tables$mediator, with_family, argument = "mediators")
  tables$model <- with_family(tables$model, "model", default = outcome_default)
  tables
}

# Only the natural effect model has a choice of link. Another model's link is refused, and never dropped.
with_family <- function(table, argument, default = NULL) {
  family <- table[["family"]] %||% default
  if (!is_family(family)) {
    table$family <- family
    return(table)
  }

  if (is.function(family)) {
    family <- tryCatch(family(), error = function(error) NULL)
  }
  if (!inherits(family, "family")) {
    refuse("the `family` of `", argument, "` must be a family such as binomial, or a name such as \"multinomial\".")
  }

  table$family <- tolower(family$family)
  usual <- c(binomial = "logit", gaussian = "identity", poisson = "log")[table$family]
  if (isTRUE(family$link == usual)) {
    return(table)
  }
  if (argument != "model" && !is.na(usual)) {
    refuse("a ", table$family, " model in `", argument, "` always has the ", usual, " link. Remove the link.")
  }
  if (argument == "model") add_keys(table, list(link = family$link), "`model`") else table
}

is_family <- function(value) {
  is.function(value) || inherits(value, "family")
}

is_survival <- function(formula) {
  text <- if (inherits(formula, "formula")) expression_text(formula) else formula
  is_text(text) && grepl("^\\s*(survival::)?Surv\\s*\\(", text)
}

# Adds the data to a request. They are a data frame, mice's imputations or the path of a file.
with_data <- function(tables, data) {
  keys <- tables[["data"]]
  if (is.null(data) && !is.null(keys[["path"]])) {
    data <- keys[["path"]]
    keys$path <- NULL
  }
  if (!is.null(keys[["path"]])) {
    refuse("`data` and `path` both give the data. Keep one.")
  }

  if (inherits(data, "mids")) {
    keys <- imputation_keys(keys)
    data <- stacked_imputations(data)
  } else if (is_text(data)) {
    keys <- c(list(path = absolute(data)), keys)
    data <- NULL
  } else if (!is.data.frame(data)) {
    refuse("`data` must be a data frame, a mids object from mice, or the path of a data file or folder.")
  }

  # The study is written to a temporary folder, from which a relative path would lead nowhere.
  if (is_text(keys[["catalog"]])) {
    keys$catalog <- absolute(keys[["catalog"]])
  }
  tables$data <- NULL
  list(tables = c(list(data = keys), tables), data = data)
}

# mice's `.id` numbers the rows, which are the subjects unless the layout is long.
imputation_keys <- function(keys) {
  if (is.null(keys[["id"]]) && is.null(keys[["time"]])) {
    keys$id <- ".id"
  }
  add_keys(keys, list(imputation = ".imp"), "a mids object, which has its own `imputation`,")
}

stacked_imputations <- function(imputed) {
  if (!requireNamespace("mice", quietly = TRUE)) {
    refuse("a mids object needs the package mice. Install it with install.packages(\"mice\").")
  }
  mice::complete(imputed, action = "long")
}

absolute <- function(path) {
  file.path(normalizePath(dirname(path), winslash = "/", mustWork = FALSE), basename(path))
}
