//! Reaching PostgreSQL as libpq would, from the same URL and variables.
//!
//! sqlx cannot be told to. It trusts every public authority beside the `sslrootcert`, which makes
//! `verify-ca` void, and it sends a start-up parameter that PgBouncer refuses. So it connects to a
//! relay within this process, which makes the real connection.

mod relay;
mod tls;

use std::net::Ipv4Addr;

use anyhow::{Context, ensure};
use reqwest::Url;
use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;
use tokio::net::TcpListener;

use self::relay::{Address, Relay};
use self::tls::Tls;

/// sqlx logs any other parameter with its value, which may be a mistyped password.
const PARAMETERS: [&str; 13] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];

/// Starts a relay to the server, and gives the URL for sqlx. No error quotes either URL.
pub(super) async fn relay(text: &str) -> anyhow::Result<String> {
    let url = checked(text)?;
    let given = |name: &str| {
        url.query_pairs().filter(|pair| pair.0 == name).last().map(|pair| pair.1.into_owned())
    };
    // As PGSSLMODE stands in for `sslmode`.
    let setting = |name: &str| {
        let variable = || std::env::var(format!("PG{}", name.to_uppercase())).ok();
        given(name).or_else(variable).filter(|value| !value.is_empty())
    };
    let options = PgConnectOptions::from_url(&url).context("`--database-url`")?;
    let (host, port) = (options.get_host().trim_matches(['[', ']']), options.get_port());
    let address = match options
        .get_socket()
        .cloned()
        .or_else(|| host.starts_with('/').then(|| host.into()))
    {
        Some(folder) => Address::Socket(folder.join(format!(".s.PGSQL.{port}"))),
        None => Address::Network {
            host: setting("hostaddr").unwrap_or_else(|| host.into()),
            port,
            tls: Tls::new(host, &setting).context("`--database-url`")?,
        },
    };
    let (listener, ticket) =
        (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?, uuid::Uuid::new_v4().to_string());

    // The password may be from the variable or the password file, and only this call tells it.
    let mut inner = options.clone().username("user").host("localhost").to_url_lossy();
    inner.set_host(Some("localhost"))?;
    inner.set_port(Some(listener.local_addr()?.port())).ok().context("a URL without a host")?;
    inner.set_path("");
    let passed = ["options", "statement-cache-capacity"].map(|name| Some((name, given(name)?)));
    inner
        .query_pairs_mut()
        .clear()
        .extend_pairs([("hostaddr", "127.0.0.1"), ("sslmode", "disable")])
        .extend_pairs([("user", options.get_username()), ("application_name", &ticket)])
        .extend_pairs(options.get_database().map(|name| ("dbname", name)))
        .extend_pairs(passed.into_iter().flatten());
    let application_name = options.get_application_name().unwrap_or("eigend").into();
    tokio::spawn(Relay { address, ticket, application_name }.serve(listener));
    Ok(inner.into())
}

fn checked(text: &str) -> anyhow::Result<Url> {
    let url = Url::parse(text).ok().filter(|url| {
        let has_stray_at = url.path().contains('@') || url.fragment().is_some();
        ["postgres", "postgresql"].contains(&url.scheme()) && !has_stray_at
    });
    let url = url.context(
        "`--database-url` must be like postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any / ? # \
         or % in the password percent-encoded; for a socket, postgres:///DATABASE?host=FOLDER&user=USER",
    )?;
    ensure!(
        url.query_pairs().all(|(name, _)| PARAMETERS.contains(&&*name)),
        "`--database-url` has an unknown parameter; those known: {}",
        PARAMETERS.join(", ")
    );
    Ok(url)
}
