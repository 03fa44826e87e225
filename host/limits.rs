//! The warden's limit on descriptors. It needs one for each file of ours that any program has
//! open, and a few more to follow any program's path.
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
        // The original serves, for fewer terminals.
        let _ = setrlimit(Resource::Nofile, raised);
        Self(original)
    }

    /// Has a child start with the original, which may be all that its `select` can take.
    pub(crate) fn restore_in(self, command: &mut Command) {
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe { command.pre_exec(move || Ok(setrlimit(Resource::Nofile, self.0)?)) };
    }
}
