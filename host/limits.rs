//! Init's limit on open descriptors. It needs one for each terminal file that any program has open,
//! and a few more to resolve paths.
#![allow(unsafe_code)]

use std::os::unix::process::CommandExt;
use std::process::Command;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// The limit that we were started with.
#[derive(Clone, Copy)]
pub(crate) struct DescriptorLimit(Rlimit);

impl DescriptorLimit {
    /// Raises our own as far as it may go.
    pub(crate) fn raise() -> Self {
        let original = getrlimit(Resource::Nofile);
        let raised = Rlimit {
            current: original.maximum,
            ..original
        };
        // If this fails, fewer terminals can be open at once.
        let _ = setrlimit(Resource::Nofile, raised);
        Self(original)
    }

    /// Gives a child the original limit, since its `select` may not cope with higher numbers.
    pub(crate) fn restore_in(self, command: &mut Command) {
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Nofile, self.0)?)) };
    }
}
