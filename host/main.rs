//! Runs ttysuite on Linux.

fn main() {}
