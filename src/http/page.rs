//! Lists, a page at a time.

use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::error::{Result, invalid_request};
use crate::fields::Fields;
use crate::store::{Listing, PageRequest};

const LONGEST_PAGE: u64 = 1000;

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most items on the page. It has fewer where they are large, and then a `next`.
    #[param(required = false, default = 100, minimum = 1, maximum = 1000)]
    limit: u64,
    /// The `next` of the page before.
    after: Option<String>,
}

impl Paging {
    pub fn take_from(fields: &mut Fields) -> Result<Self> {
        let limit = fields.whole_number("limit")?.unwrap_or(100);
        if !(1..=LONGEST_PAGE).contains(&limit) {
            return Err(invalid_request!("`limit` must be from 1 to {LONGEST_PAGE}"));
        }
        Ok(Self { limit, after: fields.id("after")? })
    }

    pub fn request(&self) -> PageRequest {
        PageRequest { limit: self.limit, after: self.after.clone() }
    }
}

impl<T> Page<T> {
    pub fn new(Listing { items, next }: Listing<T>) -> Self {
        Self { items, next }
    }
}

/// Newest first.
#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    items: Vec<T>,
    /// The cursor for `after`; null on the last page.
    #[schema(required)]
    next: Option<String>,
}
