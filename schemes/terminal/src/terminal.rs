//! One terminal.

use std::time::Duration;

use libtermios::control::{Flow, Queue};
use libtermios::discipline::Notices;
use libtermios::job::{Access, Jobs, Owner};
use libtermios::process::{Processes, Session, Signal, Target};
use libtermios::{Clock, Discipline, Termios, WindowSize};
use serde::{Deserialize, Serialize};
use tty_runtime::store::Ring;
use tty_runtime::{Context, Instant, Pid, Stat};

use crate::Device;
use crate::coalesce::Coalescing;
use crate::file::Generation;

/// The most opens of one terminal that can ask for SIGIO.
const MAX_LISTENERS: usize = 16;
/// How long after use a terminal frees its buffers and forgets its lookups. Ordinary reads and
/// writes set no other timer.
const TIDY_AFTER: Duration = Duration::from_secs(1);

/// A process that has asked for SIGIO.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Listener {
    open: Generation,
    pub(crate) pid: Pid,
    /// Its session when it asked. If the pid turns up in another session, it is taken to be a
    /// different process.
    session: Session,
}

/// A terminal's opens by programs that have been neither closed nor hung up.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Opens {
    /// There may be thousands, so they are not saved here but found again among the handles.
    #[serde(skip)]
    all: Vec<Generation>,
    /// Whether there are any. While the handles are being restored, whether there were.
    has_any: bool,
}

