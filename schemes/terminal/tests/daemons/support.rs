//! Clients and drivers for a simulated daemon.

use std::time::Duration;

use libtermios::Termios;
use libtermios::control::{Command, ModemLines, Verb, When};
use libtermios::process::{Group, Signal, Target};
use tty_line::{Description, Down, Up};
use tty_runtime::message::{MAX_PAYLOAD, Operation, Request};
use tty_runtime::sim::{Sim, Ticket, World};
use tty_runtime::{Caller, Errno, Handle, OpenFlags, Pid, User};
use tty_terminal::{Options, Scheme, Stock, TerminalDaemon};

pub type Daemon<S> = Sim<Stock<S>>;
pub type Ptyd = Daemon<ptyd::Ptys>;
pub type Ttyd = Daemon<ttyd::Lines>;

/// Two processes that every world has. Each leads a session.
pub const ROOT: Caller = Caller {
    pid: Pid(2),
    user: User::ROOT,
};
pub const ANN: Caller = Caller {
    pid: Pid(3),
    user: User {
        uid: 1000,
        gid: 1000,
    },
};

pub const ACQUIRE: Command = Command::Acquire { steal: false };

pub const BOTH: OpenFlags = OpenFlags::READ_WRITE;
pub const QUIETLY: OpenFlags = BOTH.union(OpenFlags::NO_CTTY);

pub fn world() -> World {
    let mut world = World::default();
    for caller in [ROOT, ANN] {
        world.spawn_leader(caller.pid.0, 1, caller.user.uid);
    }
    world
}

/// A daemon for which `ported` is named by `--status-byte`.
pub fn start<S: Scheme + 'static>(scheme: fn() -> S, options: Options) -> Daemon<S> {
    let make = move || {
        Stock::new(
            TerminalDaemon::new(scheme(), options),
            vec!["ported".into()],
        )
    };
    Sim::supervised(S::NAME, make, world())
}

/// A ptyd on a system like Redox.
pub fn redox() -> Ptyd {
    let mut daemon = ptyd();
    daemon.world.like_redox = true;
    daemon
}

/// Changes the user of a process.
pub fn become_user(world: &mut World, caller: Caller, uid: u32) -> Caller {
    let user = User { uid, gid: uid };
    world.processes.get_mut(&caller.pid).unwrap().user = user;
    Caller { user, ..caller }
}

pub fn setsid(world: &mut World, caller: Caller) {
    let parent = world.processes[&caller.pid].parent;
    world.spawn_leader(caller.pid.0, parent.0, caller.user.uid);
}

pub fn ptyd() -> Ptyd {
    start(ptyd::Ptys::default, Options::default())
}

pub fn ttyd() -> Ttyd {
    start(|| ttyd::Lines::new(User::ROOT), Options::default())
}

pub fn to_group(group: u32, signal: Signal) -> (Target, Signal) {
    (Target::Group(Group(group)), signal)
}

pub fn command_request(handle: Handle, command: Command) -> Request {
    let (verb, payload) = command.encode();
    Request::On(handle, Operation::Command(verb as u64, payload))
}

/// What programs do with a terminal.
pub trait Client {
    fn command(&mut self, caller: Caller, handle: Handle, command: Command) -> Result<(), Errno>;
    fn query(&mut self, caller: Caller, handle: Handle, verb: Verb) -> Result<Vec<u8>, Errno>;
    fn start_read(&mut self, caller: Caller, handle: Handle) -> Ticket;
    /// The text that a finished call read.
    fn outcome(&mut self, ticket: Ticket) -> Option<Result<String, Errno>>;
    fn take(&mut self, handle: Handle) -> Result<String, Errno>;
    fn put(&mut self, handle: Handle, text: &str);
    fn wait(&mut self, milliseconds: u64);

    /// A command by root that must succeed.
    fn order(&mut self, handle: Handle, command: Command) {
        self.command(ROOT, handle, command).unwrap();
    }

    fn number(&mut self, caller: Caller, handle: Handle, verb: Verb) -> Result<u32, Errno> {
        Ok(u32::from_le_bytes(
            self.query(caller, handle, verb)?.try_into().unwrap(),
        ))
    }

    fn attributes(&mut self, handle: Handle) -> Termios {
        Termios::from_bytes(
            &self
                .query(ROOT, handle, Verb::Termios)
                .unwrap()
                .try_into()
                .unwrap(),
        )
    }

    fn change(&mut self, handle: Handle, change: impl FnOnce(&mut Termios)) {
        let mut termios = self.attributes(handle);
        change(&mut termios);
        self.order(handle, Command::SetAttributes(termios, When::Now));
    }
}

impl<D: tty_runtime::Daemon> Client for Sim<D> {
    fn command(&mut self, caller: Caller, handle: Handle, command: Command) -> Result<(), Errno> {
        let ticket = self.start(caller, command_request(handle, command));
        self.reply(ticket)
            .expect("the command does not block")
            .map(drop)
    }

