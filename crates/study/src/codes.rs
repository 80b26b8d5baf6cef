//! The codes of what the study file, and its match with the data, can give reason to say.

longmed_message::codes! {
    faults {
        /// The study file cannot be opened or read.
        pub STUDY_UNREADABLE = "study-unreadable";
        /// The study file is too large to be one, or is not text.
        pub(crate) STUDY_NOT_TEXT = "study-not-text";
        /// The study is not valid TOML.
        pub(crate) TOML_SYNTAX = "toml-syntax";
        /// The study lacks one of the tables that every study has.
        pub TABLE_MISSING = "table-missing";
        /// A table lacks a key that it needs.
        pub(crate) KEY_MISSING = "key-missing";
        /// A table has a key that longmed does not know there.
        pub(crate) UNKNOWN_KEY = "unknown-key";
        /// A key has a value of the wrong type, or outside its range.
        pub(crate) BAD_VALUE = "bad-value";
        /// Two keys contradict each other.
        pub(crate) KEYS_CONFLICT = "keys-conflict";
        /// A formula cannot be parsed or multiplied out.
        pub(crate) BAD_FORMULA = "bad-formula";
        /// A formula lacks something that its model needs, or holds something that its model cannot take.
        pub(crate) FORMULA_UNSUITABLE = "formula-unsuitable";
        /// An offset stands in a model that takes none, or holds a variable that it may not.
        pub(crate) OFFSET_REFUSED = "offset-refused";
        /// The study asks for something that its estimator cannot do.
        pub(crate) ESTIMATOR_UNSUITABLE = "estimator-unsuitable";
        /// The study names a column or a variable that the data lack.
        pub UNKNOWN_COLUMN = "unknown-column";
        /// `times` names a wave that the data lack.
        pub(crate) UNKNOWN_WAVE = "unknown-wave";
        /// A model needs a variable at a wave where it is not measured.
        pub(crate) NOT_MEASURED = "not-measured";
        /// A formula uses a value that does not precede its response.
        pub(crate) ORDER_IN_TIME = "order-in-time";
        /// One variable has two roles, or two models at one wave.
        pub(crate) ROLES_CONFLICT = "roles-conflict";
        /// The statuses of a time to an event do not match `event` and `censored`.
        pub(crate) BAD_STATUS = "bad-status";
    }
    notices {
        /// A key does nothing under the study's estimator.
        pub(crate) KEY_NOT_FOR_ESTIMATOR = "key-not-for-estimator";
        /// A mediator or the outcome has no model at a wave, because it is not measured there or no outcome follows.
        pub(crate) WAVE_NOT_MODELLED = "wave-not-modelled";
        /// A mediator that is measured once was placed at a wave by default.
        pub(crate) MEDIATOR_PLACED = "mediator-placed";
        /// The exposure is `first(x)`, and a formula's bare `x` means that value too.
        pub(crate) EXPOSURE_IS_FIRST = "exposure-is-first";
        /// The natural effect model has no term in t, although there are several outcome waves.
        pub(crate) NO_TIME_TERM = "no-time-term";
    }
    warnings {
        /// A key is set that does nothing in this study: `truncate_on` without `truncate`, `stabilize` or the
        /// exposure's truncation without exposure weights, `lonely_psu` without a survey design, `terms` under the
        /// weighting estimator without `compare`, a drop-out formula with no outcome after the first wave, `origin`
        /// without a column of dates to count from it, or a label for a variable that no model uses.
        ///
        /// Set the key that it depends on, which the warning names, or remove it.
        pub KEY_UNUSED = "key-unused";
        /// A continuous exposure has `weighting = true`, so it is weighted by a normal density.
        ///
        /// Such weights are sensitive to the normal model and to outliers. Compare the results with those of
        /// `weighting = false`, with the confounders in the natural effect model.
        pub(crate) EXPOSURE_DENSITY_WEIGHTS = "exposure-density-weights";
        /// The exposure is not weighted for, and a variable of its formula is absent from the natural effect model.
        ///
        /// Add that confounder to the formula of `[model]`, or set `weighting = true`.
        pub(crate) CONFOUNDER_NOT_ADJUSTED = "confounder-not-adjusted";
        /// At some wave, every term of a mediator's formula that holds the exposure reaches before the first wave,
        /// and is left out.
        ///
        /// Add the exposure as a term of its own.
        pub(crate) NOTHING_MEDIATED = "nothing-mediated";
        /// A term of a mediator's formula, of `[dropout]` or of `[estimator] terms` is left out at every wave, because
        /// it needs a value from before the first measurement. Or all the waves of a `[[mediator]]` follow the last
        /// outcome.
        ///
        /// Check the lag, and `times`. A mediator that was measured after the outcome's earlier value belongs to a
        /// later wave. Otherwise remove the term.
        pub(crate) TERM_UNUSED = "term-unused";
        /// A repeated mediator is measured at a wave up to the last outcome's, and no `[[mediator]]` covers that wave.
        /// The first wave is exempt if it is `baseline_wave`, or the study takes the mediator's first value as a
        /// baseline covariate.
        ///
        /// Add the wave to `times`, or paths through the mediator at that wave count as direct. If its first value
        /// precedes the exposure, set `baseline_wave` or put `first(M)` in the exposure's formula.
        pub(crate) MEDIATOR_WAVE_UNMODELLED = "mediator-wave-unmodelled";
        /// Under the weighting estimator, a variable of the exposure's formula is nowhere in a mediator's formula.
        ///
        /// Add it. A confounder that affects the mediator otherwise passes for an effect of the exposure.
        pub(crate) MEDIATOR_LACKS_CONFOUNDER = "mediator-lacks-confounder";
        /// Under the weighting estimator, a mediator's formula does not use that mediator's previous measurement.
        ///
        /// Add `lag(M)`, or `history(M)`, which also suits a mediator that skips waves.
        pub(crate) MEDIATOR_LACKS_PAST = "mediator-lacks-past";
        /// Under the weighting estimator, a mediator's formula lacks this wave's value of a mediator that is listed
        /// before it, or any value of one that is listed before it and measured only earlier.
        ///
        /// Add it, even if it is no cause of this mediator. The weights need the mediators' joint distribution, which
        /// is the product of each one's given those before it.
        pub(crate) MEDIATOR_LACKS_MEDIATOR = "mediator-lacks-mediator";
        /// The exposure's formula or the natural effect model uses the first value of the outcome or of a mediator,
        /// although an earlier mediator has a model at that wave. Or one of their covariates has exactly the values
        /// of a mediator or an outcome that follows the exposure.
        ///
        /// If the first wave precedes the exposure, name it as `baseline_wave` in `[data]`. If it does not, remove
        /// the covariate, which takes away part of the effect.
        pub BASELINE_FOLLOWS_EXPOSURE = "baseline-follows-exposure";
        /// A pooled model has a lag that does not exist at some of its waves, where zero stands in for it, and the
        /// formula has no term in t that tells those zeros from measured ones.
        ///
        /// Add `factor(t)`, and `A:factor(t)` for a term such as `A:lag(M)`. Or remove `pooled`, or give the first wave
        /// its own `[[mediator]]`.
        pub(crate) LAG_TAKEN_AS_ZERO = "lag-taken-as-zero";
        /// The study has `unreviewed = true` in `[exposure]`, which `longmed init` writes where it guessed the
        /// confounders.
        ///
        /// No program can tell a confounder from its name. Review the terms of every formula, and remove the key.
        pub(crate) CONFOUNDERS_UNREVIEWED = "confounders-unreviewed";
        /// The outcome or a mediator is measured at `baseline_wave`, and neither the exposure's formula nor a
        /// mediator's uses that value.
        ///
        /// Add `first(x)` to the mediators' formulas. Even in a randomised trial it is a likely common cause of the
        /// mediator and the outcome.
        pub(crate) BASELINE_VALUE_UNUSED = "baseline-value-unused";
    }
}
