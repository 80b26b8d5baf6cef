//! Keeps what has been found on a chain, which its weights or outcomes, its variance and its checks all need.

use longmed_message::Result;
use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// The latest value of each type, with a key for whatever it depends on beyond the chain.
#[derive(Debug, Default)]
pub(super) struct Memo(Mutex<BTreeMap<TypeId, (String, Arc<dyn Any + Send + Sync>)>>);

impl Memo {
    /// The value that is kept under `key`.
    pub fn get<T: Any + Send + Sync>(&self, key: &str) -> Option<Arc<T>> {
        let kept = self.0.lock().ok()?;
        kept.get(&TypeId::of::<T>()).filter(|(own, _)| own == key)?.1.clone().downcast().ok()
    }

    /// The same, which is found first if it is not there.
    ///
    /// No lock is held meanwhile, since a thread that waits for its own parallel work may take up a task that needs it too.
    pub fn get_or_find<T: Any + Send + Sync>(&self, key: &str, find: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some(value) = self.get(key) {
            return Ok(value);
        }

        let value = Arc::new(find()?);
        if let Ok(mut kept) = self.0.lock() {
            kept.insert(TypeId::of::<T>(), (key.to_owned(), value.clone()));
        }
        Ok(value)
    }
}
