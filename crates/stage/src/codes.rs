//! The codes of the faults and notes that concern files, flags and other tools.

pub use longmed_artifact::codes::{ARGUMENTS, BUSY};

longmed_message::codes! {
    faults {
        /// An input does not exist, or is another stage's output, or only a part.
        pub INPUT_ABSENT = "input-absent";
        /// Inputs belong to different runs or studies.
        pub STALE_INPUT = "stale-input";
        /// The parts to merge are missing, doubled or of different runs.
        pub(crate) PARTS = "parts";
        /// The system refused something, such as a thread or a write to standard output.
        pub SYSTEM = "system";
        /// The study has commands, and nobody has asked for them to be run.
        pub(crate) COMMANDS_NOT_ALLOWED = "commands-not-allowed";
        /// A command that replaces a stage cannot be started, fails, or does not write the stage's file.
        pub(crate) COMMAND_FAILED = "command-failed";
        /// An output would take the place of a file that longmed did not write, or that the run reads.
        pub WOULD_DESTROY = "would-destroy";
        /// `subsample` cannot repeat a stage, because it has only that stage's file.
        pub(crate) NOT_REPEATABLE = "not-repeatable";
        /// longmed has a bug.
        pub BUG = "bug";
        /// Another tool's probabilities are a propensity score, and not those of each subject's own exposure.
        pub PROPENSITY_SCORE = "propensity-score";
    }
    notices {
        /// Another tool has rewritten one of longmed's files.
        pub(crate) REWRITTEN = "rewritten";
        /// Another tool fitted some model.
        pub FOREIGN_FIT = "foreign-fit";
    }
    warnings {
        /// A flag, a file or an environment variable has no effect on this run.
        ///
        /// Remove it, or change the study so that it applies.
        pub NOT_USED = "not-used";
        /// `init` found a column that is named like a wave of a repeated variable, but has no number.
        ///
        /// If it is a wave, add it to `[data.repeated]`, and its time to `times`.
        pub UNPLACED_WAVE = "unplaced-wave";
        /// `init` took the commonest of several statuses as the event.
        ///
        /// Check `event` in `[model]`, or give `--event`.
        pub EVENT_GUESSED = "event-guessed";
        /// `init` would have proposed balancing, but no weights balance the draft's terms exactly.
        ///
        /// Use fewer confounders or waves and try balancing again, or keep the draft's estimator and heed its warnings.
        pub BALANCE_IMPOSSIBLE = "balance-impossible";
        /// An output that was damaged, or that came from a replaced stage, is made again by longmed's own stage.
        ///
        /// To keep the other tool's result, replace the stage again. `[stages]` in the study does so for every run.
        pub(crate) REPLACED = "replaced";
        /// The output folder has a file that is named like a result, but is not one of this run.
        ///
        /// Move it or delete it, so that nobody takes it for current.
        pub(crate) LEFT_OVER = "left-over";
        /// A file that a replaced stage's command names was changed while the command ran.
        ///
        /// Run again, which repeats the command. If the command itself writes that file, do not name it there.
        pub(crate) CHANGED_MEANWHILE = "changed-meanwhile";
        /// An artifact does not come from the files beside it, or the folder's results do not come from it.
        ///
        /// Run the study again. `longmed status` says what has changed.
        pub OUT_OF_DATE = "out-of-date";
        /// Another tool's weights, probabilities or imputed outcomes have no model, so no variance allows for their estimation.
        ///
        /// Replace the stage by a command and set method = "subsample" in `[variance]`, or give coefficients instead.
        pub TREATED_AS_KNOWN = "treated-as-known";
        /// Under `robust`, another tool's natural effect model is reported as it is.
        ///
        /// Use another variance method, which checks that fit against the weights.
        pub UNCHECKED_FIT = "unchecked-fit";
        /// Another tool's exposure probabilities are somewhat nearer to the study's own model if read as a propensity score.
        ///
        /// Check that each is the probability of that subject's own exposure.
        pub PERHAPS_PROPENSITY = "perhaps-propensity";
    }
}
