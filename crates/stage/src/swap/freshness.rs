//! Whether the file that a swap delivered is what it would deliver now.

use super::tool::{Swap, Tool, file_phrase};
use crate::context::Context;
use crate::folder::{Stamp, delivered_by};
use crate::inputs::Inputs;
use crate::order::before;
use crate::{basis, codes};
use longmed_artifact::{Artifact, Kind};
use longmed_message::{Result, examples, refuse};

impl Stamp {
    /// The stamp that a swap's result would get now, apart from its inputs and its output.
    pub fn expected(context: &Context, kind: Kind, swap: &Swap) -> Result<Self> {
        let stamp = Self { by: swap.phrase(), in_study: swap.in_study, ..Self::default() };
        let keys = Self::keys_of(&context.study, kind);

        Ok(match &swap.tool {
            Tool::File(path) if !path.exists() => {
                refuse!(
                    codes::INPUT_ABSENT,
                    "{}, which replaces {}, does not exist. Check its path.",
                    path.display(),
                    kind.program()
                )
            }
            Tool::File(path) => Self { source: Some(Artifact::open(path)?.identity), ..stamp },
            Tool::Function(..) => Self { keys, ..stamp },
            Tool::Command(command) => {
                Self { keys, files: command.hashes(&context.out)?, programs: command.programs(), ..stamp }
            }
        })
    }

    /// The artifacts that a swap may read.
    pub fn input_kinds(context: &Context, kind: Kind) -> Vec<Kind> {
        let is_file = context.swaps.file(kind).is_some();
        before(kind).iter().copied().filter(|&input| !is_file && context.needs(input)).collect()
    }

    /// With the identities of its inputs, which must be up to date themselves.
    pub fn with_inputs(mut self, context: &Context, kind: Kind) -> Result<Self> {
        let mut inputs = Inputs::new(context, kind);
        for input in Self::input_kinds(context, kind) {
            self.inputs.insert(input, Self::identity_of(&inputs.open(input, &None)?));
        }
        Ok(self)
    }
}

impl Context {
    /// Refuses a file in the folder that the stage's present replacement would not deliver, or that is out of date.
    ///
    /// A later stage may run on a machine that lacks the command's files or has other programs, so those are not held against it.
    pub(crate) fn check_delivered(&self, kind: Kind, artifact: &Artifact) -> Result<()> {
        let (swap, stamp) = (self.swaps.get(kind), Stamp::of(artifact));
        let reason = match (swap, stamp) {
            (None, None) => return Ok(()),
            (Some(swap), Some(stamp)) if stamp.by == swap.phrase() => self.staleness(kind, &stamp),
            (Some(swap), _) => Some(format!("it does not come from {}", swap.phrase())),
            (None, Some(stamp)) if stamp.in_study && self.swaps.are_known => {
                Some(format!("it comes from {}, which the study no longer has in [stages]", stamp.by))
            }
            (None, Some(stamp)) => self.staleness(kind, &stamp),
        };

        let Some(reason) = reason else { return Ok(()) };
        refuse!(
            codes::STALE_INPUT,
            "{} is out of date: {reason}. Run {} and the stages after it again.",
            artifact.path.display(),
            kind.program()
        )
    }

    fn staleness(&self, kind: Kind, stamp: &Stamp) -> Option<String> {
        let mut changes = Vec::new();
        if stamp.source.is_none() {
            changes = basis::changes(&stamp.keys, &Stamp::keys_of(&self.study, kind));
        }
        for (&input, identity) in &stamp.inputs {
            let now = Artifact::glance(&self.path(input, &None));
            changes.extend(now.filter(|now| Stamp::identity_of(now) != *identity).map(|_| input.file_name()));
        }
        if let Some(Tool::Command(command)) = self.swaps.get(kind).map(|swap| &swap.tool) {
            let now = command.hashes(&self.out).unwrap_or_default();
            let differs = |name: &&String| {
                !stamp.is_volatile(name) && stamp.files.get(*name).is_some_and(|old| *old != now[*name])
            };
            changes.extend(now.keys().filter(differs).cloned());
        }

        (!changes.is_empty()).then(|| format!("since it was made there has been a change in {}", examples(changes, 5)))
    }

    /// Where another tool's file came from, as a phrase.
    #[doc(hidden)]
    pub fn source_of(&self, artifact: &Artifact) -> String {
        delivered_by(artifact).unwrap_or_else(|| file_phrase(&artifact.path))
    }
}
