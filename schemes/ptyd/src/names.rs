//! The scheme's names, and how many ptys there may be.

use std::collections::BTreeMap;

use libtermios::Termios;
use tty_runtime::{Caller, Context, Errno, OpenFlags, Opened, Stat};
use tty_terminal::{Device, File, Id, Placeholder, Scheme, Terminal, Terminals};

use crate::master::Master;

/// The ptys that there may be at once. More get ENOSPC.
pub const MAX_PTYS: usize = 4096;
/// The ptys that a user other than root may have. The same number, out of [`MAX_PTYS`], is reserved
/// for root.
pub const PTYS_PER_USER: usize = 256;

const BANKS: &str = "pqrstuvw";
const UNITS: &str = "0123456789abcdef";

/// The `pty` scheme.
#[derive(Debug, Default)]
pub struct Ptys {
    /// The classic pairs whose master is open, by the last two letters of their names.
    classic: BTreeMap<String, Id>,
    /// How many masters each user has opened that are still open.
    made: BTreeMap<u32, usize>,
}

/// The last two letters of a classic name that begins with `prefix`.
fn classic_suffix<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    let suffix = path.strip_prefix(prefix)?;
    let &[bank, unit] = suffix.as_bytes() else {
        return None;
    };
    (BANKS.as_bytes().contains(&bank) && UNITS.as_bytes().contains(&unit)).then_some(suffix)
}

fn listing(terminals: &Terminals<Master>) -> Vec<String> {
    let numbered = terminals
        .iter()
        .filter(|(_, pty)| pty.device.is_open())
        .map(|(id, _)| id.0.to_string());
    let suffixes = BANKS
        .chars()
        .flat_map(|bank| UNITS.chars().map(move |unit| format!("{bank}{unit}")));
    let classic = suffixes.flat_map(|suffix| ["pty", "tty"].map(|side| format!("{side}{suffix}")));
    ["ptmx", "status"]
        .map(String::from)
        .into_iter()
        .chain(numbered)
        .chain(classic)
        .collect()
}

impl Ptys {
    /// Makes a pty, which is locked unless it is one of the classic pairs.
    fn create(
        &mut self,
        terminals: &mut Terminals<Master>,
        caller: Caller,
        flags: OpenFlags,
        classic: Option<&str>,
    ) -> Result<Opened<File>, Errno> {
        let (total, own) = (
            self.made.values().sum::<usize>(),
            self.made.get(&caller.user.uid),
        );
        let allowed = if caller.user.is_root() {
            total < MAX_PTYS
        } else {
            total < MAX_PTYS - PTYS_PER_USER && own.is_none_or(|&own| own < PTYS_PER_USER)
        };
        if !allowed {
            terminals.count_refusal();
            return Err(Errno::ENOSPC);
        }
        let id = terminals.next_id();
        let name = classic.map_or(id.0.to_string(), |suffix| format!("tty{suffix}"));
        let stat = Stat {
            owner: caller.user,
            ..Stat::device(0o600)
        };
        let master = Master::new(id, caller.user, classic.is_none());
        terminals.insert(Terminal::new(name, master, Termios::default(), stat));
        self.enter(id, &terminals[id]);
        Ok(terminals.open_far_side(id, flags))
    }

    /// Notes a pty whose master is open.
    fn enter(&mut self, id: Id, pty: &Terminal<Master>) {
        *self.made.entry(pty.device.maker().uid).or_default() += 1;
        if let Some(suffix) = classic_suffix(pty.name(), "tty") {
            self.classic.insert(suffix.into(), id);
        }
    }
}

impl Scheme for Ptys {
    const NAME: &'static str = "pty";
    const PEER: Option<&'static str> = None;
    type Device = Master;

    fn open(
        &mut self,
        terminals: &mut Terminals<Master>,
        cx: &mut Context,
        caller: Caller,
        path: &str,
        flags: OpenFlags,
    ) -> Result<Opened<File>, Errno> {
        let (master, slave) = (classic_suffix(path, "pty"), classic_suffix(path, "tty"));
        let id = match path {
            "" => return Ok(Opened::Directory(listing(terminals))),
            "status" => {
                return Ok(Opened::Text(format!(
                    "{}refused_ptys {}\n",
                    terminals.status(),
                    terminals.refusals()
                )));
            }
            "self" => {
                return match terminals.open_own(cx, caller, flags)? {
                    Some(opened) => Ok(opened),
                    None if flags.is_for_io() => Err(Errno::ENXIO),
                    None => Ok(File::placeholder(Placeholder::Own)),
                };
            }
            _ if path == "ptmx" || master.is_some() => {
                return match master {
                    _ if !flags.is_for_io() => Ok(File::placeholder(Placeholder::Multiplexer)),
                    Some(suffix) if self.classic.contains_key(suffix) => Err(Errno::EIO),
                    classic => self.create(terminals, caller, flags, classic),
                };
            }
            _ => match slave.map(|suffix| self.classic.get(suffix)) {
                Some(Some(&id)) => id,
                Some(None) if flags.is_for_io() => return Err(Errno::EIO),
                Some(None) => return Ok(File::placeholder(Placeholder::Multiplexer)),
                None => path
                    .parse()
                    .ok()
                    .map(Id)
                    .filter(|id| id.0.to_string() == path)
                    .ok_or(Errno::ENOENT)?,
            },
        };
        let pty = terminals
            .get(id)
            .filter(|pty| pty.device.is_open())
            .ok_or(Errno::ENOENT)?;
        if pty.device.is_locked() && flags.is_for_io() {
            return Err(Errno::EIO);
        }
        terminals.open(cx, caller, id, flags)
    }

    fn restored(&mut self, id: Id, pty: &Terminal<Master>) {
        if pty.device.is_open() {
            self.enter(id, pty);
        }
    }

    fn far_side_closed(&mut self, terminals: &mut Terminals<Master>, cx: &mut Context, id: Id) {
        // The name is free at once. Handles that are still open refer to the old pty, never to a
        // new one with the same name.
        self.classic.retain(|_, pair| *pair != id);
        terminals[id].device.close();
        terminals.hang_up(cx, id);
        // The pty stops counting against its maker. The remaining handles count against the quota
        // of whoever opened them.
        let uid = terminals[id].device.maker().uid;
        self.made.entry(uid).and_modify(|count| *count -= 1);
        self.made.retain(|_, count| *count > 0);
    }

    fn release(&mut self, _: &Terminal<Master>) -> bool {
        true
    }
}
