//! Writes tables as a Parquet file, a row group at a time.

use crate::atomic::{Claim, unwritable};
use crate::codes;
use crate::digest::{UNSEALED, seal};
use crate::encode::Encoder;
use crate::provenance::{
    BASIS_KEY, Basis, CREATOR, FORMAT_VERSION, PROVENANCE_KEY, Piece, Provenance, SEAL_KEY, VERSION_KEY, details,
};
use crate::table::{Column, Table};
use longmed_message::{Fault, Result};
use longmed_regression::threads;
use parquet::errors::ParquetError;

/// An artifact in the making. Its first table sets the schema.
pub struct Writer {
    claim: Claim,
    pub provenance: Provenance,
    /// What its fingerprint was made from, apart from the inputs.
    pub basis: Basis,
    open: Option<Encoder>,
}

// A panic leaves nothing half done that a caller could see, since an unfinished file is never published.
impl std::panic::UnwindSafe for Writer {}
impl std::panic::RefUnwindSafe for Writer {}

impl Writer {
    pub fn new(claim: Claim, provenance: Provenance) -> Self {
        Self { claim, provenance, basis: Basis::new(), open: None }
    }

    /// Writes a piece, with a row group for each of its tables. The rows of an imputation gain that column.
    pub fn piece(&mut self, mut piece: Piece, tables: impl IntoIterator<Item = Result<Table>>) -> Result<()> {
        piece.row_groups.clear();
        for table in tables {
            let mut table = table?;
            if let Some(number) = piece.imputation.filter(|_| !table.has("imputation")) {
                let column = Column::from_integers(vec![0; table.rows()], vec![i64::from(number)]);
                table.columns.insert(0, ("imputation".to_owned(), column));
            }
            piece.row_groups.extend(self.row_group(table).map_err(|error| failed(&self.claim, error))?);
        }
        self.provenance.pieces.push(piece);
        Ok(())
    }

    fn row_group(&mut self, table: Table) -> std::result::Result<Option<usize>, ParquetError> {
        let created_by = format!("{CREATOR} {}", self.provenance.version);
        let encoder = match &mut self.open {
            Some(encoder) => encoder,
            empty => empty.insert(Encoder::new(&self.claim.file, &table, created_by)?),
        };
        encoder.append(table)
    }

    /// Completes the file, which is then ready to be published.
    pub fn finish(mut self) -> Result<Claim> {
        let encoder =
            self.open.take().ok_or_else(|| codes::UNWRITABLE.failure("an artifact needs at least one table"))?;
        let text =
            serde_json::to_string(&self.provenance).map_err(|error| codes::UNWRITABLE.failure(error.to_string()))?;
        let metadata = vec![
            (VERSION_KEY, FORMAT_VERSION.to_string()),
            (PROVENANCE_KEY, text),
            (BASIS_KEY, details(&self.basis).to_string()),
            (SEAL_KEY, UNSEALED.to_owned()),
        ];
        let file = encoder.finish(metadata).map_err(|error| failed(&self.claim, error))?;

        // The disk takes the bulk of the file while it is hashed.
        let (synced, sealed) = threads::join(|| self.claim.sync(), || seal(&file));
        self.claim.seal = Some(sealed.map_err(|error| unwritable(self.claim.destination(), &error))?);
        synced?;
        self.claim.sync()?;
        Ok(self.claim)
    }
}

pub(crate) fn failed(claim: &Claim, error: ParquetError) -> Fault {
    match error {
        ParquetError::External(cause) => unwritable(claim.destination(), &cause),
        other => unwritable(claim.destination(), &other),
    }
}
