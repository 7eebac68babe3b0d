//! Prepared matrices, of which the least recently used go first.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::solver::Prepared;

/// Keeps the search short, and small matrices from piling up.
const MOST_ENTRIES: usize = 256;

#[derive(Default)]
pub(super) struct Cache {
    /// The most recently used first.
    entries: VecDeque<Arc<Prepared>>,
    pub bytes: u64,
}

impl Cache {
    pub fn get(&mut self, id: &str) -> Option<Arc<Prepared>> {
        let entry = self.remove(id)?;
        self.insert(entry.clone(), u64::MAX);
        Some(entry)
    }

    pub fn insert(&mut self, prepared: Arc<Prepared>, capacity: u64) {
        if prepared.bytes() <= capacity {
            self.remove(&prepared.record.id);
            self.bytes += prepared.bytes();
            self.entries.push_front(prepared);
            self.shrink_to(capacity);
        }
    }

    pub fn remove(&mut self, id: &str) -> Option<Arc<Prepared>> {
        let at = self.entries.iter().position(|entry| entry.record.id == id)?;
        self.entries.remove(at).inspect(|entry| self.bytes -= entry.bytes())
    }

    pub fn shrink_to(&mut self, capacity: u64) {
        while (self.bytes > capacity || self.entries.len() > MOST_ENTRIES)
            && let Some(entry) = self.entries.pop_back()
        {
            self.bytes -= entry.bytes();
        }
    }
}
