//! All the runtime that the library has: the C library's heap, and an abort for a panic.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::null_mut;

struct Malloc;

// SAFETY: `malloc` aligns for any primitive type, and a greater alignment is refused.
unsafe impl GlobalAlloc for Malloc {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > align_of::<u64>() {
            return null_mut();
        }
        // SAFETY: it takes no pointer.
        unsafe { libc::malloc(layout.size()).cast() }
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the block came from `alloc`.
        unsafe { libc::free(block.cast()) }
    }
}

#[global_allocator]
static ALLOCATOR: Malloc = Malloc;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // SAFETY: it takes no argument.
    unsafe { libc::abort() }
}
