//! A daemon's terminals.

use std::fmt::Write;

use libtermios::discipline::Losses;
use libtermios::process::{Disposition, Processes, Signal};
use serde::{Deserialize, Serialize};
use tty_runtime::{Channel, Context, OpenFlags, Opened};

use crate::file::{Kind, Side, TerminalFile};
use crate::sessions::Sessions;
use crate::{Device, File, Options, Terminal};

/// A terminal's number within its daemon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Id(pub usize);

impl Id {
    pub(crate) fn channel(self) -> Channel {
        Channel(self.0 + 1)
    }

    pub(crate) fn of(channel: Channel) -> Option<Self> {
        channel.0.checked_sub(1).map(Self)
    }
}

/// Something that has happened to a terminal, which [`Stock`](crate::Stock) may act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// This signal was due to the foreground group, if there was one.
    Signal(Signal),
    LoginEnded,
    Removed,
}

/// All the terminals of one scheme.
#[derive(Debug)]
pub struct Terminals<D> {
    /// By their numbers. Boxed, so that the table of a daemon that once had many stays small.
    pub(crate) slots: Vec<Option<Box<Terminal<D>>>>,
    pub(crate) sessions: Sessions,
    pub(crate) options: Options,
    /// What has happened in this round.
    pub(crate) events: Vec<(Id, Event)>,
    pub(crate) counts: Counts,
    pub(crate) saved_counts: Counts,
    /// The terminals that have been changed or removed since they were saved.
    pub(crate) changed: Vec<Id>,
}

/// The counters that belong to no terminal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// The bytes lost by terminals that have been removed, and input that was dropped before it
    /// reached a terminal.
    pub(crate) past_losses: Losses,
    /// Signals that were not sent because the process table could not be read.
    lost_signals: u64,
    refusals: u64,
}

impl<D: Device> Terminals<D> {
    pub(crate) fn new(options: Options) -> Self {
        Self {
            slots: Vec::new(),
            sessions: Sessions::default(),
            options,
            events: Vec::new(),
            counts: Counts::default(),
            saved_counts: Counts::default(),
            changed: Vec::new(),
        }
    }

    /// The number that the next terminal will get: the lowest that is free.
    pub fn next_id(&self) -> Id {
        let free = self.slots.iter().position(Option::is_none);
        Id(free.unwrap_or(self.slots.len()))
    }

    /// Adds a terminal.
    pub fn insert(&mut self, terminal: Terminal<D>) -> Id {
        let id = self.next_id();
        self.put(id, terminal);
        self[id].stat.inode = id.0 as u64 + 1;
        id
    }

    pub(crate) fn put(&mut self, id: Id, terminal: Terminal<D>) {
        if self.slots.len() <= id.0 {
            self.slots.resize_with(id.0 + 1, || None);
        }
        self.slots[id.0] = Some(Box::new(terminal));
    }

    /// Counts a request for a new terminal that was refused because of a limit.
    pub fn count_refusal(&mut self) {
        self.counts.refusals += 1;
    }

    /// How many requests for a new terminal have been refused.
    pub fn refusals(&self) -> u64 {
        self.counts.refusals
    }

    /// Takes away a terminal that no file refers to.
    pub(crate) fn remove(&mut self, cx: &mut Context, id: Id) {
        self[id].jobs.disown();
        self.list_login(cx, id);
        self.events.push((id, Event::Removed));
        cx.set_alarm(id.channel(), None);
        let losses = self[id].discipline.losses();
        add(&mut self.counts.past_losses, losses);
        self.slots[id.0] = None;
    }

    /// A terminal, if there is one with this number.
    pub fn get(&self, id: Id) -> Option<&Terminal<D>> {
        self.slots.get(id.0)?.as_deref()
    }

    /// Every terminal.
    pub fn iter(&self) -> impl Iterator<Item = (Id, &Terminal<D>)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(index, slot)| Some((Id(index), slot.as_deref()?)))
    }

    /// Opens a terminal's far side.
    pub fn open_far_side(&mut self, id: Id, flags: OpenFlags) -> Opened<File> {
        self.file(id, Side::Far, flags)
    }

    pub(crate) fn file(&mut self, id: Id, side: Side, flags: OpenFlags) -> Opened<File> {
        self[id].references += 1;
        Opened::File(
            File(Kind::Terminal(TerminalFile {
                id,
                side,
                verb: None,
                flags,
                stated: Disposition::Unknown,
            })),
            id.channel(),
        )
    }

    /// Ends the terminal's session and opens, as when its line is lost.
    pub fn hang_up(&mut self, cx: &mut Context, id: Id) {
        self[id].hang_up(cx, None);
        self.update(cx, id);
    }

    /// Sends the signals that are due, and wakes whoever waits on the terminal. Call it after every
    /// change to a terminal.
    #[inline(always)]
    pub fn update(&mut self, cx: &mut Context, id: Id) {
        self.update_quietly(cx, id);
        cx.wake(id.channel());
    }

    /// The same, but wakes nobody.
    #[inline(always)]
    pub(crate) fn update_quietly(&mut self, cx: &mut Context, id: Id) {
        for signal in self[id].catch_up(cx) {
            let jobs = &self[id].jobs;
            jobs.signal_foreground(cx, signal);
            if jobs.foreground().is_some() && cx.table().is_err() {
                self.counts.lost_signals += 1;
            }
            self.events.push((id, Event::Signal(signal)));
        }
        self.list_login(cx, id);
        self.schedule(cx, id);
    }

    #[inline(always)]
    pub(crate) fn schedule(&self, cx: &mut Context, id: Id) {
        cx.set_alarm(id.channel(), self[id].deadline());
    }

    /// The counters that both daemons' `status` files begin with. Anyone may read them, so
    /// they say nothing of how much is typed.
    pub fn status(&self) -> String {
        let mut losses = self.counts.past_losses;
        self.iter()
            .for_each(|(_, terminal)| add(&mut losses, terminal.discipline.losses()));
        let count = |test: fn(&Terminal<D>) -> bool| {
            self.iter().filter(|(_, terminal)| test(terminal)).count() as u64
        };
        let mut text = String::new();
        for (name, value) in [
            ("terminals", count(|_| true)),
            ("open", count(Terminal::is_open)),
            (
                "sessions",
                count(|terminal| terminal.jobs.owner().is_some()),
            ),
            ("refused_input", losses.refused_input),
            ("dropped_echo", losses.dropped_echo),
            ("lost_signals", self.counts.lost_signals),
        ] {
            let _ = writeln!(text, "{name} {value}");
        }
        text
    }
}

fn add(total: &mut Losses, more: Losses) {
    total.refused_input += more.refused_input;
    total.dropped_echo += more.dropped_echo;
}

/// A terminal stays in the table while a file or a name refers to it, so these cannot fail.
impl<D> std::ops::Index<Id> for Terminals<D> {
    type Output = Terminal<D>;

    #[inline(always)]
    fn index(&self, id: Id) -> &Terminal<D> {
        self.slots[id.0].as_ref().expect("the terminal exists")
    }
}

/// Every change to a terminal comes through here, which is how the table knows what to save.
impl<D> std::ops::IndexMut<Id> for Terminals<D> {
    #[inline(always)]
    fn index_mut(&mut self, id: Id) -> &mut Terminal<D> {
        let terminal = self.slots[id.0].as_mut().expect("the terminal exists");
        if !terminal.has_changed {
            terminal.has_changed = true;
            self.changed.push(id);
        }
        terminal
    }
}
