//! A Rust port that knows nothing of ttysuite, and passes only when linked with its library.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;

use libc::{SIGCONT, SIGTSTP, SIGTTIN, SIGTTOU, WUNTRACED, pid_t, termios};

const USAGE: &str = "Usage: rust-port termios|jobs";
const ROUNDS: usize = 100;

unsafe extern "C" {
    safe fn tcgetattr(fd: c_int, settings: &mut termios) -> c_int;
    safe fn tcsetattr(fd: c_int, when: c_int, settings: &termios) -> c_int;
    safe fn cfmakeraw(settings: &mut termios);
    safe fn cfgetispeed(settings: &termios) -> libc::speed_t;
    safe fn cfsetospeed(settings: &mut termios, speed: libc::speed_t) -> c_int;
    safe fn tcsetpgrp(fd: c_int, group: pid_t) -> c_int;
    safe fn setpgid(pid: pid_t, group: pid_t) -> c_int;
    safe fn kill(pid: pid_t, signal: c_int) -> c_int;
    safe fn waitpid(pid: pid_t, status: &mut c_int, options: c_int) -> pid_t;
}

#[track_caller]
fn check(status: c_int) {
    assert_eq!(status, 0, "{}", io::Error::last_os_error());
}

fn settings_of(terminal: &File) -> termios {
    // SAFETY: zeroes are a value of the structure.
    let mut settings = unsafe { std::mem::zeroed() };
    check(tcgetattr(terminal.as_raw_fd(), &mut settings));
    settings
}

/// Returns a master and its slave, which has no echo.
fn open_pty() -> io::Result<(File, File)> {
    let (master, path) = probes::posix::open_pty()?;
    let slave = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NOCTTY)
        .open(path)?;
    let mut settings = settings_of(&slave);
    settings.c_lflag &= !libc::ECHO;
    check(tcsetattr(slave.as_raw_fd(), libc::TCSANOW, &settings));
    Ok((master, slave))
}

/// One read, which EINTR fails.
fn reads(mut file: impl Read, expected: &[u8]) {
    let mut buffer = [0; 16];
    let count = file.read(&mut buffer).expect("a read");
    assert_eq!(&buffer[..count], expected);
}

/// Uses the libc crate's `termios`.
fn use_termios() -> io::Result<()> {
    let (mut master, slave) = open_pty()?;
    let (fd, mut settings) = (slave.as_raw_fd(), settings_of(&slave));
    assert_eq!(settings.c_cc[libc::VINTR], 3);
    settings.c_cc[libc::VERASE] = b'#';
    // The nix crate keeps only the bits that it has names for.
    settings.c_cflag &= libc::CSIZE | libc::CREAD;
    check(tcsetattr(fd, libc::TCSADRAIN, &settings));
    master.write_all(b"ab#c\n")?;
    reads(&slave, b"ac\n");
    assert_eq!(cfgetispeed(&settings_of(&slave)), libc::B38400);

    cfmakeraw(&mut settings);
    check(cfsetospeed(&mut settings, libc::B9600));
    check(tcsetattr(fd, libc::TCSAFLUSH, &settings));
    // SAFETY: the request fills in a `termios`.
    check(unsafe { libc::ioctl(fd, libc::TCGETS, &raw mut settings) });
    assert_eq!(
        (settings.c_cc[libc::VMIN], settings.c_cc[libc::VTIME]),
        (1, 0)
    );
    assert_eq!(cfgetispeed(&settings), libc::B9600);
    master.write_all(b"\x03")?;
    reads(&slave, b"\x03");
    Ok(())
}

fn fork(body: impl FnOnce() -> io::Result<()>) -> pid_t {
    // SAFETY: this program has one thread.
    let child = unsafe { libc::fork() };
    assert!(child >= 0);
    if child == 0 {
        body().expect("the child's work");
        std::process::exit(0);
    }
    child
}

fn set_action(signal: c_int, action: libc::sighandler_t) {
    // SAFETY: the callers give no handler.
    unsafe { libc::signal(signal, action) };
}

/// Waits for any child as a shell does, without WCONTINUED. `None` stands for success.
#[track_caller]
fn awaits(child: pid_t, stop: Option<c_int>) {
    let mut status = 0;
    assert_eq!(waitpid(-1, &mut status, WUNTRACED), child);
    assert_eq!(status, stop.map_or(0, |signal| signal << 8 | 0x7F));
}

/// The job control of a shell, which also types its user's keys.
struct Shell {
    master: File,
    slave: File,
}

impl Shell {
    fn give_terminal_to(&self, group: pid_t) {
        check(tcsetpgrp(self.slave.as_raw_fd(), group));
    }

    /// Starts a job that reads a line from `input`, and types ^Z at it.
    fn start_and_suspend(&self, input: impl Read) -> io::Result<pid_t> {
        let job = fork(|| {
            check(setpgid(0, 0));
            self.give_terminal_to(std::process::id() as pid_t);
            set_action(SIGTTOU, libc::SIG_DFL);
            (&self.slave).write_all(b".")?;
            reads(input, b"line\n");
            Ok(())
        });
        reads(&self.master, b".");
        // Lets the job get into its read.
        (0..20).for_each(|_| std::thread::yield_now());
        (&self.master).write_all(b"\x1A")?;
        awaits(job, Some(SIGTSTP));
        self.give_terminal_to(std::process::id() as pid_t);
        Ok(job)
    }

    fn round(&self) -> io::Result<()> {
        // ^Z, then `bg`, which stops it again for its input, then `fg`.
        let job = self.start_and_suspend(&self.slave)?;
        check(kill(-job, SIGCONT));
        awaits(job, Some(SIGTTIN));
        self.give_terminal_to(job);
        check(kill(-job, SIGCONT));
        (&self.master).write_all(b"line\n")?;
        awaits(job, None);

        // ^Z, `bg` and `wait`.
        let (reader, mut writer) = io::pipe()?;
        let job = self.start_and_suspend(reader)?;
        check(kill(-job, SIGCONT));
        writer.write_all(b"line\n")?;
        awaits(job, None);
        Ok(())
    }
}

fn control_jobs() -> io::Result<()> {
    probes::posix::new_session()?;
    set_action(SIGTTOU, libc::SIG_IGN);
    set_action(libc::SIGHUP, libc::SIG_IGN);
    let (master, slave) = open_pty()?;
    // SAFETY: the request takes its argument as a number.
    check(unsafe { libc::ioctl(slave.as_raw_fd(), libc::TIOCSCTTY, 0_usize) });
    let shell = Shell { master, slave };
    (0..ROUNDS).try_for_each(|_| shell.round())?;
    println!("{ROUNDS} rounds");
    Ok(())
}

fn main() -> io::Result<()> {
    match probes::arguments(USAGE).first().map(String::as_str) {
        Some("termios") => use_termios()?,
        // A shell's job leads a group, and so cannot start a session.
        Some("jobs") => awaits(fork(control_jobs), None),
        _ => return Err(io::Error::other(USAGE)),
    }
    println!("ok");
    Ok(())
}
