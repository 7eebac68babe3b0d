//! Settings for where the data is.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use clap::{Args, value_parser};

use crate::store::{BlobPlace, Store};

#[derive(Args)]
pub struct Storage {
    /// The folder for matrices, jobs and results; with a database URL, for temporary files.
    #[arg(long, env = "EIGEND_DATA_DIR", value_name = "DIR", default_value = "eigend-data")]
    pub data_dir: PathBuf,
    /// postgres://USER:PASSWORD@HOST/DATABASE, for a service of many nodes. The variable keeps it
    /// out of the list of processes.
    #[arg(long, env = "EIGEND_DATABASE_URL", value_name = "URL", hide_env_values = true)]
    database_url: Option<String>,
    /// Where those nodes keep large blobs: s3://BUCKET/PREFIX, or a folder that they share.
    /// Default: `blobs` in the data folder.
    #[arg(long, env = "EIGEND_BLOB_URL", value_name = "URL", hide_env_values = true)]
    blob_url: Option<String>,
    /// Without AWS keys, asks the cloud's metadata service for the machine's or the pod's.
    #[arg(long, env = "EIGEND_CLOUD_CREDENTIALS", value_parser = BoolishValueParser::new())]
    cloud_credentials: bool,
    /// The most connections to PostgreSQL, beside one that listens.
    #[arg(long, env = "EIGEND_DATABASE_CONNECTIONS", value_name = "N", default_value = "8")]
    #[arg(value_parser = value_parser!(u32).range(1..=1000))]
    database_connections: u32,
    /// How long a worker may be out of touch with PostgreSQL before its jobs go on elsewhere.
    #[arg(long, env = "EIGEND_LEASE_SECONDS", value_name = "SECONDS", default_value = "30", value_parser = lease)]
    lease_seconds: Duration,
}

impl Storage {
    pub fn is_shared(&self) -> bool {
        self.database_url.is_some()
    }

    pub async fn open(&self) -> anyhow::Result<Store> {
        let of_folder = || format!("the data folder {}", self.data_dir.display());
        // A variable that came out empty must not put the data somewhere else.
        ensure!(
            self.blob_url.as_deref() != Some(""),
            "`--blob-url` is empty; set it, or leave it out"
        );
        let Some(url) = &self.database_url else {
            ensure!(self.blob_url.is_none(), "`--blob-url` needs `--database-url`");
            return Store::open_folder(&self.data_dir).await.with_context(of_folder);
        };
        std::fs::create_dir_all(&self.data_dir).with_context(of_folder)?;
        tempfile::tempfile_in(&self.data_dir).with_context(of_folder)?;
        let blobs = match &self.blob_url {
            Some(url) => BlobPlace::parse(url, self.cloud_credentials)?,
            None => BlobPlace::Folder(self.data_dir.join("blobs")),
        };
        Store::open_cluster(url, self.database_connections, &blobs, self.lease_seconds).await
    }
}

fn lease(text: &str) -> Result<Duration, &'static str> {
    let lease = super::node::seconds(text).ok().filter(|lease| lease.as_secs() >= 1);
    lease.ok_or("give a number of seconds, 1 or more")
}
