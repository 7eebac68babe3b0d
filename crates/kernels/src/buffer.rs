//! Memory for vectors and layouts.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::pages::HUGE_PAGE;

const CACHE_LINE: usize = 64;

/// A zeroed array that starts on a cache line. A large one asks for huge pages, which cost far
/// fewer faults to fill and TLB misses to gather from.
pub struct Buffer<T> {
    memory: Memory,
    start: usize,
    len: usize,
    entries: PhantomData<T>,
}

enum Memory {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        let bytes = len * size_of::<T>();
        let (memory, start) = mapped(bytes).unwrap_or_else(|| {
            let heap = vec![0; bytes + CACHE_LINE];
            let start = padding(heap.as_ptr(), CACHE_LINE);
            (Memory::Heap(heap), start)
        });
        Self { memory, start, len, entries: PhantomData }
    }
}

fn mapped(bytes: usize) -> Option<(Memory, usize)> {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    if bytes < HUGE_PAGE / 4 {
        return None;
    }
    // Vectors at one offset in their pages would compete for the same cache sets.
    let stagger = COUNT.fetch_add(1, Ordering::Relaxed) % 32 * 9 * CACHE_LINE;
    let map = MmapMut::map_anon((bytes + stagger).next_multiple_of(HUGE_PAGE) + HUGE_PAGE).ok()?;
    let start = padding(map.as_ptr(), HUGE_PAGE);
    // The last page is a huge one only if little of it would go unused.
    #[cfg(target_os = "linux")]
    let _only_advice = map.advise_range(
        memmap2::Advice::HugePage,
        start,
        (bytes + stagger + (bytes / 8).min(HUGE_PAGE - 1)) / HUGE_PAGE * HUGE_PAGE,
    );
    Some((Memory::Mapped(map), start + stagger))
}

fn padding(pointer: *const u8, alignment: usize) -> usize {
    pointer.addr().next_multiple_of(alignment) - pointer.addr()
}

impl<T: Pod> Default for Buffer<T> {
    fn default() -> Self {
        Self { memory: Memory::Heap(Vec::new()), start: 0, len: 0, entries: PhantomData }
    }
}

impl<T: Pod> From<&[T]> for Buffer<T> {
    fn from(entries: &[T]) -> Self {
        let mut buffer = Self::zeroed(entries.len());
        buffer.copy_from_slice(entries);
        buffer
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let bytes: &[u8] = match &self.memory {
            Memory::Heap(heap) if heap.is_empty() => return &[],
            Memory::Heap(heap) => heap,
            Memory::Mapped(map) => map,
        };
        bytemuck::cast_slice(&bytes[self.start..][..self.len * size_of::<T>()])
    }
}

impl<T: Pod> AsRef<[T]> for Buffer<T> {
    fn as_ref(&self) -> &[T] {
        self
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let bytes: &mut [u8] = match &mut self.memory {
            Memory::Heap(heap) if heap.is_empty() => return &mut [],
            Memory::Heap(heap) => heap,
            Memory::Mapped(map) => map,
        };
        bytemuck::cast_slice_mut(&mut bytes[self.start..][..self.len * size_of::<T>()])
    }
}
