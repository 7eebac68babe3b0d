//! What the routes do, without HTTP: the steps between a request and the store.

mod follow;
mod submit;

use std::sync::Arc;

pub use follow::LogLine;
use tokio_util::sync::CancellationToken;

use crate::error::Result;
use crate::solver::Memory;
use crate::store::Store;
use crate::worker::Workers;

pub struct Service {
    pub store: Arc<Store>,
    /// `None` on a node that only serves the API.
    pub workers: Option<Arc<Workers>>,
    pub memory: Memory,
    pub stopping: CancellationToken,
}

impl Service {
    pub async fn delete_matrix(&self, id: &str) -> Result<()> {
        self.store.delete_matrix(id).await?;
        self.forget(id);
        Ok(())
    }

    pub async fn delete_job(&self, id: &str) -> Result<()> {
        if let Some(matrix) = self.store.delete_job(id).await? {
            self.forget(&matrix);
        }
        Ok(())
    }

    fn forget(&self, matrix: &str) {
        self.workers.iter().for_each(|workers| workers.forget(matrix));
    }
}
