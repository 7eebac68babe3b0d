//! A server of the test's own, on a free loopback port.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder, Response};
use serde_json::{Value, json};

use crate::place::Place;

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

/// The Laplacian of a square grid.
pub fn grid(side: usize) -> String {
    let (n, mut lines) = (side * side, Vec::new());
    for i in 1..=n {
        lines.push(format!("{i} {i} 4"));
        lines.extend(((i - 1) % side > 0).then(|| format!("{i} {} -1", i - 1)));
        lines.extend((i > side).then(|| format!("{i} {} -1", i - side)));
    }
    let head = format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {}", lines.len());
    format!("{head}\n{}\n", lines.join("\n"))
}

/// A program that a test has started, and that ends with it.
pub struct Helper(pub Child);

impl Helper {
    /// Once it listens on this port.
    pub fn start(command: &mut Command, port: u16) -> Self {
        let helper = Self(command.spawn().unwrap());
        eventually(|| TcpStream::connect(("127.0.0.1", port)).ok());
        helper
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        let _already_gone = self.0.kill();
        let _reaped = self.0.wait();
    }
}

#[track_caller]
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

/// Why a command that should not start has ended.
pub fn refusal(mut command: Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

pub struct Server {
    pub url: String,
    pub process: Child,
    pub data: PathBuf,
    /// Sent with every request.
    pub key: Option<&'static str>,
    pub place: Place,
    client: Client,
}

impl Server {
    pub fn start(flags: &[&str]) -> Self {
        Self::start_on(Place::any(), eigend(), "serve", flags)
    }

    /// For what is particular to a data folder.
    pub fn in_folder(flags: &[&str]) -> Self {
        Self::start_on(Place::folder(), eigend(), "serve", flags)
    }

    /// Another node of its service.
    pub fn beside(&self, role: &str, flags: &[&str]) -> Self {
        Self::start_on(self.place.again(), eigend(), role, flags)
    }

    pub fn start_on(place: Place, command: Command, role: &str, flags: &[&str]) -> Self {
        let (process, url) = launch(command, &place, role, flags);
        let client =
            Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(120));
        Self { url, process, data: place.data(), key: None, place, client: client.build().unwrap() }
    }

    /// Kills it, if it still runs, and starts another on its data.
    pub fn restart(&mut self, flags: &[&str]) {
        self.restart_with(eigend(), flags);
    }

    pub fn restart_with(&mut self, command: Command, flags: &[&str]) {
        self.kill();
        self.place.let_leases_run_out();
        (self.process, self.url) = launch(command, &self.place, "serve", flags);
        self.place.wait_for_take_back(&mut || self.process.try_wait().unwrap().is_some());
    }

    pub fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }

    pub fn stop(&mut self) {
        signal(&self.process, "TERM");
        assert!(self.process.wait().unwrap().success());
    }

    /// A figure of its memory, such as VmRSS or VmHWM, in bytes.
    pub fn memory(&self, figure: &str) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(figure)).unwrap();
        1024.0 * line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap()
    }

    /// One that would serve its data.
    pub fn command(&self) -> Command {
        let mut command = eigend();
        self.place.configure(command.arg("serve"));
        command
    }

    pub fn refusal_to_start(&self, flags: &[&str]) -> String {
        let mut command = self.command();
        command.args(flags);
        refusal(command)
    }

    /// What it has logged since its last start.
    pub fn own_log(&self) -> String {
        fs::read_to_string(self.place.scratch.path().join("log")).unwrap()
    }

    pub fn metric(&self, name: &str) -> f64 {
        let text = String::from_utf8(self.bytes("/metrics")).unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.map_or(0.0, |value| value.parse().unwrap())
    }

    /// A connection on which this has been sent.
    pub fn raw(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.url["http://".len()..]).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.client.request(method, format!("{}{path}", self.url));
        self.key.into_iter().fold(request, RequestBuilder::bearer_auth)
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

    /// Of all files in the data folder.
    pub fn disk_bytes(&self) -> u64 {
        let files = fs::read_dir(&self.data).unwrap().map(|file| file.unwrap().path());
        files.chain(self.blob_files()).flat_map(fs::metadata).map(|file| file.len()).sum()
    }

    pub fn blob_files(&self) -> Vec<PathBuf> {
        let kinds = fs::read_dir(self.data.join("blobs")).unwrap();
        let files = kinds.flat_map(|kind| fs::read_dir(kind.unwrap().path())).flatten();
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
fn launch(mut command: Command, place: &Place, role: &str, flags: &[&str]) -> (Child, String) {
    let log = place.scratch.path().join("log");
    place.configure(command.arg(role).args(flags));
    let mut process = command.stderr(File::create(&log).unwrap()).spawn().unwrap();
    let url = eventually(|| {
        let has_ended = process.try_wait().unwrap().is_some();
        let text = fs::read_to_string(&log).unwrap();
        let mut records = text.lines().flat_map(serde_json::from_str::<Value>);
        let url = records.find_map(|record| record["url"].as_str().map(String::from));
        assert!(url.is_some() || !has_ended, "{text}");
        url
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
