//! The command, with an allocator that is quick on every C library, and that refuses a program rather than abort.

use std::alloc::{GlobalAlloc, Layout};
use std::io::Write;

use mimalloc::MiMalloc;

struct Refusing;

#[global_allocator]
static ALLOCATOR: Refusing = Refusing;

/// Nothing here may allocate, so the message cannot come from the templates.
fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        std::io::stderr().write_all(b"luna-check: out of memory; if `ulimit -v` limits it, raise that\n").ok();
        std::process::exit(2);
    }
    block
}

// SAFETY: each call goes to `MiMalloc` as it is.
unsafe impl GlobalAlloc for Refusing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        checked(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

fn main() -> std::process::ExitCode {
    luna_check::main()
}
