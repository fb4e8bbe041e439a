//! Brings a store up to this version, in one transaction. A released step never changes.

mod to_v2;

use crate::merge::ORIGINS;
use crate::{Result, Store, unique_id};

pub(crate) const VERSION: u32 = 2;

impl Store {
    pub(crate) fn migrate_from(&self, version: u32) -> Result<()> {
        if version == VERSION {
            return Ok(());
        }
        self.transaction(|| {
            if version < 1 {
                self.connection.execute_batch(include_str!("v1.sql"))?;
                self.save_blob(ORIGINS, &[unique_id()])?;
            }
            if version < 2 {
                to_v2::migrate(self)?;
            }
            Ok(self.connection.pragma_update(None, "user_version", VERSION)?)
        })
    }
}
