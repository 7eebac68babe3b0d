//! Where a test's server keeps its data.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use futures_util::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection, SqliteConnection};
use tempfile::TempDir;

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

pub fn are_servers_running() -> bool {
    std::env::var_os("EIGEND_TEST_SERVERS").is_some()
}

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

/// A port on which nothing listens.
pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

pub struct Place {
    pub scratch: TempDir,
    /// The name of its database, and of its prefix in the bucket.
    shared: Option<String>,
}

impl Place {
    pub fn folder() -> Self {
        // For the clients of its service and of its bucket.
        #[allow(deprecated, reason = "the provider that the binary is built with")]
        let _already_installed = rustls::crypto::ring::default_provider().install_default();
        Self { scratch: TempDir::new().unwrap(), shared: None }
    }

    /// A new database if the servers are running.
    pub fn any() -> Self {
        if are_servers_running() { Self::database("") } else { Self::folder() }
    }

    /// With these options of `CREATE DATABASE`.
    pub fn database(options: &str) -> Self {
        let name = format!("test_{}", uuid::Uuid::now_v7().simple());
        execute("postgres", &format!("CREATE DATABASE {name} {options}"));
        Self { shared: Some(name), ..Self::folder() }
    }

    /// Of its database and its prefix.
    pub fn name(&self) -> &str {
        self.shared.as_ref().unwrap()
    }

    /// Runs `eigend backup` or the like on it. Gives the exit status, and all that was printed.
    pub fn run(&self, arguments: &[&str]) -> (i32, String) {
        let mut command = crate::server::eigend();
        self.configure(command.args(arguments));
        let output = command.output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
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

    /// Gives the number of rows that it changed, or on PostgreSQL selected.
    pub fn execute(&self, sql: &str) -> u64 {
        let Some(name) = &self.shared else {
            return block_on(async {
                let options =
                    SqliteConnectOptions::new().filename(self.data().join("eigend.sqlite"));
                let mut connection = SqliteConnection::connect_with(&options).await.unwrap();
                let rows = connection.execute(AssertSqlSafe(sql)).await.unwrap().rows_affected();
                connection.close().await.map(|()| rows).unwrap()
            });
        };
        execute(name, sql)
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
        let all: Vec<_> = block_on(self.objects().list(None).try_collect()).unwrap();
        let names = all.iter().map(|object| object.location.to_string());
        names.filter(|name| name.contains('/')).collect()
    }

    /// Writes an object behind the service's back, or removes it.
    pub fn set_blob(&self, name: &str, content: Option<&'static str>) {
        let (objects, name) = (self.objects(), name.into());
        block_on(async {
            match content {
                Some(content) => objects.put(&name, content.into()).await.map(drop).unwrap(),
                None => objects.delete(&name).await.unwrap(),
            }
        });
    }

    fn objects(&self) -> Box<dyn ObjectStore> {
        let Some(name) = &self.shared else {
            return Box::new(LocalFileSystem::new_with_prefix(self.data().join("blobs")).unwrap());
        };
        let s3 = AmazonS3Builder::from_env().with_bucket_name("eigend").with_allow_http(true);
        Box::new(PrefixStore::new(s3.build().unwrap(), &name[..]))
    }
}

fn database_url(name: &str) -> String {
    format!("{}/{name}", std::env::var("EIGEND_TEST_DATABASE_URL").unwrap())
}

pub fn execute(database: &str, sql: &str) -> u64 {
    block_on(async {
        let mut connection = PgConnection::connect(&database_url(database)).await.unwrap();
        connection.execute(AssertSqlSafe(sql)).await.unwrap().rows_affected()
    })
}
