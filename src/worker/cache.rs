//! Prepared matrices, of which the least recently used go first.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::solver::Prepared;

/// Keeps the search short, and small matrices from piling up.
const MOST_ENTRIES: usize = 256;

pub struct Cache {
    capacity: u64,
    /// The most recently used first.
    entries: Mutex<VecDeque<Arc<Prepared>>>,
}

impl Cache {
    pub fn new(capacity: u64) -> Self {
        Self { capacity, entries: Mutex::default() }
    }

    pub fn get(&self, id: &str) -> Option<Arc<Prepared>> {
        let mut entries = self.entries();
        let at = entries.iter().position(|entry| entry.record.id == id)?;
        let entry = entries.remove(at)?;
        entries.push_front(entry.clone());
        Some(entry)
    }

    pub fn insert(&self, prepared: Arc<Prepared>) {
        if prepared.bytes() > self.capacity {
            return;
        }
        let mut entries = self.entries();
        entries.retain(|entry| entry.record.id != prepared.record.id);
        entries.push_front(prepared);
        entries.truncate(MOST_ENTRIES);
        let mut bytes = 0;
        entries.retain(|entry| {
            bytes += entry.bytes();
            bytes <= self.capacity
        });
    }

    pub fn remove(&self, id: &str) {
        self.entries().retain(|entry| entry.record.id != id);
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<Arc<Prepared>>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
