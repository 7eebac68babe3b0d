//! Copying a table between two databases of one format, of either kind.

use futures_util::TryStreamExt;
use sqlx::any::{AnyRow, AnyTypeInfoKind};
use sqlx::{AnyConnection, AssertSqlSafe, Column, Row, ValueRef};

/// A statement inserts up to this many rows, and no further one once it has this many bytes.
const MOST_ROWS: usize = 40;
const MOST_BYTES: usize = 4 << 20;

enum Cell {
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

/// Rows on their way into one statement.
#[derive(Default)]
struct Batch {
    columns: String,
    /// Each as SQL, with its nulls written out: a bound null would need its column's type.
    rows: Vec<String>,
    cells: Vec<Cell>,
    bytes: usize,
}

/// Gives the number of rows.
pub(super) async fn copy(
    table: &str,
    from: &mut AnyConnection,
    to: &mut AnyConnection,
) -> sqlx::Result<u64> {
    let mut rows = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {table}"))).fetch(from);
    let (mut batch, mut count) = (Batch::default(), 0);
    while let Some(row) = rows.try_next().await? {
        batch.push(&row)?;
        count += 1;
        if batch.rows.len() == MOST_ROWS || batch.bytes >= MOST_BYTES {
            std::mem::take(&mut batch).insert(table, to).await?;
        }
    }
    batch.insert(table, to).await.map(|()| count)
}

impl Batch {
    fn push(&mut self, row: &AnyRow) -> sqlx::Result<()> {
        if self.rows.is_empty() {
            self.columns = Vec::from_iter(row.columns().iter().map(Column::name)).join(", ");
        }
        let mut values = Vec::new();
        for index in 0..row.len() {
            let value = row.try_get_raw(index)?;
            let cell = match value.type_info().kind() {
                _ if value.is_null() => {
                    values.push("NULL".into());
                    continue;
                }
                AnyTypeInfoKind::Text => Cell::Text(row.try_get(index)?),
                AnyTypeInfoKind::Blob => Cell::Bytes(row.try_get(index)?),
                _ => Cell::Integer(row.try_get(index)?),
            };
            self.bytes += match &cell {
                Cell::Integer(_) => size_of::<i64>(),
                Cell::Text(text) => text.len(),
                Cell::Bytes(bytes) => bytes.len(),
            };
            self.cells.push(cell);
            values.push(format!("${}", self.cells.len()));
        }
        self.rows.push(format!("({})", values.join(", ")));
        Ok(())
    }

    async fn insert(self, table: &str, db: &mut AnyConnection) -> sqlx::Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        let sql = format!("INSERT INTO {table} ({}) VALUES {}", self.columns, self.rows.join(", "));
        let query = sqlx::query(AssertSqlSafe(sql)).persistent(false);
        let query = self.cells.into_iter().fold(query, |query, cell| match cell {
            Cell::Integer(number) => query.bind(number),
            Cell::Text(text) => query.bind(text),
            Cell::Bytes(bytes) => query.bind(bytes),
        });
        query.execute(db).await.map(drop)
    }
}
