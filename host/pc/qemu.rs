//! A PC with a keyboard, a mouse, four UARTs and a display, and with no disk or network.

use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::time::Duration;
use std::{env, fs, thread};

use rustix::process::Pid;
use tty_hardware::hosted::MEMORY_FILE;

use crate::init::Init;

const PROGRAM: &str = "qemu-system-x86_64";
const MEMORY: &str = "16M";
/// The smallest ROM that QEMU takes, filled with the instruction `hlt`.
static ROM: [u8; 1 << 16] = [0xF4; _];
/// Where seriald looks for the lines after COM1. It polls the last one.
const UARTS: [(&str, u16, u8); 3] = [
    ("tty01", 0x2F8, 3),
    ("tty02", 0x3E8, 5),
    ("tty03", 0x2E8, 7),
];
const START_POLL: Duration = Duration::from_millis(10);

pub(super) struct Qemu {
    pub(super) pid: Pid,
    /// The directory of its sockets. Each gives a shell, so it lies in the private directory.
    pub(super) sockets: String,
}

/// Starts QEMU, with COM1 on the user's terminal, and waits until it runs.
pub(super) fn start(init: &Init, display: Option<&str>) -> io::Result<Qemu> {
    let not_text = || io::Error::other("QEMU needs a temporary directory whose name is UTF-8");
    let directory = init.directory().to_str().ok_or_else(not_text)?;
    let sockets = format!("{directory}/qemu");
    fs::create_dir(&sockets)?;
    fs::write(format!("{directory}/rom"), ROM.as_slice())?;

    // In an option's value a comma is written twice.
    let escaped = directory.replace(',', ",,");
    let socket = |name| format!("socket,id={name},path={escaped}/qemu/{name},server=on,wait=off");
    let memory = format!(
        "memory-backend-file,id=ram,size={MEMORY},mem-path={escaped}/{MEMORY_FILE},share=on"
    );
    let mut command = init.foreground_command(PROGRAM);
    command
        .args([
            "-nodefaults",
            "-no-user-config",
            "-name",
            "ttysuite",
            "-nic",
            "none",
        ])
        .args([
            "-machine",
            "pc,memory-backend=ram,vmport=off",
            "-accel",
            "tcg",
        ])
        .args([
            "-m",
            MEMORY,
            "-object",
            &memory,
            "-bios",
            &format!("{directory}/rom"),
        ])
        .args([
            "-chardev",
            &socket("qtest"),
            "-qtest",
            "chardev:qtest",
            "-qtest-log",
            "none",
        ])
        .args([
            "-chardev",
            &socket("qmp"),
            "-mon",
            "chardev=qmp,mode=control",
        ])
        .args([
            "-device",
            "ramfb",
            "-vnc",
            &format!("unix:{escaped}/qemu/vnc"),
        ])
        .args([
            "-display",
            display.unwrap_or(default_display()),
            "-serial",
            "mon:stdio",
        ]);
    for (name, port, irq) in UARTS {
        let device = format!("isa-serial,chardev={name},iobase={port},irq={irq}");
        command.args(["-chardev", &socket(name), "-device", &device]);
    }
    let mut child = command.spawn().map_err(|error| {
        io::Error::other(format!(
            "cannot run {PROGRAM}: {error} (Debian's package is qemu-system-x86)"
        ))
    })?;
    await_greeting(&mut child, &format!("{sockets}/qmp"))?;
    Ok(Qemu {
        pid: Pid::from_child(&child),
        sockets,
    })
}

/// Left to itself, a QEMU with no window would offer the screen to all local users on a TCP port.
fn default_display() -> &'static str {
    let has_desktop = ["DISPLAY", "WAYLAND_DISPLAY"]
        .iter()
        .any(|name| env::var_os(name).is_some_and(|value| !value.is_empty()));
    let listing = has_desktop.then(|| Command::new(PROGRAM).args(["-display", "help"]).output());
    let listing = listing
        .and_then(Result::ok)
        .map(|output| output.stdout)
        .unwrap_or_default();
    let listing = String::from_utf8_lossy(&listing);
    let is_listed = |&kind: &&str| listing.lines().any(|line| line == kind);
    ["gtk", "sdl"].into_iter().find(is_listed).unwrap_or("none")
}

fn await_greeting(child: &mut Child, monitor: &str) -> io::Result<()> {
    let greets =
        || UnixStream::connect(monitor).and_then(|mut monitor| monitor.read_exact(&mut [0]));
    while greets().is_err() {
        if let Some(status) = child.try_wait()? {
            return Err(io::Error::other(format!(
                "{PROGRAM} did not start: {status}"
            )));
        }
        thread::sleep(START_POLL);
    }
    Ok(())
}
