//! The QEMU process, and the private directory that holds its disk and sockets.

use std::fs;
use std::io::ErrorKind;
use std::num::NonZeroU8;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use tempfile::TempDir;

use super::qmp::Qmp;
use super::{Image, wait_until};

const PROGRAM: &str = "qemu-system-x86_64";
/// The VGA text screen: a character and an attribute for each of 80 by 25 cells.
const TEXT_ADDRESS: u64 = 0xB8000;
const TEXT_SIZE: usize = 80 * 25 * 2;
/// Part of the bootloader's video mode menu.
const MENU_TEXT: &str = "select mode";

/// A serial port of the guest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Port {
    /// 0x3F8 on IRQ 4: the kernel's debug line. Always present.
    Com1,
    /// 0x2F8 on IRQ 3. The kernel keeps that interrupt, so a driver must poll.
    Com2,
    /// 0x3E8 on IRQ 5.
    Com3,
    /// A PCI card.
    Card,
}

impl Port {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Com1 => "com1",
            Self::Com2 => "com2",
            Self::Com3 => "com3",
            Self::Card => "card",
        }
    }

    fn device(self) -> String {
        let (address, irq) = match self {
            Self::Com1 => (0x3F8, 4),
            Self::Com2 => (0x2F8, 3),
            Self::Com3 => (0x3E8, 5),
            Self::Card => return format!("pci-serial,chardev={}", self.name()),
        };
        format!(
            "isa-serial,chardev={},iobase={address},irq={irq}",
            self.name()
        )
    }
}

/// The emulated hardware: a q35 PC with a display, a disk and no network device.
#[derive(Clone)]
pub struct Machine {
    /// How many processors it has.
    pub cpus: NonZeroU8,
    /// Its memory, in MiB.
    pub memory: u32,
    /// Its serial ports besides COM1.
    pub extra_ports: Vec<Port>,
    /// Whether its display is a virtio GPU, and not a plain VGA card.
    pub virtio_gpu: bool,
    /// Whether it has a USB keyboard and tablet, which then get the keys in place of PS/2's.
    pub usb: bool,
    /// Whether it answers VMware's calls, which give the PS/2 mouse an absolute pointer.
    pub vmport: bool,
}

impl Machine {
    pub(crate) fn new(cpus: NonZeroU8) -> Self {
        Self {
            cpus,
            memory: 1024,
            extra_ports: Vec::new(),
            virtio_gpu: false,
            usb: false,
            vmport: true,
        }
    }
}

/// Where COM1 and the screen go.
#[derive(Clone, Copy)]
pub(super) enum Frontend<'a> {
    /// COM1 is a socket like the other ports.
    Headless,
    /// COM1 is the user's terminal, and the screen may be shown on a QEMU display.
    Terminal(Option<&'a str>),
}

/// A child that does not outlive its owner.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        // Killing fails only if it has exited already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Process {
    fn accept(&mut self, listener: &UnixListener) -> Result<UnixStream> {
        listener.set_nonblocking(true)?;
        wait_until("QEMU to connect", || match listener.accept() {
            Ok((stream, _)) => Ok(Some(stream)),
            Err(error) if error.kind() == ErrorKind::WouldBlock => match self.0.try_wait()? {
                Some(status) => bail!("{PROGRAM} failed: {status}"),
                None => Ok(None),
            },
            Err(error) => Err(error.into()),
        })
    }
}

pub(super) struct Qemu {
    pub qmp: Qmp,
    process: Process,
    directory: TempDir,
}

impl Qemu {
    /// Starts the machine. Also returns the far end of each serial port that is a socket.
    pub fn start(
        image: &Image,
        machine: &Machine,
        frontend: Frontend,
    ) -> Result<(Self, Vec<(Port, UnixStream)>)> {
        let directory = TempDir::with_prefix("ttysuite-qemu-")?;
        image.write(&directory.path().join("disk"))?;

        // Names relative to the directory need no escaping in QEMU's options.
        let mut command = Command::new(PROGRAM);
        command
            .current_dir(&directory)
            .args([
                "-nodefaults",
                "-machine",
                "q35",
                "-accel",
                "tcg",
                "-cpu",
                "max",
            ])
            .args(["-m", &machine.memory.to_string()])
            .args(["-smp", &machine.cpus.to_string()])
            .args(["-nic", "none", "-qmp", "unix:qmp"])
            .args(["-drive", "file=disk,format=raw,cache=unsafe"]);
        if machine.virtio_gpu {
            // A viewer's window is what gives such a display its size.
            command.args(["-vga", "virtio", "-vnc", "unix:vnc"]);
        } else {
            command.args(["-vga", "std"]);
        }
        if machine.usb {
            command.args(["-device", "qemu-xhci", "-device", "usb-kbd"]);
            command.args(["-device", "usb-tablet"]);
        }
        if !machine.vmport {
            command.args(["-machine", "vmport=off"]);
        }

        let mut sockets = machine.extra_ports.clone();
        match frontend {
            Frontend::Headless => {
                command.args(["-display", "none"]).stdin(Stdio::null());
                sockets.insert(0, Port::Com1);
            }
            Frontend::Terminal(display) => {
                command.args(["-display", display.unwrap_or("none")]);
                command.args(["-chardev", "stdio,id=com1,signal=off,mux=on"]);
                command.args(["-device", &Port::Com1.device()]);
            }
        }
        let mut listeners = Vec::new();
        for port in sockets {
            let name = port.name();
            listeners.push((port, UnixListener::bind(directory.path().join(name))?));
            command.args(["-chardev", &format!("socket,id={name},path={name}")]);
            command.args(["-device", &port.device()]);
        }
        let monitor = UnixListener::bind(directory.path().join("qmp"))?;

        let child = command.spawn().with_context(|| {
            format!("cannot run {PROGRAM} (Debian's package is qemu-system-x86)")
        })?;
        let mut process = Process(child);
        let qmp = Qmp::new(process.accept(&monitor)?)?;
        let mut streams = Vec::new();
        for (port, listener) in listeners {
            streams.push((port, process.accept(&listener)?));
        }
        Ok((
            Self {
                qmp,
                process,
                directory,
            },
            streams,
        ))
    }

    /// Waits for the bootloader's menu, which has no time-out and is not on any serial line.
    pub fn await_boot_menu(&mut self) -> Result<()> {
        wait_until("the bootloader's menu", || {
            let cells = self.read_memory(TEXT_ADDRESS, TEXT_SIZE)?;
            let text: String = cells
                .iter()
                .step_by(2)
                .map(|&byte| char::from(byte))
                .collect();
            Ok(text.contains(MENU_TEXT).then_some(()))
        })
    }

    /// Reads the machine's physical memory, or a device's.
    pub fn read_memory(&mut self, address: u64, size: usize) -> Result<Vec<u8>> {
        let dump = json!({ "val": address, "size": size, "filename": "memory" });
        self.qmp.execute("pmemsave", dump)?;
        Ok(fs::read(self.path("memory"))?)
    }

    /// The place of a file that QEMU knows as `name`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn wait(mut self) -> Result<()> {
        let status = self.process.0.wait()?;
        ensure!(status.success(), "{PROGRAM} failed: {status}");
        Ok(())
    }
}