/// A terminal: its discipline, its session, its opens and its device.
#[derive(Debug, Serialize, Deserialize)]
pub struct Terminal<D> {
    /// The attributes and queues.
    pub discipline: Discipline,
    /// The far side.
    pub device: D,
    pub(crate) name: String,
    pub(crate) stat: Stat,
    pub(crate) jobs: Jobs,
    /// The login as [`list_login`](crate::Terminals::list_login) last saw it, so that a change can
    /// be noticed.
    #[serde(skip)]
    pub(crate) listed_owner: Option<Owner>,
    /// Whether the system will say when the controlling process exits.
    #[serde(skip)]
    pub(crate) controller_watched: bool,
    pub(crate) size: WindowSize,
    size_changed: bool,
    pub(crate) exclusive: bool,
    /// The files of any kind that refer to this terminal.
    #[serde(skip)]
    pub(crate) references: usize,
    opens: Opens,
    next_generation: Generation,
    /// Opens before this one have been hung up, except for `spared`.
    first_live: Generation,
    spared: Option<Generation>,
    pub(crate) listeners: Vec<Listener>,
    /// A restart wakes every reader, and so ends both bursts.
    #[serde(skip)]
    pub(crate) input_burst: Coalescing,
    #[serde(skip)]
    pub(crate) output_burst: Coalescing,
    #[serde(skip)]
    tidy_at: Option<Instant>,
    #[serde(skip)]
    used_lately: bool,
    /// Whether it is on the table's list of terminals to save.
    #[serde(skip)]
    pub(crate) has_changed: bool,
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
            listed_owner: None,
            controller_watched: false,
            size: WindowSize::default(),
            size_changed: false,
            exclusive: false,
            references: 0,
            opens: Opens::default(),
            next_generation: Generation::default(),
            first_live: Generation::default(),
            spared: None,
            listeners: Vec::new(),
            input_burst: Coalescing::default(),
            output_burst: Coalescing::default(),
            tidy_at: None,
            used_lately: false,
            has_changed: false,
        }
    }

    /// The terminal's path within its scheme.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a program has the terminal open.
    pub fn is_open(&self) -> bool {
        self.opens.has_any
    }

    /// Sets the window size. The foreground group hears of a change.
    pub fn set_size(&mut self, size: WindowSize) {
        self.size_changed |= std::mem::replace(&mut self.size, size) != size;
    }

    pub(crate) fn add_open(&mut self) -> Generation {
        let generation = self.next_generation;
        self.next_generation.0 += 1;
        self.enter_open(generation);
        generation
    }

    /// Counts an open that is new, or whose handle has been restored.
    pub(crate) fn enter_open(&mut self, generation: Generation) {
        self.opens.all.push(generation);
        self.opens.has_any = true;
    }

    pub(crate) fn has_issued(&self, generation: Generation) -> bool {
        generation < self.next_generation
    }

    pub(crate) fn rings(&mut self) -> impl Iterator<Item = &mut Ring> {
        let rings = self.discipline.rings().into_iter();
        rings.chain(self.device.rings())
    }

    /// Whether a restored terminal's own fields are valid. The discipline and the device are
    /// checked separately.
    pub(crate) fn is_consistent(&self) -> bool {
        self.jobs.is_consistent()
            && self.first_live <= self.next_generation
            && self.listeners.len() <= MAX_LISTENERS
    }

    pub(crate) fn is_live(&self, generation: Generation) -> bool {
        generation >= self.first_live || self.spared == Some(generation)
    }

    pub(crate) fn remove_open(&mut self, generation: Generation, clock: &dyn Clock) {
        self.stop_listening(generation);
        self.retain_opens(|open| open != generation, clock);
    }

    /// Arranges for `pid` to get SIGIO when input comes, for as long as this open lasts.
    pub(crate) fn listen(&mut self, cx: &mut Context, open: Generation, pid: Pid) {
        let is_new = self.listeners.iter().all(|listener| listener.open != open);
        if is_new
            && self.listeners.len() < MAX_LISTENERS
            && let Some(caller) = cx.membership(pid)
        {
            cx.system.watch_process(pid);
            let session = caller.session;
            self.listeners.push(Listener { open, pid, session });
        }
    }

    /// After a restart, watches the listeners' processes again, and drops those that have exited.
    pub(crate) fn watch_listeners(&mut self, cx: &mut Context) {
        self.listeners.retain(|listener| {
            cx.system.watch_process(listener.pid) || cx.try_membership(listener.pid) != Ok(None)
        });
    }

    pub(crate) fn stop_listening(&mut self, open: Generation) {
        self.listeners.retain(|listener| listener.open != open);
    }

    /// Ends every open but those to `keep`.
    pub(crate) fn retain_opens(&mut self, keep: impl Fn(Generation) -> bool, clock: &dyn Clock) {
        let was_open = self.is_open();
        self.opens.all.retain(|&open| keep(open));
        self.opens.has_any = !self.opens.all.is_empty();
        if was_open && !self.is_open() {
            self.exclusive = false;
            // A control handle that outlives the opens must not reach the next user.
            self.revoke_opens(None);
            D::last_close(self, clock);
        }
    }

    fn revoke_opens(&mut self, spared: Option<Generation>) {
        self.first_live = self.next_generation;
        self.spared = spared;
    }

    pub(crate) fn flush(&mut self, queue: Queue) {
        self.discipline.flush(queue);
        if queue != Queue::Output {
            self.device.flush_input();
        }
    }

    /// Ends the session, and every open but `spared`.
    pub(crate) fn hang_up(&mut self, cx: &mut Context, spared: Option<Generation>) {
        self.jobs.check_controller(cx);
        self.jobs.hang_up(cx);
        self.flush(Queue::Both);
        self.discipline.flow(Flow::ResumeOutput);
        self.discipline.set_kind(Default::default());
        self.revoke_opens(spared);
        self.listeners
            .retain(|listener| Some(listener.open) == spared);
        self.exclusive = false;
        D::hung_up(self);
        self.retain_opens(|open| Some(open) == spared, cx.system);
    }

    /// Does what a change to the terminal has made necessary: updates the device, hangs up if the
    /// device says so, and sends SIGIO. Returns the signals that are due to the foreground group.
    pub(crate) fn catch_up(&mut self, cx: &mut Context) -> impl Iterator<Item = Signal> + use<D> {
        if D::update(self, cx.system) {
            self.hang_up(cx, None);
            self.device.notice(self.discipline.take_notices());
            D::update(self, cx.system);
        }
        let notices = self.discipline.take_notices();
        self.device.notice(notices);
        if notices.contains(Notices::INPUT_READY) {
            for &Listener { pid, session, .. } in &self.listeners {
                let is_same = cx
                    .membership(pid)
                    .is_some_and(|found| found.session == session);
                if is_same
                    && self
                        .jobs
                        .access(cx, pid)
                        .is_ok_and(|access| access != Access::Revoked)
                {
                    cx.signal(Target::Process(pid), Signal::Io);
                }
            }
        }
        self.used_lately = self.tidy_at.is_some();
        self.tidy_at.get_or_insert_with(|| cx.now() + TIDY_AFTER);
        let signals = [
            (notices.contains(Notices::INTERRUPT), Signal::Interrupt),
            (notices.contains(Notices::QUIT), Signal::Quit),
            (notices.contains(Notices::SUSPEND), Signal::Suspend),
            (std::mem::take(&mut self.size_changed), Signal::WindowChange),
        ];
        signals
            .into_iter()
            .filter_map(|(due, signal)| due.then_some(signal))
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
    pub(crate) fn expire(&mut self, cx: &mut Context) -> bool {
        let now = cx.now();
        let is_due = |deadline: Option<Instant>| deadline.is_some_and(|when| when <= now);
        let mut changed = is_due(self.discipline.deadline()) || is_due(self.device.deadline());
        self.discipline.expire(now);
        changed |= self.input_burst.expire(now) | self.output_burst.expire(now);
        if is_due(self.tidy_at) {
            changed |= self.tidy(cx);
        }
        changed
    }

    /// Forgets cached lookups, frees the buffers of an idle terminal, and checks that the
    /// controlling process still lives. Returns whether the login has ended.
    fn tidy(&mut self, cx: &mut Context) -> bool {
        self.jobs.forget_lookups();
        self.jobs.reap(cx);
        let unwatched = self.jobs.owner().filter(|_| !self.controller_watched);
        let controller = unwatched.map(|owner| cx.try_find(owner.controller));
        if std::mem::take(&mut self.used_lately) || matches!(controller, Some(Err(_))) {
            self.tidy_at = Some(cx.now() + TIDY_AFTER);
        } else {
            self.tidy_at = None;
            self.discipline.trim();
        }
        let has_exited = controller == Some(Ok(None));
        if has_exited {
            self.jobs.controller_exited(cx);
        }
        has_exited
    }
}
