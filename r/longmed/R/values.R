# Small tests and conversions of R values.

`%||%` <- function(value, otherwise) {
  if (is.null(value)) otherwise else value
}

is_text <- function(value) {
  is.character(value) && length(value) == 1 && !is.na(value)
}

is_plain_list <- function(value) {
  is.list(value) && !is.object(value)
}

all_named <- function(values) {
  length(values) == 0 || !is.null(names(values)) && all(nzchar(names(values)))
}

without_nulls <- function(values) {
  values[!vapply(values, is.null, logical(1))]
}

backticked <- function(names) {
  paste0("`", names, "`", collapse = ", ")
}

# Text in UTF-8. In the C locale R knows no encoding for bytes beyond ASCII, and they are taken to be UTF-8 already.
as_utf8 <- function(text) {
  is_native <- Encoding(text) == "unknown"
  converted <- iconv(text[is_native], "", "UTF-8")

  text[is_native] <- ifelse(is.na(converted), text[is_native], converted)
  text[!is_native] <- enc2utf8(text[!is_native])
  if (!all(validUTF8(text))) {
    refuse("the call has text that is not valid in its encoding. Declare the encoding with Encoding() or iconv().")
  }

  Encoding(text) <- "UTF-8"
  text
}

# The doubles nearest to some decimal numbers. R's own as.numeric() can miss the nearest by one bit.
parse_numbers <- function(text) {
  as.double(unlist(jsonlite::parse_json(paste0("[", paste(text, collapse = ","), "]"))))
}

# For each number, the shortest of the usual spellings that gives the same double back.
number_text <- function(numbers) {
  numbers <- as.double(numbers)
  text <- c("-inf", "inf")[1 + (numbers > 0)]
  open <- which(is.finite(numbers))

  for (format in c("%.15g", "%.16g", "%.17g")) {
    text[open] <- sprintf(format, numbers[open])
    open <- open[parse_numbers(text[open]) != numbers[open]]
  }
  text
}

read_bytes <- function(file) {
  readBin(file, "raw", file.size(file))
}

read_lines <- function(file) {
  readLines(file, encoding = "UTF-8", warn = FALSE)
}
