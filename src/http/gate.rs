//! Lets a request in: by its key, or without keys, unless a page from elsewhere made it.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, header};
use axum::middleware::Next;

use super::Reply;
use crate::access::Access;
use crate::error::{Code, Result};

/// Nobody can register a name under these.
const PRIVATE_ENDINGS: [&str; 3] = [".localhost", ".local", ".internal"];

pub struct Gate {
    pub access: Access,
    /// Names that the service goes by, beside addresses and private names; `*` for any.
    pub allowed_hosts: Vec<String>,
}

/// Leaves the request's `Owner` among its extensions.
pub async fn admit(State(gate): State<Arc<Gate>>, mut request: Request, next: Next) -> Reply {
    let headers = request.headers();
    // A browser sends no key by itself, so with keys another site's page has nothing to ride on.
    if let Access::Open(_) = gate.access {
        gate.require_known_host(headers)?;
        require_own_page(request.method(), headers)?;
    }
    let account =
        gate.access.account(headers.get(header::AUTHORIZATION).map(HeaderValue::as_bytes))?;
    tracing::Span::current().record("owner", account.owner.name());
    account.count_request()?;
    request.extensions_mut().insert(account.owner.clone());
    Ok(next.run(request).await)
}

impl Gate {
    /// A site can point its own name at this address, and is then of the same origin to a browser.
    fn require_known_host(&self, headers: &HeaderMap) -> Result<()> {
        let Some(host) = headers.get(header::HOST) else { return Ok(()) };
        let name =
            Authority::try_from(host.as_bytes()).map(|host| host.host().to_ascii_lowercase());
        let is_known = |name: &str| {
            let name = name.trim_end_matches('.');
            !name.contains('.')
                || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
                || PRIVATE_ENDINGS.iter().any(|ending| name.ends_with(ending))
                || self.allowed_hosts.iter().any(|own| own == "*" || own.eq_ignore_ascii_case(name))
        };
        if name.as_deref().is_ok_and(is_known) {
            return Ok(());
        }
        Err(Code::Forbidden.error(format!(
            "a service without keys does not answer to the name {:.100}; use its address, add the \
             name to `--allowed-hosts`, or set `--api-keys-file`",
            name.unwrap_or_default()
        )))
    }
}

fn require_own_page(method: &Method, headers: &HeaderMap) -> Result<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let is_own = match (text("sec-fetch-site"), text("origin")) {
        (Some("same-origin" | "none"), _) | (None, None) => true,
        // Following a link shows the answer to the user, and not to the page.
        (Some(_), _) => method == Method::GET && text("sec-fetch-dest") == Some("document"),
        (None, Some(origin)) => {
            let hosts = origin.split_once("://").zip(text("host"));
            hosts.is_some_and(|((_, origin), host)| origin.eq_ignore_ascii_case(host))
        }
    };
    if is_own {
        return Ok(());
    }
    Err(Code::Forbidden
        .error("a service without keys takes no requests from another origin's pages"))
}
