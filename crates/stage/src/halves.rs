//! Under `subsample`, runs the replaced stages again on each half of the subjects, in a folder of its own.

use crate::codes;
use crate::context::Context;
use crate::folder::{HALVES, Stamp, hidden, remove};
use crate::inputs::Inputs;
use crate::loading::{Data, ModelPaths};
use crate::log::Hush;
use crate::model_stage::{ModelFiles, ModelStage};
use crate::order::MODELS;
use crate::supply::{Supply, fitted_to};
use longmed_artifact::schema::data::{self, Origin};
use longmed_artifact::{Artifact, Basis, Kind, Share};
use longmed_intake::{Prepared, Sample};
use longmed_mediation::estimator::{Estimators, Half, Ingredients, Replicates, Resampling};
use longmed_mediation::{Cohort, Expanded};
use longmed_message::{Fault, Result, refuse};
use longmed_study::{Labels, Plan, Step};
use std::path::Path;
use std::sync::{Arc, OnceLock};

/// The outputs between the data and the natural effect model. A replaced fit of that model must equal longmed's own, so it
/// is not repeated.
const REPEATED: [Kind; 5] = [Kind::Exposure, Kind::Mediators, Kind::Dropout, Kind::Weights, Kind::Imputed];

/// The swaps that each replicate repeats.
pub struct Halves<'a> {
    context: &'a Context,
    replaced: Vec<Kind>,
}

impl<'a> Halves<'a> {
    /// `None` unless the study is subsampled, and replaces a stage that a replicate runs.
    pub fn of(context: &'a Context) -> Option<Self> {
        let replaced: Vec<Kind> = REPEATED.into_iter().filter(|&kind| context.replacement(kind).is_some()).collect();
        (context.study.is_subsampled() && !replaced.is_empty()).then_some(Self { context, replaced })
    }

    /// Refuses to subsample an analysis whose other tools cannot be run again, or may not be.
    pub fn require_repeatable(context: &Context, supply: &Supply) -> Result<()> {
        if !context.study.is_subsampled() {
            return Ok(());
        }

        let is_delivered =
            |kind: Kind, file: &Artifact| context.swaps.get(kind).is_some() && file.path == context.usual_path(kind);
        let foreign =
            supply.artifacts().into_iter().filter(|(kind, file)| file.is_foreign() && !is_delivered(*kind, file));
        let given = REPEATED.into_iter().filter(|&kind| context.swaps.file(kind).is_some());
        let mut results = given
            .filter_map(|kind| Some((kind, context.replacement(kind)?)))
            .chain(foreign.map(|(kind, file)| (kind, context.source_of(file))));

        if let Some((kind, source)) = results.next() {
            let message = format!(
                "method = \"subsample\" runs {} again on each half of the subjects, but this run has only its result, from \
                 {source}. Give the command that makes it, in [stages] or with --replace, or choose another variance method.",
                kind.program()
            );
            return Err(codes::NOT_REPEATABLE.fault(message).at("variance.method"));
        }
        Halves::of(context).map_or(Ok(()), |_| context.require_consent())
    }

    /// What the replicates rest on. Two commands may agree on the whole cohort, and not on its halves.
    pub fn basis(&self) -> Basis {
        let method = |&kind: &Kind| {
            let stamp = Stamp::of(&Artifact::glance(&self.context.usual_path(kind))?)?;
            Some((format!("what replaces {}", kind.program()), longmed_artifact::hash_text(stamp.method())))
        };
        self.replaced.iter().filter_map(method).collect()
    }

