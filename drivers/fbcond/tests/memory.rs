//! No output makes a console grow without bound. This is a program of its own, so that nothing
//! else allocates while it counts.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fbcond::internals::{Display, Font};

static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller keeps `alloc`'s contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        ALLOCATED.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller keeps `dealloc`'s contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn memory_levels_off_under_endless_output() {
    for (start, repeated) in [
        ("", "a full screen "),
        ("", "line\r\n"),
        ("a", "\u{301}"),
        ("\x1b]0;", "title"),
        ("\x1bPq", "data"),
        ("\x1b[", "1;"),
        ("", "\x1b[6n"),
    ] {
        let mut display = Display::new(1280, 800, Font::for_screen(1280, 800));
        let flood = repeated.repeat(400_000 / repeated.len());
        let empty = ALLOCATED.load(Relaxed);
        display.write(0, start.as_bytes());
        display.write(0, flood.as_bytes());
        let full = ALLOCATED.load(Relaxed);
        display.write(0, flood.as_bytes());
        assert!(
            full <= empty + (6 << 20),
            "{repeated:?} took {}",
            full - empty
        );
        assert!(
            ALLOCATED.load(Relaxed) <= full + 4096,
            "{repeated:?} keeps growing"
        );
    }
}
