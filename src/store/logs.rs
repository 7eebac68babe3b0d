//! Residual logs, in batches of lines. Readers see only what is durable, so no crash can make a
//! `seq` mean two things.

use sqlx::{AnyConnection, Row};

use super::{Store, count_column, jobs, to_json, word_column};
use crate::access::Owner;
use crate::error::Result;
use crate::jobs::{LogEnd, LogRecord, Status};

const BATCHES_AT_ONCE: i64 = 16;
/// What a reader that stalls may keep in memory.
const RECORDS_AT_ONCE: usize = 1000;

pub(super) async fn append(db: &mut AnyConnection, job: &str, records: &[LogRecord]) -> Result<()> {
    let Some(last) = records.last() else { return Ok(()) };
    let lines: Vec<String> = records.iter().map(to_json).collect::<Result<_>>()?;
    // A batch whose commit went unanswered comes again, alone or as the start of a longer one.
    sqlx::query("INSERT INTO log_batches (job_id, last_seq, records) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING")
        .bind(job)
        .bind(last.seq as i64)
        .bind(lines.join("\n"))
        .execute(db)
        .await?;
    Ok(())
}

impl Store {
    /// The log's last line, once the job has ended.
    pub async fn log_end(&self, owner: &Owner, job: &str) -> Result<Option<LogEnd>> {
        let row = jobs::row(&self.readers, owner, job).await?;
        let (status, length): (Status, _) =
            (word_column(&row, "status")?, count_column(&row, "log_length")?);
        Ok(status.has_ended().then_some(LogEnd { seq: length + 1, status }))
    }

    /// Some of the records that follow `after`, each as its `seq` and its JSON.
    pub async fn log_records(&self, job: &str, mut after: u64) -> Result<Vec<(u64, String)>> {
        let batches = sqlx::query(
            "SELECT last_seq, records FROM log_batches WHERE job_id = $1 AND last_seq > $2
             ORDER BY last_seq LIMIT $3",
        )
        .bind(job)
        .bind(i64::try_from(after).unwrap_or(i64::MAX))
        .bind(BATCHES_AT_ONCE)
        .fetch_all(&self.readers)
        .await?;
        let mut records = Vec::new();
        for batch in batches {
            let lines: String = batch.try_get("records")?;
            let first = count_column(&batch, "last_seq")? + 1 - lines.lines().count() as u64;
            let unseen = (first..).zip(lines.lines()).filter(|line| line.0 > after);
            records.extend(unseen.map(|(seq, line)| (seq, line.to_owned())));
            after = count_column(&batch, "last_seq")?;
        }
        records.truncate(RECORDS_AT_ONCE);
        Ok(records)
    }
}
