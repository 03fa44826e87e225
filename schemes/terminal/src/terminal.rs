//! One terminal.

use std::time::Duration;

use libtermios::control::{Flow, Queue};
use libtermios::discipline::Notices;
use libtermios::job::Jobs;
use libtermios::process::{Session, Signal, Target};
use libtermios::{Clock, Discipline, Termios, WindowSize};
use tty_runtime::{Context, Instant, Pid, Stat, System};

use crate::Device;
use crate::file::Serial;
use crate::gather::Gathering;
use crate::nudge::Nudge;

/// How soon after use a terminal is tidied. It is the only timer that plain traffic sets.
const TIDY_AFTER: Duration = Duration::from_secs(1);

/// A terminal: its discipline, its session, its opens and its device.
#[derive(Debug)]
pub struct Terminal<D> {
    /// The attributes and queues.
    pub discipline: Discipline,
    /// The far side.
    pub device: D,
    pub(crate) name: String,
    pub(crate) stat: Stat,
    pub(crate) jobs: Jobs,
    /// The session that the table lists for this terminal.
    pub(crate) listed_session: Option<Session>,
    /// Whether the system will say when the controlling process exits.
    pub(crate) controller_watched: bool,
    pub(crate) size: WindowSize,
    size_changed: bool,
    pub(crate) exclusive: bool,
    /// Whether an open carried O_NOCTTY. Such a client's TIOCSCTTY arrives too.
    pub(crate) opened_strictly: bool,
    /// Whether a process other than its creator has used the terminal.
    pub(crate) lent: bool,
    /// Whether such a process has used it since it was last quiet.
    pub(crate) lent_lately: bool,
    /// Whether a process has given the terminal up, after which nobody is assumed to want it.
    pub(crate) renounced: bool,
    /// The files of any kind that refer to this terminal.
    pub(crate) references: usize,
    /// The programs' opens that no hangup has ended.
    opens: usize,
    next_serial: Serial,
    /// Opens before this one are hung up, but for `spared`.
    first_live: Serial,
    spared: Option<Serial>,
    /// Who gets SIGIO, and for which open.
    pub(crate) listeners: Vec<(Serial, Pid)>,
    pub(crate) input_burst: Gathering,
    pub(crate) output_burst: Gathering,
    tidy_at: Option<Instant>,
    used_lately: bool,
    pub(crate) nudge: Option<Nudge>,
}

impl<D: Device> Terminal<D> {
    /// A closed terminal at the path `name`.
    pub fn new(name: String, device: D, termios: Termios, stat: Stat) -> Self {
        Self {
            discipline: Discipline::new(termios),
            device,
            name,
            stat,
            jobs: Jobs::default(),
            listed_session: None,
            controller_watched: false,
            size: WindowSize::default(),
            size_changed: false,
            exclusive: false,
            opened_strictly: false,
            lent: false,
            lent_lately: false,
            renounced: false,
            references: 0,
            opens: 0,
            next_serial: Serial::default(),
            first_live: Serial::default(),
            spared: None,
            listeners: Vec::new(),
            input_burst: Gathering::default(),
            output_burst: Gathering::default(),
            tidy_at: None,
            used_lately: false,
            nudge: None,
        }
    }

    /// The terminal's path within its scheme.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a program has the terminal open.
    pub fn is_open(&self) -> bool {
        self.opens > 0
    }

    /// Sets the window size. The foreground group hears of a change.
    pub fn set_size(&mut self, size: WindowSize) {
        self.size_changed |= std::mem::replace(&mut self.size, size) != size;
    }

    pub(crate) fn add_open(&mut self) -> Serial {
        self.opens += 1;
        self.next_serial.0 += 1;
        Serial(self.next_serial.0 - 1)
    }

    pub(crate) fn is_live(&self, serial: Serial) -> bool {
        serial >= self.first_live || self.spared == Some(serial)
    }

    pub(crate) fn remove_open(&mut self, serial: Serial, clock: &dyn Clock) {
        self.listeners.retain(|&(open, _)| open != serial);
        if self.is_live(serial) {
            self.set_opens(self.opens - 1, clock);
        }
    }

