//! The lines, their events, and the scheme `serial`.

use std::convert::Infallible;
use std::io;

use tty_hardware::Ports;
use tty_line::Attachments;
use tty_runtime::store::Store;
use tty_runtime::{Caller, Channel, Context, Daemon, Errno, Link, OpenFlags, Opened, Ready, Stat};

use crate::chip;
use crate::config::{COM1, Candidates, Config, Device};
use crate::line::{self, Line, State};
use crate::transfers::Transfers;

/// The alarm for attaching again. The lines' alarms follow it.
const RETRY: Channel = Channel(0);

/// What the last daemon left for one name.
enum Inherited {
    /// Nothing of use, so the device must be looked for.
    Unknown,
    NoDevice,
    Line(Box<State>),
}

/// The daemon.
pub struct Seriald<P> {
    ports: P,
    config: Config,
    /// One for each name, from `restore` until `start`.
    inherited: Vec<Inherited>,
    lines: Vec<Line>,
    attachments: Attachments,
}

impl<P: Ports> Seriald<P> {
    /// A daemon that looks for its devices when it starts.
    pub fn new(ports: P, config: Config) -> Self {
        Self {
            ports,
            config,
            inherited: Vec::new(),
            lines: Vec::new(),
            attachments: Attachments::new(RETRY),
        }
    }

    fn attach(&mut self, cx: &mut Context) {
        for line in &mut self.lines {
            line.mark_due();
        }
        let attachments = self.lines.iter_mut().map(Line::attachment);
        self.attachments.connect(cx, attachments);
    }
}

fn inherit(store: &mut Store, config: &Config, index: usize) -> Inherited {
    if store.condemned() == Some(line::channel(index)) {
        return Inherited::Unknown;
    }
    store.work_on(Some(line::channel(index)));
    match store.get::<Option<State>>(line::key(index)) {
        None => Inherited::Unknown,
        Some(None) => Inherited::NoDevice,
        Some(Some(mut state)) => match state.restore(store, config, config.lines[index].name) {
            Some(()) => Inherited::Line(state.into()),
            None => Inherited::Unknown,
        },
    }
}

/// Looks for a line's device. If a default has none, the next of `cards` that is there stands in.
fn find(
    cx: &mut Context,
    ports: &mut dyn Ports,
    transfers: &Transfers,
    config: &Config,
    candidates: &Candidates,
    cards: &mut impl Iterator<Item = Device>,
) -> Option<State> {
    let mut device = candidates.device;
    if candidates.is_default
        && matches!(device, Device::Kernel(_))
        && config.clash(Device::abandoned_com1()).is_none()
        && chip::is_abandoned(ports, COM1)
    {
        device = Device::abandoned_com1();
    }
    let mut probe = |device| State::probe(cx, ports, transfers, candidates.name, device);
    match probe(device) {
        None if candidates.is_default => cards.find_map(probe),
        found => found,
    }
}

impl<P: Ports> Daemon for Seriald<P> {
    type File = Infallible;
    type Stage = ();

    fn restore(&mut self, cx: &mut Context) {
        self.inherited = (0..self.config.lines.len())
            .map(|index| inherit(cx.store, &self.config, index))
            .collect();
    }

    fn start(&mut self, cx: &mut Context) -> io::Result<()> {
        let inherited = std::mem::take(&mut self.inherited);
        let mut free_cards = self.config.cards.clone();
        for inherited in &inherited {
            if let Inherited::Line(state) = inherited {
                free_cards.retain(|&card| Some(card) != state.uart());
            }
        }
        let mut cards = free_cards.into_iter();
        for (index, inherited) in inherited.into_iter().enumerate() {
            cx.store.work_on(Some(line::channel(index)));
            let (ports, candidates) = (&mut self.ports, &self.config.lines[index]);
            let mut transfers = Transfers::open(cx.store, index)?;
            let state = match inherited {
                Inherited::Unknown => {
                    find(cx, ports, &transfers, &self.config, candidates, &mut cards)
                }
                Inherited::NoDevice => None,
                Inherited::Line(state) => state.resume(cx, ports, &mut transfers, candidates),
            };
            match state {
                Some(state) => self
                    .lines
                    .push(Line::new(candidates.name, index, state, transfers)),
                None => cx.store.put(line::key(index), &None::<State>),
            }
        }
        cx.store.work_on(None);
        self.attach(cx);
        Ok(())
    }

    fn open(
        &mut self,
        _: &mut Context,
        _: Caller,
        path: &str,
        _: OpenFlags,
    ) -> Result<Opened<Infallible>, Errno> {
        match path {
            "" => Ok(Opened::Directory(vec!["status".into()])),
            "status" => Ok(Opened::Text(self.lines.iter().map(Line::status).collect())),
            _ => Err(Errno::ENOENT),
        }
    }

    fn readiness(&self, file: &Infallible) -> Ready {
        match *file {}
    }

    fn stat(&self, file: &Infallible) -> Stat {
        match *file {}
    }

    fn path(&self, file: &Infallible) -> String {
        match *file {}
    }

    fn alarm(&mut self, cx: &mut Context, channel: Channel) {
        match self.lines.iter_mut().find(|line| line.channel() == channel) {
            Some(line) => line.alarm(cx, &mut self.ports),
            None => self.attach(cx),
        }
    }

    fn link_ready(&mut self, cx: &mut Context, link: Link) {
        for line in &mut self.lines {
            line.link_ready(cx, &mut self.ports, link);
        }
        cx.store.work_on(None);
    }

    fn end_round(&mut self, cx: &mut Context) {
        for line in &mut self.lines {
            line.serve(cx, &mut self.ports);
        }
        cx.store.work_on(None);
    }

    fn save(&mut self, store: &mut Store) {
        for line in &mut self.lines {
            line.save(store);
        }
    }

    fn committed(&mut self, cx: &mut Context) {
        for line in &mut self.lines {
            self.attachments.flush(cx, [line.attachment()]);
            line.follow_ttyd(&mut self.ports);
        }
    }
}
