//! Who is asking, and how often they may.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use anyhow::{bail, ensure};
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};

use crate::error::{Code, Result};

/// Whose things are those that were stored without a key.
const DEFAULT_OWNER: &str = "default";
const SHORTEST_KEY: usize = 16;

/// A name from the keys file. Matrices and jobs are seen by their owner alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Owner(Arc<str>);

impl Owner {
    pub fn named(name: &str) -> Self {
        Self(name.into())
    }

    pub fn name(&self) -> &str {
        &self.0
    }
}

pub struct Account {
    pub owner: Owner,
    rate: NonZeroU32,
    limiter: DefaultDirectRateLimiter,
}

impl Account {
    fn new(name: &str, rate: NonZeroU32) -> Self {
        Self {
            owner: Owner::named(name),
            rate,
            limiter: RateLimiter::direct(Quota::per_second(rate)),
        }
    }

    pub fn count_request(&self) -> Result<()> {
        self.limiter.check().map_err(|_| {
            Code::TooManyRequests.error(format!(
                "the limit is {} requests a second; slow down, poll with `wait`, or raise \
                 `--max-request-rate`",
                self.rate
            ))
        })
    }
}

pub enum Access {
    Open(Account),
    /// Only the keys' hashes are kept, and those compare in constant time.
    Keys(Vec<(blake3::Hash, Arc<Account>)>),
}

impl Access {
    pub fn open(rate: NonZeroU32) -> Self {
        Self::Open(Account::new(DEFAULT_OWNER, rate))
    }

    /// From a keys file. No error quotes it, since any word of a wrong line may be a key.
    pub fn with_keys(text: &str, rate: NonZeroU32) -> anyhow::Result<Self> {
        let (mut keys, mut accounts) = (Vec::new(), HashMap::new());
        for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').split('\n')) {
            let words = line.split_whitespace().take_while(|word| !word.starts_with('#'));
            let (name, key) = match words.collect::<Vec<_>>()[..] {
                [] => continue,
                [name, key] if !name.contains(char::is_control) => (name, key),
                _ => bail!("line {number} must be an owner's name and a key, each one word"),
            };
            ensure!(
                key.len() >= SHORTEST_KEY && key.bytes().all(|byte| byte.is_ascii_graphic()),
                "the key on line {number} must be {SHORTEST_KEY} or more ASCII characters, after \
                 the name; `openssl rand -hex 32` makes one"
            );
            let hash = blake3::hash(key.as_bytes());
            ensure!(
                keys.iter().all(|(other, _)| *other != hash),
                "the key on line {number} is on an earlier line too; give each line its own"
            );
            let account =
                accounts.entry(name).or_insert_with(|| Arc::new(Account::new(name, rate)));
            keys.push((hash, account.clone()));
        }
        ensure!(!keys.is_empty(), "it has no key; write an owner's name and a key on each line");
        Ok(Self::Keys(keys))
    }

    /// The account that an `Authorization` header opens.
    pub fn account(&self, authorization: Option<&[u8]>) -> Result<&Account> {
        let keys = match self {
            Self::Open(account) => return Ok(account),
            Self::Keys(keys) => keys,
        };
        let Some(key) = authorization.and_then(bearer) else {
            return Err(Code::Unauthorized.error("send your key, as `Authorization: Bearer KEY`"));
        };
        let hash = blake3::hash(key);
        // Every key is looked at, so that the time does not tell which one fits.
        let found = keys.iter().fold(
            None,
            |found, (known, account)| {
                if *known == hash { Some(&**account) } else { found }
            },
        );
        found.ok_or_else(|| Code::Unauthorized.error("the key is not in the service's keys file"))
    }
}

fn bearer(authorization: &[u8]) -> Option<&[u8]> {
    let (scheme, key) = authorization.split_at_checked("Bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"Bearer ").then(|| key.trim_ascii())
}
