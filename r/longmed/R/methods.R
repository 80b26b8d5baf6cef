# The fitted model's numbers, through R's usual generics and broom's.

coef.longmed <- function(object, ...) {
  chkDots(...)
  stats::setNames(object$coefficients$estimate, object$coefficients$term)
}

# The program stores a covariance for each imputation, and pools only what it reports. The whole matrix is pooled here
# by the same rule, Rubin's T = mean(U) + (1 + 1 / m) B, so that its diagonal is the square of the reported errors.
vcov.longmed <- function(object, ...) {
  chkDots(...)
  estimates <- coef(object)
  terms <- names(estimates)

  pairs <- object$covariances
  if (is.null(pairs)) {
    refuse("the folder of these results no longer had their variance.parquet. Run the study again.")
  }
  # Another tool's file need not name the model.
  pairs <- pairs[(pairs[["model"]] %||% "nem") == "nem" & pairs$term %in% terms & pairs$term_2 %in% terms, ]
  imputations <- split(pairs, pairs[["imputation"]] %||% 1)
  count <- length(imputations)

  covariance <- Reduce(`+`, lapply(imputations, covariance_matrix, terms)) / count
  if (count > 1) {
    between <- stats::cov(do.call(rbind, lapply(imputations, estimates_of, terms)))
    covariance <- covariance + (1 + 1 / count) * between
  }

  covariance[is.na(estimates), ] <- NA
  covariance[, is.na(estimates)] <- NA
  covariance
}

# The artifact has each pair of coefficients once.
covariance_matrix <- function(pairs, terms) {
  covariance <- matrix(NA_real_, length(terms), length(terms), dimnames = list(terms, terms))

  covariance[cbind(pairs$term, pairs$term_2)] <- pairs$covariance
  covariance[cbind(pairs$term_2, pairs$term)] <- pairs$covariance
  covariance
}

estimates_of <- function(pairs, terms) {
  diagonal <- pairs[pairs$term == pairs$term_2, ]
  diagonal$estimate[match(terms, diagonal$term)]
}

confint.longmed <- function(object, parm, level = object$level, ...) {
  chkDots(...)
  require_level(object, level)

  tails <- 100 * c(1 - level, 1 + level) / 2
  limits <- as.matrix(object$coefficients[c("conf_low", "conf_high")])
  dimnames(limits) <- list(object$coefficients$term, paste(format(tails, digits = 4, trim = TRUE), "%"))

  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

# The limits may be percentiles or rest on Student's t, so those of another level do not follow from the errors.
require_level <- function(fit, level) {
  if (!isTRUE(all.equal(level, fit$level))) {
    refuse("this fit has intervals at the level ", fit$level, ". For others, fit again with level = ", toString(level),
           " in `variance`.")
  }
}

nobs.longmed <- function(object, ...) {
  flow_count(object, "analysed")
}

flow_count <- function(fit, step) {
  flow <- fit$diagnostics$flow
  as.integer(flow$subjects[flow$step == step][1])
}

# The table can have millions of rows, so the fit keeps it compressed and it is unpacked only on request.
weights.longmed <- function(object, ...) {
  chkDots(...)
  if (is.null(object$packed_weights)) {
    refuse("this fit has no weights: the regression estimator uses none, and a folder's may be gone or out of date.")
  }

  in_scratch_folder(function(folder) {
    file <- file.path(folder, "weights.parquet")
    writeBin(object$packed_weights, file)
    export_artifact(file, folder)
  })
}

broom_names <- c(std_error = "std.error", conf_low = "conf.low", conf_high = "conf.high", p_value = "p.value")

# nolint start: object_name_linter. These are broom's names.
tidy.longmed <- function(x, component = "effects", conf.int = TRUE, conf.level = x$level, ...) {
  # nolint end
  chkDots(...)
  components <- tools::file_path_sans_ext(grep("^[^/]+\\.csv$", names(x$files), value = TRUE))
  if (!is_text(component) || !component %in% components) {
    refuse("`component` must be one of this fit's tables: ", toString(dQuote(components, FALSE)), ".")
  }

  table <- x[[component]]
  if (conf.int) {
    require_level(x, conf.level)
  } else {
    table <- table[setdiff(names(table), c("conf_low", "conf_high"))]
  }

  is_renamed <- names(table) %in% names(broom_names)
  names(table)[is_renamed] <- broom_names[names(table)[is_renamed]]
  table
}

glance.longmed <- function(x, ...) {
  data.frame(
    nobs = nobs(x),
    n.read = flow_count(x, "read"),
    n.imputations = if (is.null(x$covariances)) NA_integer_ else max(1L, length(unique(x$covariances[["imputation"]]))),
    estimator = x$estimator,
    variance = x$effects$method[1],
    conf.level = x$level,
    n.warnings = sum(x$notes$level != "note")
  )
}
