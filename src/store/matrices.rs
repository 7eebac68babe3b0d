//! Stored matrices.

use eigend_formats::{Margins, Storage, stored};
use sqlx::any::AnyRow;
use sqlx::{Any, AnyConnection, Executor, Row};

use super::blobs::{self, Staged};
use super::idempotency::earlier;
use super::page::Source;
use super::{
    BlobAddress, Idempotency, Listing, PageRequest, Store, count_column, json_column, to_json,
    word_column,
};
use crate::access::Owner;
use crate::error::{Code, Error, Result};
use crate::fields::word_of;
use crate::matrices::{MatrixRecord, NearSymmetry};
use crate::spool::Content;
use crate::stamp;

const BY_KEY: &str = "SELECT * FROM matrices WHERE owner = $1 AND idempotency_key = $2";

/// A matrix whose entries and labels are durable, and which still needs its row.
pub struct NewMatrix {
    pub(super) record: MatrixRecord,
    pub(super) blobs: Vec<Staged>,
}

impl NewMatrix {
    pub(super) async fn insert(
        &self,
        db: &mut AnyConnection,
        owner: &Owner,
        key: Option<&Idempotency>,
    ) -> Result<()> {
        for blob in &self.blobs {
            blob.record(db).await?;
        }
        sqlx::query(
            "INSERT INTO matrices (id, name, row_count, column_count, nnz, field, asymmetry,
                                   warnings, created_at, idempotency_key, fingerprint, owner,
                                   label_bytes, row_labels_hash, column_labels_hash, negative_entry,
                                   guesses, near_symmetry, array_bytes)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18,
                     $19)",
        )
        .bind(&self.record.id)
        .bind(self.record.name.as_deref())
        .bind(self.record.rows as i64)
        .bind(self.record.cols as i64)
        .bind(self.record.nnz as i64)
        .bind(word_of(self.record.field))
        .bind(self.record.asymmetry.as_deref())
        .bind(to_json(&self.record.warnings)?)
        .bind(&self.record.created_at)
        .bind(key.map(|key| &key.key[..]))
        .bind(key.map(|key| &key.fingerprint[..]))
        .bind(owner.name())
        .bind(self.record.label_bytes as i64)
        .bind(self.record.row_labels_hash.as_deref())
        .bind(self.record.column_labels_hash.as_deref())
        .bind(self.record.negative_entry.as_deref())
        .bind(to_json(&self.record.guesses)?)
        .bind(self.record.near_symmetry as i64).bind(self.record.array_bytes as i64)
        .execute(db)
        .await?;
        Ok(())
    }
}

impl Store {
    /// The `content` is the blob of its entries.
    pub async fn stage_matrix(
        &self,
        record: MatrixRecord,
        content: Content,
        labels: Margins,
    ) -> Result<NewMatrix> {
        self.require_room()?;
        let mut blobs = vec![self.stage(blob_name(&record.id), content).await?];
        if !labels.is_empty() {
            let content = tokio::task::spawn_blocking(move || stored::encode_labels(&labels));
            let staged = async {
                self.stage(labels_name(&record.id), Content::from_iter([content.await?])).await
            };
            match staged.await {
                Ok(staged) => blobs.push(staged),
                Err(error) => {
                    self.settle(blobs, false).await;
                    return Err(error);
                }
            }
        }
        Ok(NewMatrix { record, blobs })
    }

    /// For matrices that will get no row.
    pub async fn discard(&self, staged: Vec<NewMatrix>) {
        self.settle(Vec::from_iter(staged.into_iter().flat_map(|new| new.blobs)), false).await;
    }

    /// Gives the earlier matrix instead if the key has been used meanwhile.
    pub async fn insert_matrix(
        &self,
        owner: Owner,
        new: NewMatrix,
        key: Option<Idempotency>,
    ) -> Result<MatrixRecord> {
        let (id, staged) = (new.record.id.clone(), new.blobs.clone());
        let same_key = key.clone();
        let inserted = self.writer.write("upload", move |db| {
            Box::pin(async move {
                if let Some(row) = earlier(&mut *db, BY_KEY, key.as_ref()).await? {
                    return record(&row);
                }
                new.insert(db, &owner, key.as_ref()).await?;
                Ok(new.record)
            })
        });
        let inserted = inserted.await;
        self.settle(staged, inserted.as_ref().is_ok_and(|record| record.id == id)).await;
        // Another node may have taken the key at the same moment.
        match inserted {
            Err(error) => self.matrix_with_key(same_key.as_ref()).await?.ok_or(error),
            inserted => inserted,
        }
    }

    pub async fn matrix_with_key(&self, key: Option<&Idempotency>) -> Result<Option<MatrixRecord>> {
        earlier(&self.readers, BY_KEY, key).await?.as_ref().map(record).transpose()
    }

    pub async fn matrix(&self, owner: &Owner, id: &str) -> Result<MatrixRecord> {
        record(&row(&self.readers, owner, id).await?)
    }

