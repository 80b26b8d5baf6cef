//! The files that stages exchange: their tables, their provenance, and writes that leave a whole file or none.

mod atomic;
pub mod codes;
mod convert;
mod csv;
mod digest;
mod encode;
mod provenance;
mod read;
mod released;
pub mod schema;
mod table;
mod write;

pub use atomic::{Claim, lock_folder};
pub use convert::{Export, convert};
pub use digest::{hash_file, hash_text};
pub use provenance::{Ancestor, Basis, FORMAT_VERSION, Kind, Lineage, Piece, Provenance, Share, details};
pub use read::{Artifact, Selection};
pub use table::{Column, Dictionary, NULL, Table};
pub use write::Writer;
