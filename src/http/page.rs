//! Lists, a page at a time.

use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::error::{Result, invalid_request};
use crate::fields::Fields;
use crate::store::PageRequest;

const LONGEST_PAGE: u64 = 1000;

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most items on the page.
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

    /// Asks for one item more, to learn whether another page follows.
    pub fn request(&self) -> PageRequest {
        PageRequest { limit: self.limit + 1, after: self.after.clone() }
    }

    pub fn page<T>(&self, mut items: Vec<T>, id: fn(&T) -> &String) -> Page<T> {
        let has_more = items.len() as u64 > self.limit;
        items.truncate(self.limit as usize);
        Page { next: items.last().filter(|_| has_more).map(id).cloned(), items }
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