    pub async fn matrix_entries(&self, MatrixRecord { id, .. }: &MatrixRecord) -> Result<Storage> {
        self.load(&blob_name(id), |blob| stored::decode_matrix(&blob))
            .await?
            .ok_or_else(|| missing(id))
    }

    pub async fn matrix_address(
        &self,
        MatrixRecord { id, .. }: &MatrixRecord,
    ) -> Result<BlobAddress> {
        self.address(&blob_name(id)).await?.ok_or_else(|| missing(id))
    }

    pub async fn matrix_labels(&self, record: &MatrixRecord) -> Result<Margins> {
        if record.label_bytes == 0 {
            return Ok(Margins::default());
        }
        let labels =
            self.load(&labels_name(&record.id), |blob| stored::decode_labels(&blob)).await?;
        labels.ok_or_else(|| missing(&record.id))
    }

    pub async fn matrices(
        &self,
        owner: &Owner,
        page: &PageRequest,
    ) -> Result<Listing<MatrixRecord>> {
        let texts = &["name", "warnings", "guesses"];
        self.list(
            owner,
            page,
            Source { table: "matrices", texts, filters: Vec::new(), item: record },
        )
        .await
    }

    /// With a `time`, only if no job has named it since.
    pub async fn delete_matrix(&self, owner: &Owner, id: &str, time: Option<&str>) -> Result<()> {
        let attempt = || {
            let (owner, id, time) = (owner.clone(), id.to_owned(), time.map(String::from));
            self.writer.write("delete_matrix", move |db| {
                Box::pin(async move {
                    row(&mut *db, &owner, &id).await?;
                    delete(db, &id, time).await
                })
            })
        };
        let objects = self.even_if_full(attempt).await?;
        self.news.announce(false);
        self.remove_objects(objects).await;
        self.changes.deleted.notify_one();
        Ok(())
    }
}

async fn row(db: impl Executor<'_, Database = Any>, owner: &Owner, id: &str) -> Result<AnyRow> {
    let query = sqlx::query("SELECT * FROM matrices WHERE id = $1 AND owner = $2");
    query.bind(id).bind(owner.name()).fetch_optional(db).await?.ok_or_else(|| missing(id))
}

/// Notes that a job names it. That may stand even if the job is then refused.
pub(super) async fn require(db: &mut AnyConnection, owner: &Owner, id: &str) -> Result<()> {
    let query = sqlx::query("UPDATE matrices SET used_at = $3 WHERE id = $1 AND owner = $2");
    let noted = query.bind(id).bind(owner.name()).bind(stamp::now()).execute(db).await?;
    if noted.rows_affected() == 0 { Err(missing(id)) } else { Ok(()) }
}

/// No job can come to use it until the commit. Gives when one last named it.
async fn lock(db: &mut AnyConnection, id: &str) -> Result<Option<String>> {
    let query =
        sqlx::query_scalar("UPDATE matrices SET used_at = used_at WHERE id = $1 RETURNING used_at");
    Ok(query.bind(id).fetch_all(db).await?.pop().flatten())
}

/// With a `time`, only if no job has named it since. Gives the names of its objects.
pub(super) async fn delete(
    db: &mut AnyConnection,
    id: &str,
    time: Option<String>,
) -> Result<Vec<String>> {
    if lock(db, id).await? >= time && time.is_some() {
        return Err(Code::Conflict.error("a job has just named the matrix"));
    }
    super::inputs::require_unused(db, "matrix", id).await?;
    sqlx::query("DELETE FROM matrices WHERE id = $1").bind(id).execute(&mut *db).await?;
    let objects =
        [blobs::forget(db, blob_name(id)).await?, blobs::forget(db, labels_name(id)).await?];
    Ok(objects.into_iter().flatten().collect())
}

fn blob_name(id: &str) -> String {
    format!("matrices/{id}")
}

fn labels_name(id: &str) -> String {
    format!("labels/{id}")
}

fn missing(id: &str) -> Error {
    Error::not_found("matrix", id)
}

fn record(row: &AnyRow) -> Result<MatrixRecord> {
    let asymmetry: Option<String> = row.try_get("asymmetry")?;
    Ok(MatrixRecord {
        id: row.try_get("id")?,
        name: row.try_get("name")?,
        rows: count_column(row, "row_count")?,
        cols: count_column(row, "column_count")?,
        nnz: count_column(row, "nnz")?,
        field: word_column(row, "field")?,
        hermitian: asymmetry.is_none(),
        asymmetry,
        near_symmetry: match count_column(row, "near_symmetry")? {
            1 => NearSymmetry::ButForSupports,
            2 => NearSymmetry::WithinRounding,
            _ => NearSymmetry::None,
        },
        array_bytes: count_column(row, "array_bytes")?,
        label_bytes: count_column(row, "label_bytes")?,
        row_labels_hash: row.try_get("row_labels_hash")?,
        column_labels_hash: row.try_get("column_labels_hash")?,
        negative_entry: row.try_get("negative_entry")?,
        guesses: json_column(row, "guesses")?,
        warnings: json_column(row, "warnings")?,
        created_at: row.try_get("created_at")?,
    })
}
