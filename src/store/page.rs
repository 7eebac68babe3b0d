//! Lists, a part at a time.

use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};

use super::Store;
use crate::access::Owner;
use crate::error::Result;

/// A page ends once its rows have this much text, since one job may have thousands of values.
const PAGE_BYTES: i64 = 1 << 20;

/// A part of a list, newest first.
pub struct PageRequest {
    pub limit: u64,
    /// The id that the page follows.
    pub after: Option<String>,
}

pub struct Listing<T> {
    pub items: Vec<T>,
    /// The id that the following page comes after, if there is one.
    pub next: Option<String>,
}

/// What is listed.
pub(super) struct Source<'a, T> {
    pub table: &'static str,
    /// The columns that can be long.
    pub texts: &'a [&'static str],
    /// Conditions, each with its value for `$?`. A catch-all `$1 IS NULL OR …` would use no index.
    pub filters: Vec<(&'static str, String)>,
    pub item: fn(&AnyRow) -> Result<T>,
}

impl Store {
    pub(super) async fn list<T>(
        &self,
        owner: &Owner,
        page: &PageRequest,
        source: Source<'_, T>,
    ) -> Result<Listing<T>> {
        let Source { table, texts, filters, item } = source;
        let numbered = |(place, (test, _)): (u32, &(&str, _))| {
            format!(" AND {}", test.replace('?', &place.to_string()))
        };
        let conditions: String = (4..).zip(&filters).map(numbered).collect();
        let select = |columns: &str, limit: usize| {
            let sql = format!(
                "SELECT {columns} FROM {table} WHERE owner = $1 AND id < $2{conditions} ORDER BY id DESC LIMIT $3"
            );
            // Every id sorts before "g".
            let bound = page.after.as_deref().unwrap_or("g");
            let query =
                sqlx::query(AssertSqlSafe(sql)).bind(owner.name()).bind(bound).bind(limit as i64);
            filters
                .iter()
                .fold(query, |query, (_, value)| query.bind(value))
                .fetch_all(&self.readers)
        };
        // The sizes first, for which neither database reads the text.
        let sizes = texts.iter().map(|column| format!("COALESCE(OCTET_LENGTH({column}), 0)"));
        let size = format!("CAST({} AS BIGINT)", Vec::from_iter(sizes).join(" + "));
        let (mut count, mut bytes) = (0, 0);
        for row in select(&size, page.limit as usize).await? {
            count += usize::from(bytes < PAGE_BYTES);
            bytes += row.try_get::<i64, _>(0)?;
        }
        // One more, to learn whether another page follows.
        let (count, rows) = (count.max(1), select("*", count.max(1) + 1).await?);
        // A damaged row is logged, and answers `corrupt_data` by its own id.
        let items = rows.iter().take(count).filter_map(|row| item(row).ok()).collect();
        let next = rows.get(count).map(|_| rows[count - 1].try_get("id")).transpose()?;
        Ok(Listing { items, next })
    }
}
