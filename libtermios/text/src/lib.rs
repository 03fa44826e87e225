//! How bytes become characters and columns.
//!
//! The line discipline and the console share this, so that they agree on where the cursor is.
//! It is internal to ttysuite, and not a stable interface.
#![no_std]

pub mod ascii;
pub mod utf8;
mod width;

pub use width::char_width;