    /// Some replicates of one data set. Their folders lie beside `output`, which the caller has claimed.
    pub fn resample(
        &self,
        estimators: &Estimators<'_>,
        run: &Resampling<'_>,
        data: &Data,
        sample: &Sample,
        output: &Path,
    ) -> Result<Replicates> {
        let kept = data.kept(sample.imputation)?;
        let scratch = hidden(output, HALVES);
        remove(&scratch)?;

        let first_failure = OnceLock::new();
        let hush = Hush::new();
        let replicates = estimators.subsample(run, &|half| {
            // The commands of a killed run may still be writing.
            let folder = scratch.join(format!("{}-{}", std::process::id(), half.number));
            let fitted = self.fit(half, sample, kept.as_ref(), &folder).map_err(|it| without_folder(&it, &folder));
            if let Err(fault) = &fitted {
                first_failure.get_or_init(|| format!("replicate {} failed: {}", half.number, fault.causes[0].message));
            }
            remove(&folder).and(fitted)
        });
        drop(hush);

        // The stored warning leaves out a command's output, which may show subjects.
        if let (Ok(_), Some(failure)) = (&replicates, first_failure.get()) {
            tracing::info!("{failure}");
        }
        remove(&scratch)?;

        // A script that was edited meanwhile has given replicates of two methods.
        for &kind in &self.replaced {
            self.context.check_delivered(kind, &Artifact::open(&self.context.usual_path(kind))?)?;
        }
        replicates
    }

    /// Runs the stages up to the weights or the imputed outcomes.
    fn fit(
        &self,
        half: &Half<'_>,
        whole: &Sample,
        kept: Option<&Cohort>,
        folder: &Path,
    ) -> Result<(Ingredients, Expanded)> {
        let mut context = Context::unlocked(half.data.study.clone(), folder)?;
        context.swaps = self.context.swaps.clone();
        // A subsample starts from the prepared data.
        context.swaps.by_output.remove(&Kind::Data);
        write_data(&context, half, whole, kept)?;

        for (kind, steps) in MODELS.into_iter().zip(STEPS) {
            ModelStage { kind, steps, files: &ModelFiles::default(), wave: None }.run(&context)?;
        }
        let (rows, _) = fitted_to(&context.study, &None, &None)?;
        let is_replaced = context.hand_over(rows, false, &[])?;

        let mut inputs = Inputs::new(&context, Kind::Variance);
        let mut data = Data::open(&mut inputs, &None)?;
        data.a_star = Some(half.a_star.clone());
        let supply = if is_replaced {
            let rows = inputs.open(rows, &None)?;
            Supply::behind(&mut inputs, rows, &ModelPaths::default(), &data)?.0
        } else {
            Supply::own(&mut inputs, &ModelPaths::default(), &data)?
        };

        let Some(loaded) = Arc::into_inner(supply.load(&context.study, &data, whole.imputation)?) else {
            refuse!(codes::BUG, "a subsample's data are still in use");
        };
        Ok((loaded.ingredients, loaded.table))
    }
}

/// The models of each of [`MODELS`].
const STEPS: [fn(&Plan) -> &[Step]; 3] =
    [|plan| std::slice::from_ref(&plan.exposure), |plan| &plan.mediators, |plan| &plan.dropout];

fn write_data(context: &Context, half: &Half<'_>, whole: &Sample, kept: Option<&Cohort>) -> Result<()> {
    let cohort = half.data.cohort.clone();
    let layout = cohort.layout.clone();
    let sample = Sample { imputation: whole.imputation, cohort, account: whole.account.clone(), notes: Vec::new() };
    let prepared = Prepared { layout, plan: half.data.plan.clone(), samples: vec![sample], notes: Vec::new() };
    let kept = kept.map(|kept| kept.select(half.subjects));

    let job = Inputs::new(context, Kind::Data).job(&None, Share::default(), &half.number.to_string());
    let mut writer = job.claim()?;
    data::write_with_kept(&mut writer, &prepared, Origin::default(), Labels::default(), kept.as_slice())?;
    job.commit(writer)
}

/// A fault without the name of a replicate's folder, which differs from one run to the next.
fn without_folder(fault: &Fault, folder: &Path) -> Fault {
    let prefix = folder.join("").display().to_string();
    let cause = &fault.causes[0];

    let message = cause.message.replace(&prefix, "");
    let plain = if fault.in_input { cause.code.clone().fault(message) } else { cause.code.clone().failure(message) };
    if cause.names_subjects { plain.naming_subjects() } else { plain }
}