    fn query(&mut self, caller: Caller, handle: Handle, verb: Verb) -> Result<Vec<u8>, Errno> {
        Ok(self
            .call(caller, handle, Operation::Query(verb as u64, 64))?
            .data)
    }

    fn start_read(&mut self, caller: Caller, handle: Handle) -> Ticket {
        self.start(
            caller,
            Request::On(handle, Operation::Read(100, OpenFlags::empty())),
        )
    }

    fn outcome(&mut self, ticket: Ticket) -> Option<Result<String, Errno>> {
        Some(
            self.reply(ticket)?
                .map(|reply| String::from_utf8_lossy(&reply.data).into()),
        )
    }

    fn take(&mut self, handle: Handle) -> Result<String, Errno> {
        Ok(String::from_utf8_lossy(&self.read(ROOT, handle, MAX_PAYLOAD)?).into())
    }

    fn put(&mut self, handle: Handle, text: &str) {
        assert_eq!(self.write(ROOT, handle, text.as_bytes()), Ok(text.len()));
    }

    fn wait(&mut self, milliseconds: u64) {
        self.advance(Duration::from_millis(milliseconds));
    }
}

/// An open pty.
#[derive(Clone)]
pub struct Pty {
    pub master: Handle,
    pub slave: Handle,
    pub name: String,
}

impl Pty {
    pub fn open(daemon: &mut Ptyd, caller: Caller) -> Self {
        Self::open_with(daemon, caller, QUIETLY)
    }

    pub fn open_with(daemon: &mut Ptyd, caller: Caller, flags: OpenFlags) -> Self {
        let master = daemon.open(caller, "ptmx", flags).unwrap();
        daemon
            .command(caller, master, Command::LockPty(false))
            .unwrap();
        let name = daemon
            .number(caller, master, Verb::PtyNumber)
            .unwrap()
            .to_string();
        let slave = daemon
            .open(caller, &name, flags - OpenFlags::NONBLOCK)
            .unwrap();
        Self {
            master,
            slave,
            name,
        }
    }
}

/// A UART's driver.
#[derive(Clone, Copy)]
pub struct Driver(pub Handle);

impl Driver {
    pub const WINDOW: usize = 1000;

    /// Attaches a line that has a carrier.
    pub fn attach(daemon: &mut Ttyd, name: &str) -> Self {
        let driver = Self(daemon.open(ROOT, &format!("line/{name}"), BOTH).unwrap());
        let top_speed = Some(libtermios::Baud(115_200));
        driver.send(
            daemon,
            Up::Attach(Description {
                output_window: Self::WINDOW as u32,
                top_speed,
            }),
        );
        driver.send(daemon, Up::Modem(ModemLines::CARRIER));
        driver
    }

    pub fn send(self, daemon: &mut Ttyd, frame: Up) {
        let mut bytes = Vec::new();
        frame.encode(&mut bytes);
        assert_eq!(daemon.write(ROOT, self.0, &bytes), Ok(bytes.len()));
    }

    /// Reads what ttyd has to say, and returns the data and the other frames.
    pub fn receive(self, daemon: &mut Ttyd) -> (Vec<u8>, Vec<Down<'static>>) {
        let bytes = daemon
            .read(ROOT, self.0, 2 * Self::WINDOW)
            .unwrap_or_default();
        let (mut rest, mut data, mut others) = (bytes.as_slice(), Vec::new(), Vec::new());
        while let Some(frame) = Down::decode(&mut rest).unwrap() {
            match frame {
                Down::Data(more) => data.extend(more),
                Down::Taken(count) => others.push(Down::Taken(count)),
                Down::Settings(settings) => others.push(Down::Settings(settings)),
                Down::Modem(lines) => others.push(Down::Modem(lines)),
                Down::Break(on) => others.push(Down::Break(on)),
                Down::Pause(on) => others.push(Down::Pause(on)),
                Down::Urgent(byte) => others.push(Down::Urgent(byte)),
                Down::Flush => others.push(Down::Flush),
                Down::Closed => others.push(Down::Closed),
                Down::FlushInput => others.push(Down::FlushInput),
            }
        }
        (data, others)
    }

    /// The frames other than data.
    pub fn orders(self, daemon: &mut Ttyd) -> Vec<Down<'static>> {
        self.receive(daemon).1
    }

    /// Sends all the output that there is.
    pub fn transmit(self, daemon: &mut Ttyd) -> String {
        let mut all = Vec::new();
        while let data @ [_, ..] = &self.receive(daemon).0[..] {
            self.send(daemon, Up::Sent(data.len() as u32));
            all.extend(data);
        }
        String::from_utf8_lossy(&all).into()
    }
}

/// A ttyd whose `tty00` is open, and whose driver has heard all about that.
pub fn open_line() -> (Ttyd, Driver, Handle) {
    let mut daemon = ttyd();
    let driver = Driver::attach(&mut daemon, "tty00");
    let line = daemon.open(ROOT, "tty00", BOTH).unwrap();
    driver.receive(&mut daemon);
    (daemon, driver, line)
}
