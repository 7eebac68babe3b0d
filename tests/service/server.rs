//! A server of the test's own, on a free loopback port.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const SMALL: &str = "[[2, 1], [1, 2]]";

/// The binary, untouched by the settings of whoever runs the tests.
pub fn eigend() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_eigend"));
    command.env_clear().env("RUST_BACKTRACE", "1");
    command
}

/// diag(1, …, n).
pub fn ramp(n: usize) -> String {
    let entries: String = (1..=n).map(|i| format!("{i} {i} {i}\n")).collect();
    format!("%%MatrixMarket matrix coordinate real general\n{n} {n} {n}\n{entries}")
}

pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "it did not happen within a minute");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn signal(process: &Child, name: &str) {
    let kill = format!("kill -{name} {}", process.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

pub struct Server {
    pub url: String,
    pub process: Child,
    pub data: PathBuf,
    scratch: TempDir,
    client: Client,
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        #[allow(deprecated, reason = "the provider that the binary is built with")]
        let _already_installed = rustls::crypto::ring::default_provider().install_default();
        let scratch = TempDir::new().unwrap();
        let data = scratch.path().join("odd name? #1 100%");
        let (process, url) = launch(&scratch, &data, flags);
        let client =
            Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(120));
        Self { url, process, data, scratch, client: client.build().unwrap() }
    }

    /// Kills it, if it still runs, and starts another on its data.
    pub fn restart(&mut self, flags: &[&str]) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
        (self.process, self.url) = launch(&self.scratch, &self.data, flags);
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url))
    }

    pub fn send(&self, method: Method, path: &str) -> Response {
        self.request(method, path).send().unwrap()
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Response {
        self.request(Method::POST, path).body(body.to_string()).send().unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        expect(200, self.send(Method::GET, path))
    }

    pub fn bytes(&self, path: &str) -> Vec<u8> {
        self.send(Method::GET, path).error_for_status().unwrap().bytes().unwrap().into()
    }

    pub fn upload(&self, file: &str) -> String {
        id(&expect(201, self.post("/v1/matrices", file))).into()
    }

    /// Gives the job's path.
    pub fn submit(&self, request: Value) -> String {
        format!("/v1/jobs/{}", id(&expect(202, self.post("/v1/jobs", request))))
    }

    /// The path of a job that has made progress, and would take many minutes.
    pub fn slow_job(&self) -> String {
        let matrix = self.upload(&ramp(100_000));
        let job = self.submit(json!({"matrix": matrix, "algorithm": "power", "max_matvecs": 1e9}));
        self.until_progress(&job);
        job
    }

    pub fn until_progress(&self, job: &str) {
        eventually(|| {
            let job = self.get(job);
            (job["status"] == "running" && job["progress"]["matvecs"].is_u64()).then_some(())
        });
    }

    pub fn ended(&self, job: &str) -> Value {
        self.get(&format!("{job}?wait=100"))
    }

    pub fn log(&self, path: &str) -> Vec<Value> {
        let text = String::from_utf8(self.bytes(path)).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn blob_files(&self) -> Vec<PathBuf> {
        let kinds = fs::read_dir(self.data.join("blobs")).unwrap();
        let files = kinds.flat_map(|kind| fs::read_dir(kind.unwrap().path()).unwrap());
        files.map(|file| file.unwrap().path()).collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _already_gone = self.process.kill();
        let _reaped = self.process.wait();
    }
}

/// The address comes from the structured log.
fn launch(scratch: &TempDir, data: &PathBuf, flags: &[&str]) -> (Child, String) {
    let log = scratch.path().join("log");
    let mut command = eigend();
    command.args(["serve", "--listen", "127.0.0.1:0", "--data-dir"]).arg(data).args(flags);
    let mut process = command.stderr(File::create(&log).unwrap()).spawn().unwrap();
    let url = eventually(|| {
        let text = fs::read_to_string(&log).unwrap();
        assert!(process.try_wait().unwrap().is_none(), "{text}");
        let mut records = text.lines().flat_map(serde_json::from_str::<Value>);
        records.find_map(|record| record["url"].as_str().map(String::from))
    });
    (process, url)
}

pub fn id(thing: &Value) -> &str {
    thing["id"].as_str().unwrap()
}

#[track_caller]
pub fn expect(status: u16, response: Response) -> Value {
    let (actual, text) = (response.status(), response.text().unwrap());
    assert_eq!(actual, status, "{text}");
    serde_json::from_str(&text).unwrap()
}

#[track_caller]
pub fn assert_problem(response: Response, status: u16, code: &str, words: &str) {
    assert_eq!(response.headers()["content-type"], "application/problem+json", "{words}");
    let problem = expect(status, response);
    assert_eq!(problem["code"], code, "{problem}");
    assert!(problem["detail"].as_str().unwrap().contains(words), "{problem}");
}

#[track_caller]
pub fn assert_value(job: &Value, expected: f64) {
    assert_values(job, &[expected]);
}

#[track_caller]
pub fn assert_values(job: &Value, expected: &[f64]) {
    assert_eq!(job["status"], "succeeded", "{job}");
    let values: Vec<f64> = serde_json::from_value(job["result"]["values"].clone()).unwrap();
    let is_close = |(value, exact): (&f64, &f64)| (value - exact).abs() <= 1e-10 * exact.abs();
    assert!(values.len() == expected.len() && values.iter().zip(expected).all(is_close), "{job}");
}
