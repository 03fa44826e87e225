//! What a case is, and where it is expected to fail.

use crate::job;
use crate::pty::Pty;
use crate::target::Target;

#[derive(Clone, Copy)]
enum Body {
    Bare(fn()),
    OnPty(fn(&Pty)),
    InSession(fn(&Pty)),
}

/// One behaviour. Its body fails by panicking, in any of its processes.
#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    body: Body,
    linux: Option<&'static str>,
    redox: Option<&'static str>,
}

/// A case that opens what it needs. It has no controlling terminal and leads no session.
pub const fn bare(name: &'static str, body: fn()) -> Case {
    Case::new(name, Body::Bare(body))
}

/// A case on a new cooked pty that is nobody's controlling terminal.
pub const fn case(name: &'static str, body: fn(&Pty)) -> Case {
    Case::new(name, Body::OnPty(body))
}

/// A case that leads a session, in the foreground of a new cooked pty.
pub const fn session(name: &'static str, body: fn(&Pty)) -> Case {
    Case::new(name, Body::InSession(body))
}

impl Case {
    const fn new(name: &'static str, body: Body) -> Self {
        Self {
            name,
            body,
            linux: None,
            redox: None,
        }
    }

    /// Must fail on Linux's ptys, because of this row of docs/differences.md.
    pub const fn differs(mut self, subject: &'static str) -> Self {
        self.linux = Some(subject);
        self
    }

    /// Must fail on Redox, because of this limit of its C library.
    pub const fn relibc(mut self, cause: &'static str) -> Self {
        self.redox = Some(cause);
        self
    }

    /// Why the case must fail on the current target, if it must.
    pub fn expected_failure(&self) -> Option<&'static str> {
        match Target::current() {
            Target::Linux => self.linux,
            Target::Redox => self.redox,
            Target::Hosted | Target::RedoxLinked | Target::RedoxStock => None,
        }
    }

    /// Runs the body in this process.
    pub fn run(&self) {
        match self.body {
            Body::Bare(body) => body(),
            Body::OnPty(body) => body(&Pty::new()),
            Body::InSession(body) => job::leader(|| {
                let pty = Pty::controlling();
                body(&pty);
                // Closing the master hangs up this very session.
                crate::sys::ignore(libc::SIGHUP);
            })
            .join(),
        }
    }
}
