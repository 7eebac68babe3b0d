//! Where a test's server keeps its data.

use std::path::PathBuf;
use std::process::Command;

use futures_util::TryStreamExt;
use object_store::ObjectStore;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tempfile::TempDir;

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

pub fn are_servers_running() -> bool {
    std::env::var_os("EIGEND_TEST_SERVERS").is_some()
}

pub struct Place {
    pub scratch: TempDir,
    /// The name of its database, and of its prefix in the bucket.
    shared: Option<String>,
}

impl Place {
    pub fn folder() -> Self {
        Self { scratch: TempDir::new().unwrap(), shared: None }
    }

    /// A new database if the servers are running.
    pub fn any() -> Self {
        if !are_servers_running() {
            return Self::folder();
        }
        let name = format!("test_{}", uuid::Uuid::now_v7().simple());
        execute("postgres", &format!("CREATE DATABASE {name}"));
        Self { shared: Some(name), ..Self::folder() }
    }

    /// For another node of the same service.
    pub fn again(&self) -> Self {
        Self {
            shared: Some(self.shared.clone().expect("it needs tests/servers")),
            ..Self::folder()
        }
    }

    pub fn data(&self) -> PathBuf {
        self.scratch.path().join("odd name? #1 100%")
    }

    pub fn database_url(&self) -> String {
        database_url(self.shared.as_ref().unwrap())
    }

    /// On PostgreSQL. Gives the number of rows.
    pub fn execute(&self, sql: &str) -> u64 {
        execute(self.shared.as_ref().unwrap(), sql)
    }

    /// Marks the jobs of a node that was killed.
    pub fn let_leases_run_out(&self) {
        if self.shared.is_some() {
            self.execute("UPDATE jobs SET lease_until = 0");
        }
    }

    /// A lone node has done that before it answers.
    pub fn wait_for_take_back(&self, has_died: &mut dyn FnMut() -> bool) {
        let lost = "SELECT id FROM jobs WHERE status = 'running' AND lease_until = 0";
        crate::server::eventually(|| {
            (self.shared.is_none() || self.execute(lost) == 0 || has_died()).then_some(())
        });
    }

    pub fn configure(&self, command: &mut Command) {
        command.env("EIGEND_DATA_DIR", self.data()).env("EIGEND_LISTEN", "127.0.0.1:0");
        if let Some(name) = &self.shared {
            let bucket = std::env::var("EIGEND_TEST_BLOB_URL").unwrap();
            command.envs(std::env::vars().filter(|(name, _)| name.starts_with("AWS_")));
            command
                .env("EIGEND_DATABASE_URL", self.database_url())
                .env("EIGEND_LEASE_SECONDS", "2");
            command.env("EIGEND_BLOB_URL", format!("{bucket}/{name}"));
        }
    }

    /// Of those that are not in the database, as KIND/ID.
    pub fn blob_names(&self) -> Vec<String> {
        let (objects, prefix): (Box<dyn ObjectStore>, _) = match &self.shared {
            Some(name) => {
                let s3 = object_store::aws::AmazonS3Builder::from_env().with_bucket_name("eigend");
                (Box::new(s3.with_allow_http(true).build().unwrap()), &name[..])
            }
            None => {
                let files = object_store::local::LocalFileSystem::new_with_prefix(self.data());
                (Box::new(files.unwrap()), "blobs")
            }
        };
        let all: Vec<_> = block_on(objects.list(Some(&prefix.into())).try_collect()).unwrap();
        let names =
            all.iter().map(|object| object.location.as_ref()[prefix.len() + 1..].to_owned());
        names.filter(|name| name.contains('/')).collect()
    }
}

fn database_url(name: &str) -> String {
    format!("{}/{name}", std::env::var("EIGEND_TEST_DATABASE_URL").unwrap())
}

fn execute(database: &str, sql: &str) -> u64 {
    block_on(async {
        let mut connection = PgConnection::connect(&database_url(database)).await.unwrap();
        connection.execute(AssertSqlSafe(sql)).await.unwrap().rows_affected()
    })
}
