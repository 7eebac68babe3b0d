//! What has outlived the retention period.

use sqlx::Row;

use super::Store;
use crate::access::Owner;
use crate::error::Result;
use crate::stamp::Cutoff;

impl Store {
    /// Some of the jobs that ended before the cutoff, whose ids follow `after`.
    pub async fn old_jobs(&self, cutoff: &Cutoff, after: &str) -> Result<Vec<(Owner, String)>> {
        let select = "SELECT owner, id FROM jobs
             WHERE id > $1 AND id < $2 AND finished_at < $3 ORDER BY id LIMIT 200";
        self.old(select, cutoff, after).await
    }

    /// Likewise the matrices that no job has named since, and that no job which is left has used.
    pub async fn old_matrices(&self, cutoff: &Cutoff, after: &str) -> Result<Vec<(Owner, String)>> {
        let select = "SELECT owner, id FROM matrices
             WHERE id > $1 AND id < $2 AND COALESCE(used_at, created_at) < $3
               AND NOT EXISTS (SELECT 1 FROM jobs WHERE matrix_id = matrices.id)
               AND NOT EXISTS (SELECT 1 FROM job_inputs WHERE input_id = matrices.id)
             ORDER BY id LIMIT 200";
        self.old(select, cutoff, after).await
    }

    async fn old(
        &self,
        select: &'static str,
        cutoff: &Cutoff,
        after: &str,
    ) -> Result<Vec<(Owner, String)>> {
        let query = sqlx::query(select).bind(after).bind(&cutoff.id).bind(&cutoff.time);
        let mut old = Vec::new();
        for row in query.fetch_all(&self.readers).await? {
            old.push((Owner::named(&row.try_get::<String, _>("owner")?), row.try_get("id")?));
        }
        Ok(old)
    }
}