    fn set_opens(&mut self, opens: usize, clock: &dyn Clock) {
        if std::mem::replace(&mut self.opens, opens) > 0 && opens == 0 {
            (self.exclusive, self.opened_strictly) = (false, false);
            // A control handle that outlives the opens must not reach the next user.
            (self.first_live, self.spared) = (self.next_serial, None);
            D::last_close(self, clock);
        }
    }

    pub(crate) fn flush(&mut self, queue: Queue) {
        self.discipline.flush(queue);
        if queue != Queue::Output {
            self.device.flush_input();
        }
    }

    /// Ends the session, and every open but `spared`.
    pub(crate) fn hang_up(&mut self, system: &mut dyn System, spared: Option<Serial>) {
        self.jobs.check_controller(system);
        self.jobs.hang_up(system);
        self.flush(Queue::Both);
        self.discipline.flow(Flow::ResumeOutput);
        self.discipline.set_kind(Default::default());
        (self.first_live, self.spared) = (self.next_serial, spared);
        self.listeners.retain(|&(open, _)| Some(open) == spared);
        self.exclusive = false;
        D::hung_up(self);
        self.set_opens(spared.iter().len(), system);
    }

    /// Acts on all that the last change has left to do.
    pub(crate) fn catch_up(&mut self, cx: &mut Context) {
        if D::update(self, cx.system) {
            self.hang_up(cx.system, None);
            self.device.notice(self.discipline.take_notices());
            D::update(self, cx.system);
        }
        let notices = self.discipline.take_notices();
        self.device.notice(notices);
        let resized = std::mem::take(&mut self.size_changed);
        let signals = [
            (notices.contains(Notices::INTERRUPT), Signal::Interrupt),
            (notices.contains(Notices::QUIT), Signal::Quit),
            (notices.contains(Notices::SUSPEND), Signal::Suspend),
            (resized, Signal::WindowChange),
        ];
        for (_, signal) in signals.into_iter().filter(|&(due, _)| due) {
            self.jobs.signal_foreground(cx.system, signal);
        }
        if notices.intersects(Notices::INTERRUPT | Notices::QUIT) && cx.system.has_stock_clients() {
            self.nudge = Some(Nudge::new(cx.now()));
        }
        if notices.contains(Notices::SUSPEND) {
            // The nudge would continue the job.
            self.nudge = None;
        }
        if notices.contains(Notices::INPUT_READY) {
            for &(_, pid) in &self.listeners {
                cx.system.signal(Target::Process(pid), Signal::Io);
            }
        }
        self.used_lately = self.tidy_at.is_some();
        self.tidy_at.get_or_insert_with(|| cx.now() + TIDY_AFTER);
    }

    /// When [`expire`](Self::expire) is next needed.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        [
            self.discipline.deadline(),
            self.device.deadline(),
            self.input_burst.deadline(),
            self.output_burst.deadline(),
            self.tidy_at,
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// Does what is due, and returns whether clients may see a difference.
    pub(crate) fn expire(&mut self, system: &mut dyn System) -> bool {
        let now = system.now();
        let is_due = |deadline: Option<Instant>| deadline.is_some_and(|when| when <= now);
        let mut changed = is_due(self.discipline.deadline()) || is_due(self.device.deadline());
        self.discipline.expire(now);
        changed |= self.input_burst.expire(now) | self.output_burst.expire(now);
        if is_due(self.tidy_at) {
            self.tidy_at = std::mem::take(&mut self.used_lately).then_some(now + TIDY_AFTER);
            if self.tidy_at.is_none() {
                self.discipline.trim();
                // The login may have ended. Stock getty holds the slave open itself, and looks
                // for its child's exit only when the master wakes it.
                if std::mem::take(&mut self.lent_lately) && self.device.relays_logins() {
                    self.device.sync();
                    changed = true;
                }
            }
            self.jobs.forget_lookups();
            changed |= !self.controller_watched && self.jobs.check_controller(system);
        }
        changed
    }
}
