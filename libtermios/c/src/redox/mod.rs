//! What the library adds on Redox alone: the calls that relibc or the system gets wrong.

mod attributes;
mod children;
mod control;
mod jobs;
mod libc_crate;
mod open;
mod pty;
#[cfg(panic = "abort")]
mod runtime;
mod signals;
mod sleep;

pub(crate) use control::{NOT_OURS, command, query};
