//! The process's Prometheus metrics. No label holds a user's text.

use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

use crate::error::{Error, Result};
use crate::fields::word_of;
use crate::jobs::Ending;

type Labels<const N: usize> = [(&'static str, String); N];
type Level = Gauge<u64, AtomicU64>;

pub static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

pub struct Metrics {
    registry: Registry,
    pub jobs_queued: Level,
    pub jobs_running: Level,
    pub oldest_queued: Gauge<f64, AtomicU64>,
    pub queue_wait: Histogram,
    jobs_ended: Family<Labels<2>, Counter>,
    solve_time: Histogram,
    pub products: Counter,
    pub checkpoint_time: Histogram,
    pub memory_limit: Level,
    pub memory: Family<Labels<1>, Level>,
    resident: Level,
    descriptors: Level,
    requests: Family<Labels<3>, Counter>,
    request_time: Family<Labels<1>, Histogram>,
}

impl Metrics {
    fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::default();
        let r = &mut registry;
        Self {
            jobs_queued: add(
                r,
                "eigend_jobs_queued",
                "Jobs that wait for a worker",
                Level::default(),
            ),
            jobs_running: add(
                r,
                "eigend_jobs_running",
                "Jobs that have a worker",
                Level::default(),
            ),
            oldest_queued: add(
                r,
                "eigend_queue_oldest_seconds",
                "The age of the oldest queued job",
                Gauge::default(),
            ),
            queue_wait: add(
                r,
                "eigend_queue_wait_seconds",
                "From submission to the first attempt",
                seconds(),
            ),
            jobs_ended: add(r, "eigend_jobs_ended", "Jobs by how they ended", Family::default()),
            solve_time: add(r, "eigend_solve_seconds", "Of jobs with a result", seconds()),
            products: add(
                r,
                "eigend_products",
                "Products with a matrix, and solves with a factor",
                Counter::default(),
            ),
            checkpoint_time: add(
                r,
                "eigend_checkpoint_seconds",
                "Writing and storing a checkpoint",
                seconds(),
            ),
            memory_limit: add(r, "eigend_memory_limit_bytes", "The memory limit", Level::default()),
            memory: add(
                r,
                "eigend_memory_bytes",
                "What is set aside of the limit",
                Family::default(),
            ),
            resident: add(r, "process_resident_memory_bytes", "Memory in use", Level::default()),
            descriptors: add(r, "process_open_fds", "Open files and sockets", Level::default()),
            requests: add(r, "eigend_requests", "Requests that were answered", Family::default()),
            request_time: add(
                r,
                "eigend_request_seconds",
                "Until the answer's headers",
                Family::new_with_constructor(seconds),
            ),
            registry,
        }
    }

    pub fn count_ending(&self, ending: &Ending) {
        let code = ending.error.as_ref().map(|error| word_of(error.code)).unwrap_or_default();
        self.jobs_ended.get_or_create(&[("status", word_of(ending.status)), ("code", code)]).inc();
        ending.result.iter().for_each(|result| self.solve_time.observe(result.seconds));
    }

    pub fn count_request(&self, method: &str, route: &str, status: u16, seconds: f64) {
        let route = ("route", route.to_owned());
        let labels = [("method", method.into()), route.clone(), ("status", status.to_string())];
        self.requests.get_or_create(&labels).inc();
        self.request_time.get_or_create(&[route]).observe(seconds);
    }

    /// In the OpenMetrics format.
    pub fn text(&self) -> Result<String> {
        use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};
        let (mut system, own) =
            (System::new().map_err(Error::internal)?, sysinfo::Pid::from_u32(std::process::id()));
        let wanted = ProcessRefreshKind::nothing().without_tasks().with_memory();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, wanted);
        if let Some(process) = system.process(own) {
            self.resident.set(process.memory());
            self.descriptors.set(process.open_files().unwrap_or(0) as u64);
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .map_err(Error::internal)?;
        Ok(text)
    }
}

/// From a millisecond to over an hour.
fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.001, 4.0, 12))
}
