//! Stored things as pictures.

use eigend_plot::Pattern;
use tokio::task::spawn_blocking;

use super::Service;
use crate::access::Owner;
use crate::error::{Error, Result, invalid_request};
use crate::jobs::Side;
use crate::plots::{self, Trace};

impl Service {
    /// As far as the logs go by now.
    pub async fn residuals_plot(
        &self,
        owner: &Owner,
        jobs: &[String],
        width: u32,
    ) -> Result<String> {
        let (_turn, mut traces) =
            (self.listing.acquire().await.map_err(Error::internal)?, Vec::new());
        for id in jobs {
            let (mut trace, mut after) = (Trace::new(self.store.job(owner, id).await?), 0);
            while let lines @ [.., (last, _)] = &self.store.log_records(id, after).await?[..] {
                let records = lines.iter().map(|(_, json)| serde_json::from_str(json));
                trace.extend(records.collect::<Result<Vec<_>, _>>().map_err(Error::internal)?);
                after = *last;
            }
            traces.push(trace);
        }
        Ok(spawn_blocking(move || plots::residuals(&traces).svg(width)).await?)
    }

    /// Pairs are counted from 1.
    pub async fn vector_plot(
        &self,
        owner: &Owner,
        id: &str,
        pair: u64,
        width: u32,
    ) -> Result<String> {
        // A point takes twice the memory of its entry.
        let share =
            self.share_for(owner, 2 * self.store.vectors_bytes(owner, id).await?, false).await?;
        let vectors = self.store.vectors(owner, id, Side::Right).await?;
        if !(1..=vectors.count() as u64).contains(&pair) {
            let count = vectors.count();
            return Err(invalid_request!(
                "`pair` is {pair}, but counts from 1, and the job has {count}"
            ));
        }
        let draw = move || {
            let _share = share;
            plots::vector(&vectors, pair as usize - 1).svg(width)
        };
        Ok(spawn_blocking(draw).await?)
    }

    pub async fn pattern_plot(&self, owner: &Owner, id: &str, width: u32) -> Result<String> {
        let record = self.store.matrix(owner, id).await?;
        let share = self.share_for(owner, record.bytes(), false).await?;
        let matrix = match self.ledger.cached(id) {
            Some(prepared) => prepared.entries.clone(),
            None => self.store.matrix_entries(&record).await?,
        };
        let name = record.name.map(|name| format!(" of {name}")).unwrap_or_default();
        let title = format!("{} nonzeros{name}", record.nnz);
        let draw = move || {
            let (_share, matrix) = (share, matrix.sparse());
            Pattern::of(matrix.shape(), matrix.row_starts(), matrix.columns()).svg(&title, width)
        };
        Ok(spawn_blocking(draw).await?)
    }
}
