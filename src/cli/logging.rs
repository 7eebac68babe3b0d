//! The service's log.

use std::io::IsTerminal;

use clap::{Args, ValueEnum};

#[derive(Args)]
pub struct Logging {
    /// The form of the log on standard error. Default: text on a terminal, else json.
    #[arg(long, env = "EIGEND_LOG_FORMAT", ignore_case = true)]
    log_format: Option<LogFormat>,
    /// The least level to log: error, warn, info or debug.
    #[arg(long, env = "EIGEND_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: tracing::Level,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

impl Logging {
    pub fn start(&self) {
        let is_terminal = std::io::stderr().is_terminal();
        let log = tracing_subscriber::fmt()
            .with_max_level(self.log_level)
            .with_writer(std::io::stderr)
            .with_ansi(is_terminal)
            .with_target(false)
            // It would report a log that cannot be written to that very log, and panic.
            .log_internal_errors(false);
        match self.log_format.unwrap_or(if is_terminal { LogFormat::Text } else { LogFormat::Json })
        {
            LogFormat::Text => log.init(),
            LogFormat::Json => log.json().flatten_event(true).with_span_list(false).init(),
        }
        std::panic::set_hook(Box::new(|panic| {
            let backtrace = std::backtrace::Backtrace::capture();
            tracing::error!(
                cause = panic.to_string(),
                backtrace = backtrace.to_string(),
                "panicked"
            );
        }));
    }
}
