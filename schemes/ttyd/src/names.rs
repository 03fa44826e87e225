//! The scheme's names.

use std::collections::BTreeMap;
use std::fmt::Write;

use libtermios::Termios;
use tty_runtime::{Caller, Context, Errno, OpenFlags, Opened, Stat, User};
use tty_terminal::{File, Id, Scheme, Terminal, Terminals};

use crate::line::Line;

const MAX_LINES: usize = 64;
const MAX_NAME_LEN: usize = 32;
const RESERVED: [&str; 3] = ["self", "status", "line"];

/// The `tty` scheme.
#[derive(Debug)]
pub struct Lines {
    /// The owner of each new line.
    owner: User,
    names: BTreeMap<String, Id>,
}

impl Lines {
    /// A scheme with no lines. They will be `owner`'s until someone gives them away.
    pub fn new(owner: User) -> Self {
        Self {
            owner,
            names: BTreeMap::new(),
        }
    }

    /// Opens a line's far side for a driver. A line that has had a driver before keeps its state.
    fn attach(
        &mut self,
        terminals: &mut Terminals<Line>,
        cx: &mut Context,
        name: &str,
    ) -> Result<Opened<File>, Errno> {
        let well_formed = name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        if !well_formed || name.is_empty() || name.len() > MAX_NAME_LEN || RESERVED.contains(&name)
        {
            return Err(Errno::EINVAL);
        }
        let id = match self.names.get(name) {
            Some(&id) => id,
            None if self.names.len() >= MAX_LINES => return Err(Errno::ENOSPC),
            None => {
                let stat = Stat {
                    owner: self.owner,
                    ..Stat::device(0o600)
                };
                let id = terminals.insert(Terminal::new(
                    name.into(),
                    Line::default(),
                    Termios::default(),
                    stat,
                ));
                self.names.insert(name.into(), id);
                id
            }
        };
        terminals[id].device.attach()?;
        terminals.update(cx, id);
        Ok(terminals.open_far_side(id, OpenFlags::READ_WRITE))
    }

    fn status(&self, terminals: &Terminals<Line>) -> String {
        let mut text = terminals.status();
        for (name, &id) in &self.names {
            for (counter, value) in terminals[id].device.counters() {
                let _ = writeln!(text, "{name}.{counter} {value}");
            }
        }
        text
    }
}

impl Scheme for Lines {
    const NAME: &'static str = "tty";
    const PEER: Option<&'static str> = Some("/scheme/pty/sessions");
    type Device = Line;

    fn open(
        &mut self,
        terminals: &mut Terminals<Line>,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        if let Some(name) = path.strip_prefix("line/") {
            let allowed = caller.user.is_root() && flags.contains(OpenFlags::READ_WRITE);
            return if allowed {
                self.attach(terminals, cx, name)
            } else {
                Err(Errno::EACCES)
            };
        }
        match path {
            "" => {
                let fixed = ["self", "status"].map(String::from);
                Ok(Opened::Directory(
                    fixed
                        .into_iter()
                        .chain(self.names.keys().cloned())
                        .collect(),
                ))
            }
            "status" => Ok(Opened::Text(self.status(terminals))),
            // The client's libc follows the link, so we never wait for ptyd.
            "self" => Ok(terminals
                .open_own(cx, caller, flags)?
                .unwrap_or(Opened::Link("/scheme/pty/self".into()))),
            _ => terminals.open(
                cx,
                caller,
                *self.names.get(path).ok_or(Errno::ENOENT)?,
                flags,
            ),
        }
    }

    fn restored(&mut self, id: Id, line: &Terminal<Line>) {
        self.names.insert(line.name().into(), id);
    }

    /// The line and its session wait for the driver to come back.
    fn far_side_closed(&mut self, terminals: &mut Terminals<Line>, cx: &mut Context, id: Id) {
        // A warning would show on the console for each line, whenever a driver is restarted.
        log::info!("{} has lost its driver", terminals[id].name());
        terminals[id].device.detach(cx.now());
        terminals.update(cx, id);
    }

    fn release(&mut self, _: &Terminal<Line>) -> bool {
        false
    }
}
