//! The codes of what the data, and their match with the study, can give reason to say.

longmed_message::codes! {
    faults {
        /// The data file that the study names cannot be opened.
        pub(crate) DATA_UNREADABLE = "data-unreadable";
        /// The data have no rows, or a variable has no values.
        pub(crate) NO_VALUES = "no-values";
        /// A model uses the column of ids or of imputations.
        pub(crate) KEY_IN_MODEL = "key-in-model";
        /// A row's subject, wave or imputation is missing, or is not of the right kind.
        pub(crate) BAD_ROW_KEY = "bad-row-key";
        /// Two rows have the same subject, wave and imputation.
        pub(crate) DUPLICATE_ROW = "duplicate-row";
        /// An imputation lacks a subject.
        pub(crate) IMPUTATION_INCOMPLETE = "imputation-incomplete";
        /// A variable holds text where it must hold numbers, or its columns disagree on their labels.
        pub(crate) WRONG_TYPE = "wrong-type";
        /// A variable has too many levels, or a value or a reference that is not among its levels.
        pub(crate) BAD_LEVEL = "bad-level";
        /// A sampling weight is negative or absurdly large.
        pub(crate) BAD_SAMPLING_WEIGHT = "bad-sampling-weight";
        /// A variable that must be fixed changes within a subject.
        pub(crate) BASELINE_CHANGES = "baseline-changes";
        /// A follow-up time or a status is missing or negative, or a visit contradicts it or a time of death.
        pub(crate) BAD_FOLLOW_UP = "bad-follow-up";
        /// A time is a date, and its subject has no origin to count it from, or has two. Or an expression uses dates.
        pub(crate) BAD_DATES = "bad-dates";
        /// `subset` is no condition on baseline values, or nobody meets it.
        pub(crate) BAD_SUBSET = "bad-subset";
        /// A derived column has the name of one of the file's.
        pub(crate) DERIVED_NAME_TAKEN = "derived-name-taken";
        /// No subject has the values that the study needs.
        pub(crate) NO_SUBJECTS = "no-subjects";
        /// The data could not be prepared, for a reason that is not the user's.
        pub(crate) INTAKE_FAILED = "intake-failed";
    }
    notices {
        /// How a variable was typed, where the study did not say.
        pub(crate) VARIABLE_TYPED = "variable-typed";
        /// `[data.levels]` lists a level that never occurs.
        pub(crate) LEVEL_ABSENT = "level-absent";
        /// A variable of the long layout never changes within a subject.
        pub(crate) VARIABLE_CONSTANT = "variable-constant";
        /// Rows of imputation 0, or of waves that `times` does not list, are not used.
        pub(crate) ROWS_SKIPPED = "rows-skipped";
        /// Subjects are left out for a sampling weight of zero.
        pub(crate) ZERO_WEIGHT = "zero-weight";
        /// How many subjects are present at each wave.
        pub(crate) SUBJECTS_PRESENT = "subjects-present";
        /// How many follow-ups end for each reason.
        pub(crate) FOLLOW_UP_ENDS = "follow-up-ends";
        /// Dates are counted in days from the origin.
        pub(crate) DAYS_COUNTED = "days-counted";
        /// How many visits give a wave its values, are passed over, or fall in no window.
        pub(crate) VISITS_ASSIGNED = "visits-assigned";
        /// How many subjects died, and what that means for the effects.
        pub(crate) DEATHS = "deaths";
        /// How many subjects meet `subset`.
        pub(crate) SUBSET = "subset";
        /// How many present subjects lack the outcome, and are weighted for.
        pub(crate) OUTCOMES_MISSING = "outcomes-missing";
        /// A cluster's label recurs in different strata.
        pub(crate) CLUSTER_LABELS_RECUR = "cluster-labels-recur";
        /// Clusters without an analysed subject stay in the survey design.
        pub(crate) EMPTY_CLUSTERS = "empty-clusters";
    }
    warnings {
        /// A formula does not mean the column whose name it spells. The name is also that of a variable of
        /// `[data.repeated]`, or it holds a hyphen and is read as a subtraction. For a column named `t`, which formulas
        /// take for the wave's time, this is a notice.
        ///
        /// If the column was meant, rename it or the repeated variable, or put a name with a hyphen in backticks.
        pub(crate) COLUMN_SHADOWED = "column-shadowed";
        /// The column of imputations numbers only one.
        ///
        /// Export all the imputations, as intervals from one ignore the uncertainty of imputing.
        pub(crate) ONE_IMPUTATION = "one-imputation";
        /// An ordinal mediator holds text with more than two levels, and nothing gives their order.
        ///
        /// List its levels in order in `[data.levels]`.
        pub(crate) ORDINAL_ALPHABETICAL = "ordinal-alphabetical";
        /// A predictor is taken as a quantity because some of its codes have no value label, although at least two and
        /// at least half of them have one.
        ///
        /// List it in `categorical` or `numeric` of `[data]`, or list a stray code in `missing`.
        pub(crate) PARTLY_LABELLED = "partly-labelled";
        /// More than a tenth of the subjects are left out for lack of a needed value. For fewer, this is a notice.
        ///
        /// Weight for those who leave with `[dropout]`, or impute the missing values.
        pub(crate) SUBJECTS_LEFT_OUT = "subjects-left-out";
        /// Subjects miss a visit or a value and come back, and more than a tenth of the observed values of the needed
        /// repeated variables are therefore not used. For fewer, this is a notice.
        ///
        /// Impute the gaps, as in [the recipe for mice](real-cohorts.md#missed-visits).
        pub(crate) VALUES_AFTER_GAP = "values-after-gap";
        /// The survey design has fewer than 10 degrees of freedom, which are its clusters less its strata. Below 30
        /// this is a notice.
        ///
        /// Intervals allow for them, but are wide and rest on nearly normal cluster totals. Check that `cluster` names
        /// the primary sampling units, and read the intervals as rough.
        pub(crate) FEW_DEGREES_OF_FREEDOM = "few-degrees-of-freedom";
        /// A value of `at`, or a continuous exposure's `reference` or one of its `contrasts`, lies outside the range of
        /// that variable among the analysed subjects.
        ///
        /// Check the units, or choose a value within the range. Effects outside it rest on the model's form alone.
        pub(crate) OUTSIDE_THE_DATA = "outside-the-data";
        /// A covariate of the exposure's, a mediator's or the natural effect model is a function of the exposure, or is
        /// exactly linear in another variable with a slope or intercept that depends on the exposure, or is constant in
        /// one exposure group, where chance would make it so less than once in 10⁸. Or it is categorical, and each of
        /// its levels occurs in one exposure group alone.
        ///
        /// Remove the column, and write it in the formula, as in `A:sex`, so that it follows a* in the weights. If it
        /// was not computed, the groups do not overlap in it, and the effects are not identified.
        pub(crate) COMPUTED_FROM_EXPOSURE = "computed-from-exposure";
        /// The study has no `imputation`, but an unused column has the name that mice, Stata, SAS or SPSS gives to the
        /// imputation's number, or a like name and equally many rows for each value. Or the subjects are copies of
        /// each other under new ids.
        ///
        /// Set `imputation` in `[data]`, and an `id` that is the same in every imputation.
        pub(crate) IMPUTATIONS_UNDECLARED = "imputations-undeclared";
        /// Imputation 0, which is skipped as the original data, has as many known values as the next, in the columns
        /// that the study uses.
        ///
        /// If the imputations are numbered from 0, add 1 to their numbers.
        pub(crate) IMPUTATION_ZERO_COMPLETE = "imputation-zero-complete";
        /// An outcome has at most five values, and subjects who reach one of them almost never change again. At least
        /// 10 of those subjects then drop out. They are lost at a rate of at least 20% a wave, and at four times the
        /// odds of the others.
        ///
        /// An event that ends the follow-up is not a drop-out, and neither weights nor complete cases can stand in for
        /// those who had it. Analyse the time to the event, with `Surv(time, status)` and `family = "cox"` in `[model]`.
        pub(crate) EVENT_AS_DROPOUT = "event-as-dropout";
        /// More than a tenth of the subjects are left out because their follow-up ends at or before the first wave.
        /// For fewer, this is a notice.
        ///
        /// Check that the follow-up has the units and the zero of t. The effects are those among the subjects who are
        /// at risk at the first wave, and are biased if the exposure has by then removed the frailer ones.
        pub(crate) NEVER_AT_RISK = "never-at-risk";
        /// With a time to an event and no `[dropout]`, more than a tenth of the analysed subjects are censored at a
        /// wave where they are at risk but lack a needed value.
        ///
        /// Weight for them with a `formula` in `[dropout]`, or impute the missing values.
        pub(crate) MISSED_VISITS_UNWEIGHTED = "missed-visits-unweighted";
        /// Needed variables are measured after the end of follow-up, for more than one in 20 of the subjects who end
        /// with some status before the last wave. For fewer it is an error, since those are likely to be mistakes in
        /// the data.
        ///
        /// Nothing need be done if visits went on after that kind of end, as they may after a diagnosis. Otherwise
        /// check that the follow-up has the units and the zero of t.
        pub(crate) MEASURED_AFTER_FOLLOW_UP = "measured-after-follow-up";
        /// The waves span less than a tenth of the median follow-up, and at most 1% of the follow-ups end by the last.
        ///
        /// Check that t is in the units of the follow-up, and is not the wave's number. The wide layout takes each
        /// wave's t from `times` in `[data]`.
        pub(crate) FOLLOW_UP_UNITS = "follow-up-units";
        /// The study has no `window`, and `time` has at least one and a half times as many values as any subject has
        /// rows. If `times` is set, more than a tenth of the subjects also lack a wave to which one of their visits is
        /// nearest. Where the data then cannot be analysed, this is the error.
        ///
        /// Set `times` and `window` in `[data]`, so that each wave takes the nearest visit.
        pub(crate) TIMES_NOT_SHARED = "times-not-shared";
        /// Between the first wave and the last, visits fall in no window while their subjects lack the nearest wave.
        /// Counted together with the visits that are used, they make up more than a tenth.
        ///
        /// Widen `window`, or move `times` to where the visits are.
        pub(crate) WINDOWS_TOO_NARROW = "windows-too-narrow";
        /// Multiply imputed data have values after the time in `[dropout] death`.
        ///
        /// Set them to missing again, or report that the effects describe a cohort in which nobody dies.
        pub(crate) IMPUTED_AFTER_DEATH = "imputed-after-death";
    }
}
