//! Pages of memory: ways round the cost of fresh ones, which exceeds that of most work done on them,
//! and giving back those that are free.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::io;

use memmap2::MmapOptions;

pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// The system's allocator, asking for huge pages in large blocks.
pub struct HugePages;

// SAFETY: every block comes from `System` and goes back to it, untouched.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` needs.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    #[cfg(target_os = "linux")]
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let padding = block.addr().next_multiple_of(HUGE_PAGE) - block.addr();
        let whole_pages = (size - padding) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range is within the block, and this advice changes no content.
        unsafe { libc::madvise(block.add(padding).cast(), whole_pages, libc::MADV_HUGEPAGE) };
    }
    let _ = size;
    block
}

/// glibc raises its thresholds as it sees large blocks, until each thread's heap may keep 64 MiB that
/// no other thread can use. That spares page faults, and so is cut only as far as asked.
pub fn limit_kept_memory(_bytes_for_each_thread: u64) {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if _bytes_for_each_thread < 64 << 20 {
        let bytes = _bytes_for_each_thread.clamp(4 << 20, 32 << 20) as libc::c_int;
        for parameter in [libc::M_MMAP_THRESHOLD, libc::M_TRIM_THRESHOLD] {
            // SAFETY: it takes the allocator's own lock, and changes no block.
            unsafe { libc::mallopt(parameter, bytes) };
        }
    }
}

/// Gives the system the free pages that lie between blocks in use.
pub fn release_free_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it touches only memory that is free.
    unsafe {
        libc::malloc_trim(0)
    };
}

/// A regular file's content, without a copy.
pub fn map_file(file: &File) -> io::Result<impl AsRef<[u8]> + Send + 'static + use<>> {
    map_part(file, 0, file.metadata()?.len() as usize)
}

/// The part must lie within the file.
pub fn map_part(
    file: &File,
    offset: u64,
    length: usize,
) -> io::Result<impl AsRef<[u8]> + Send + 'static + use<>> {
    // SAFETY: this holds while no other program writes to the file. It is for a user's own input,
    // read by code that checks every index, so the worst is a misread or a bus error.
    unsafe { MmapOptions::new().offset(offset).len(length).map(file) }
}
