//! Numbering a graph's nodes: ascending if all are integers, else in order of first appearance.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use rayon::prelude::*;

use super::Cell;
use crate::Labels;

/// A key is a plain integer label itself, or this and the place of any other label in a list.
const LISTED: u32 = 1 << 31;
const SHORT: usize = 20;
const UNSEEN: u32 = u32::MAX;
/// Integer labels are ranked in an array, unless that would be so many times longer than the edges.
const SPARSEST: usize = 8;

/// The keys of the nodes in one part of the table, with every mention of a label that is no plain integer.
#[derive(Default)]
pub(super) struct Mentions {
    keys: Vec<u32>,
    labels: Labels,
}

impl Mentions {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn push(&mut self, cell: &Cell<'_>) {
        self.keys.push(cell.plain_integer().unwrap_or_else(|| {
            self.labels.push(&cell.label());
            LISTED | (self.labels.len() - 1) as u32
        }));
    }
}

/// The distinct labels that are no plain integers.
#[derive(Default)]
pub(super) struct Nodes {
    pub labels: Labels,
    /// A short label is its own key, which spares a look into `labels` that would miss the cache.
    short: HashMap<[u8; SHORT], u32>,
    long: HashTable<u32>,
    hasher: RandomState,
}

impl Nodes {
    /// The mentions, with one key for each node.
    pub fn admit(&mut self, Mentions { keys: mut nodes, labels: mentions }: Mentions) -> Vec<u32> {
        // Lookups that follow closely wait for the memory together.
        let keys: Vec<_> = mentions.iter().map(short_key).collect();
        let known: Vec<_> = keys
            .par_iter()
            .with_min_len(4096)
            .map(|key| self.short.get(key.as_ref()?).copied())
            .collect();
        for key in nodes.iter_mut().filter(|key| **key >= LISTED) {
            let mention = (*key - LISTED) as usize;
            *key = LISTED | known[mention].unwrap_or_else(|| self.place(mentions.get(mention)));
        }
        nodes
    }

    fn place(&mut self, label: &str) -> u32 {
        let Self { labels, short, long, hasher } = self;
        let next = labels.len() as u32;
        let place = match short_key(label) {
            Some(key) => *short.entry(key).or_insert(next),
            None => {
                let is_it = |&place: &u32| labels.get(place as usize) == label;
                let rehash = |&place: &u32| hasher.hash_one(labels.get(place as usize));
                *long.entry(hasher.hash_one(label), is_it, rehash).or_insert(next).get()
            }
        };
        if place == next {
            labels.push(label);
        }
        place
    }

    /// Replaces the keys by the nodes' numbers, and gives their labels in that order.
    pub fn number(self, keys: &mut [u32]) -> Labels {
        let largest = keys.par_iter().copied().max().unwrap_or(0);
        if largest < LISTED && (largest as usize) < SPARSEST * keys.len() / 2 {
            return rank(keys, largest);
        }
        let labels = self.number_as_met(keys);
        // pandas writes a column of integers as `7.0` once it has had a gap.
        let bare = |node: u32| {
            labels.get(node as usize).strip_suffix(".0").unwrap_or(labels.get(node as usize))
        };
        let mut order: Vec<u32> = (0..labels.len() as u32).collect();
        let Some(values) =
            order.iter().map(|&node| bare(node).parse().ok()).collect::<Option<Vec<i128>>>()
        else {
            return labels;
        };
        order.par_sort_by_key(|&node| (values[node as usize], labels.get(node as usize).len()));
        let (mut ranks, mut sorted) = (vec![0; order.len()], Labels::default());
        for spellings in order.chunk_by(|&a, &b| bare(a) == bare(b)) {
            spellings.iter().for_each(|&node| ranks[node as usize] = sorted.len() as u32);
            sorted.push(labels.get(spellings[0] as usize));
        }
        renumber(keys, &ranks);
        sorted
    }

    fn number_as_met(self, keys: &mut [u32]) -> Labels {
        let (mut of_listed, mut of_integers) =
            (vec![UNSEEN; self.labels.len()], HashMap::default());
        let mut labels = Labels::default();
        for key in keys {
            let place = key.checked_sub(LISTED).map(|place| place as usize);
            let number = match place {
                Some(place) => &mut of_listed[place],
                None => of_integers.entry(*key).or_insert(UNSEEN),
            };
            if *number == UNSEEN {
                *number = labels.len() as u32;
                match place {
                    Some(place) => labels.push(self.labels.get(place)),
                    None => labels.push_number(*key),
                }
            }
            *key = *number;
        }
        labels
    }
}

/// Padded with a byte that no UTF-8 has.
fn short_key(label: &str) -> Option<[u8; SHORT]> {
    let mut key = [255; SHORT];
    key.get_mut(..label.len())?.copy_from_slice(label.as_bytes());
    Some(key)
}

fn rank(keys: &mut [u32], largest: u32) -> Labels {
    let mut occurs = vec![false; largest as usize + 1];
    keys.iter().for_each(|&key| occurs[key as usize] = true);
    if occurs.contains(&false) {
        let before = occurs
            .iter()
            .scan(0, |count, &occurs| Some(std::mem::replace(count, *count + u32::from(occurs))));
        renumber(keys, &before.collect::<Vec<u32>>());
    }
    let mut labels = Labels::default();
    (0..=largest).filter(|&key| occurs[key as usize]).for_each(|key| labels.push_number(key));
    labels
}

fn renumber(keys: &mut [u32], numbers: &[u32]) {
    keys.par_iter_mut().with_min_len(1 << 16).for_each(|key| *key = numbers[*key as usize]);
}
