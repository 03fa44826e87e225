//! Builds the suite for Redox, puts it in a disk image and boots that in QEMU.

mod fetch;
pub mod guest;
pub mod image;
mod library;
pub mod scenarios;
pub(crate) mod sysroot;
mod toolchain;
pub(crate) mod workspace;

use std::num::{NonZeroU8, NonZeroU16};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

pub use fetch::fetch;
use guest::Machine;
use image::{Configuration, Image, Parts};
pub use toolchain::Profile;
use toolchain::Toolchain;
use workspace::Workspace;

/// What the command line chose.
pub struct Options {
    /// The guest's processors.
    pub cpus: NonZeroU8,
    /// The limit of each wait for serial output.
    pub timeout: Duration,
    /// How long the soak test runs.
    pub soak: Duration,
    /// How often the soak test with restarts kills each daemon.
    pub kills: NonZeroU16,
    /// How the suite is compiled.
    pub profile: Profile,
    /// The shipped configuration to boot.
    pub configuration: Configuration,
    /// The packages to install, in place of a configuration.
    pub only: Option<Vec<String>>,
    /// Host files to copy in, each with its path in the guest.
    pub files: Vec<(PathBuf, String)>,
    /// The QEMU display that shows the screen.
    pub display: Option<String>,
    /// Whether the guest has a virtio GPU.
    pub virtio_gpu: bool,
    /// Whether it has a USB keyboard and tablet.
    pub usb: bool,
    /// Another build of our ptyd, for the benchmark to compare with in place of the stock one.
    pub peer: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            cpus: NonZeroU8::MIN,
            timeout: guest::TIMEOUT,
            soak: Duration::from_secs(10),
            kills: const { NonZeroU16::new(5).unwrap() },
            profile: Profile::Guest,
            configuration: Configuration::Text,
            only: None,
            files: Vec::new(),
            display: None,
            virtio_gpu: false,
            usb: false,
            peer: None,
        }
    }
}

/// Boots Redox with COM1 on the user's terminal, until QEMU exits.
pub fn run(options: &Options) -> Result<()> {
    let parts = Parts::build(options.profile)?;
    let mut image = match &options.only {
        Some(packages) => Image::with(&parts, packages)?,
        None => Image::shipped(&parts, options.configuration)?,
    };
    for (host, guest) in &options.files {
        image.copy(host, guest)?;
    }
    eprintln!("Booting. Log in as root or user, with no password. Ctrl-A x quits.");
    let machine = Machine {
        virtio_gpu: options.virtio_gpu,
        usb: options.usb,
        ..Machine::new(options.cpus)
    };
    guest::interact(&image, &machine, options.display.as_deref())
}

/// Lints every package that runs on Redox, for that target.
pub fn check() -> Result<()> {
    Toolchain::find()?.clippy(&Workspace::load()?)
}
