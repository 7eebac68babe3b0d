//! Settings for where the data is.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;
use clap::{Args, value_parser};

use crate::store::{BlobPlace, Location, Store};

#[derive(Args)]
pub struct Place {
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
}

#[derive(Args)]
pub struct Storage {
    #[command(flatten)]
    pub place: Place,
    /// The most connections to PostgreSQL, beside one that listens.
    #[arg(long, env = "EIGEND_DATABASE_CONNECTIONS", value_name = "N", default_value = "8")]
    #[arg(value_parser = value_parser!(u32).range(1..=1000))]
    database_connections: u32,
    /// How long a worker may be out of touch with PostgreSQL before its jobs go on elsewhere.
    #[arg(long, env = "EIGEND_LEASE_SECONDS", value_name = "SECONDS", default_value = "30", value_parser = lease)]
    lease_seconds: Duration,
}

impl Place {
    pub fn is_shared(&self) -> bool {
        self.database_url.is_some()
    }

    pub fn location(&self) -> anyhow::Result<Location> {
        // A variable that came out empty must not put the data somewhere else.
        ensure!(
            self.blob_url.as_deref() != Some(""),
            "`--blob-url` is empty; set it, or leave it out"
        );
        let Some(database_url) = self.database_url.clone() else {
            ensure!(self.blob_url.is_none(), "`--blob-url` needs `--database-url`");
            return Ok(Location::Folder(self.data_dir.clone()));
        };
        let blobs = match &self.blob_url {
            Some(url) => BlobPlace::parse(url, self.cloud_credentials)?,
            None => BlobPlace::Folder(self.data_dir.join("blobs")),
        };
        Ok(Location::Cluster { database_url, blobs })
    }
}

impl Storage {
    pub async fn open(&self) -> anyhow::Result<Store> {
        let folder = &self.place.data_dir;
        let of_folder = || format!("the data folder {}", folder.display());
        let Location::Cluster { database_url, blobs } = self.place.location()? else {
            return Store::open_folder(folder).await.with_context(of_folder);
        };
        std::fs::create_dir_all(folder).with_context(of_folder)?;
        tempfile::tempfile_in(folder).with_context(of_folder)?;
        Store::open_cluster(&database_url, self.database_connections, &blobs, self.lease_seconds)
            .await
    }
}

fn lease(text: &str) -> Result<Duration, &'static str> {
    let lease = super::node::seconds(text).ok().filter(|lease| lease.as_secs() >= 1);
    lease.ok_or("give a number of seconds, 1 or more")
}
