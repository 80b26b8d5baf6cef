//! Every stage of a study in order, in one process and one folder.

use longmed_analysis::Rows;
use longmed_message::{Note, Result};
use longmed_report_effects::Manuscript;
use longmed_stage::{Context, Swap, SwapFlags, codes, stage_named};
use longmed_study::Study;
use std::path::Path;

/// A run that writes its files to a folder, as `longmed run` does. Unlike [`analyse`](crate::analyse), it can replace stages.
///
/// ```no_run
/// use longmed::{Pipeline, Study, Swap};
///
/// let study = Study::read("study.toml".as_ref())?;
/// let warnings = Pipeline::new(study, "out".as_ref())?.replace("fit-exposure", Swap::file("scores.csv"))?.run()?;
/// # Ok::<(), longmed::Fault>(())
/// ```
pub struct Pipeline {
    context: Context,
    flags: SwapFlags,
}

impl Pipeline {
    /// A run of the study in the folder `out`.
    pub fn new(study: Study, out: &Path) -> Result<Self> {
        crate::build_hash::register();
        Ok(Self { context: Context::unlocked(study, out)?, flags: SwapFlags::default() })
    }

    /// Replaces the stage of this name, whatever the study says.
    pub fn replace(mut self, stage: &str, swap: Swap) -> Result<Self> {
        self.context.replace(stage_named(stage).map_err(|message| codes::ARGUMENTS.fault(message))?, swap);
        Ok(self)
    }

    /// Says whether the commands of the study's `[stages]` may run. Without this, a study that has any is refused.
    pub fn run_commands(mut self, allowed: bool) -> Self {
        self.flags.run_commands = allowed;
        self
    }

    /// Says whether files that longmed did not write may be overwritten.
    pub fn overwrite(mut self, allowed: bool) -> Self {
        self.flags.overwrite = allowed;
        self
    }

    /// Runs the stages that are not up to date. Gives the warnings about the folder's files. Those of the analysis are in
    /// its results.
    pub fn run(self) -> Result<Vec<Note>> {
        self.run_on(Rows::File, "", &|_| ())
    }

    /// The same on any rows. `hash` tells a table in memory from any other, and `pause` is called before each stage.
    #[doc(hidden)]
    pub fn run_on(self, rows: Rows<'_>, hash: &str, pause: &dyn Fn(usize)) -> Result<Vec<Note>> {
        let context = self.context.with_flags(&self.flags);
        context.require_consent()?;
        let context = context.for_whole_run()?;

        match rows {
            Rows::File => longmed_prepare_data::run(&context, &Default::default())?,
            Rows::Table(table) => longmed_prepare_data::run_on_table(&context, table, hash)?,
        }
        after_the_data(&context, Manuscript::default(), pause)?;
        Ok(context.guard().warnings())
    }
}

/// Runs the stages that follow prepare-data, and gives the summary. One that the study does not need does nothing.
pub(crate) fn after_the_data(context: &Context, manuscript: Manuscript, pause: &dyn Fn(usize)) -> Result<Vec<u8>> {
    let stages: [fn(&Context) -> Result<()>; 7] = [
        |context| longmed_fit_exposure::run(context, &Default::default()),
        |context| longmed_fit_mediators::run(context, &Default::default()),
        |context| longmed_fit_dropout::run(context, &Default::default()),
        |context| longmed_expand_weights::run(context, &Default::default()),
        |context| longmed_impute_outcomes::run(context, &Default::default()),
        |context| longmed_fit_nem::run(context, &Default::default()),
        |context| longmed_perturb_variance::run(context, &Default::default()),
    ];
    for stage in stages {
        pause(0);
        stage(context)?;
    }
    longmed_report_effects::write(context, &longmed_report_effects::Arguments { manuscript, ..Default::default() })
}
