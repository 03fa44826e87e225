//! The command line of `cargo xtask`.

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use lexopt::prelude::*;
use xtask::redox::image::{Configuration, early};
use xtask::redox::{self, Options, Profile, scenarios};

const HELP: &str = "\
Usage: cargo xtask redox COMMAND [OPTIONS]
       cargo xtask bench [discipline|memory|console|hosted|redox|profile]... [--cpus N]
       cargo xtask bench redox-console|profile-console    only the console's part
       cargo xtask fuzz [TARGET]... [--minutes N]
       cargo xtask dist    build the release archive, and print its path

Commands:
  run              boot Redox with the suite, COM1 on this terminal (Ctrl-A x quits)
  test [NAME...]   run the scenarios whose names contain a NAME, or all of them
  list             print the scenarios' names
  check            run clippy on the Redox-side packages for the Redox target
  fetch DIRECTORY  make a REDOX_SYSROOT of Redox's published packages
  initfs IMAGE     put the suite's early daemons in the initfs of a disk image (optional)

Options of bench:
  --peer PROGRAM   on Redox, compare ptyd with this other build of it, not with the stock one

Options of fetch:
  --source URL     take the packages from this server

Options of run and test:
  --cpus N         give the guest N processors (default 1)
  --release        build the suite with the release profile

Options of test:
  --timeout SECS   limit each wait for serial output (default 60)
  --soak SECS      run the scenario daemons/soak for this long (default 10)
  --kills N        have restarts/soak kill each daemon so often (default 5)

Options of run:
  --desktop        boot the desktop configuration, and not the text-only one
  --only A,B       install only these packages; `--only none` boots stock Redox
  --file FROM=TO   copy a host file into the image
  --display KIND   show the screen with this QEMU display, such as gtk or sdl
  --virtio-gpu     give the guest a virtio GPU in place of the VGA card
  --usb-keyboard   give it a USB keyboard and tablet, which get the input in place of PS/2

Targets of fuzz, each run for N minutes (default 10):
  control line escapes ps2 fonts ttytab stty log simulation

Environment:
  REDOX_SYSROOT    the installed Redox packages (run, test)
  REDOXER          a redoxer for fetch to use, in place of building one
  REDOX_CARGO      a cargo whose toolchain has std for x86_64-unknown-redox
";

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("xtask: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<()> {
    let mut options = Options::default();
    let mut source = None;
    let mut minutes = 10;
    let mut words = Vec::new();
    let mut parser = lexopt::Parser::from_env();
    while let Some(argument) = parser.next()? {
        match argument {
            Short('h') | Long("help") => {
                print!("{HELP}");
                return Ok(());
            }
            Long("version") => {
                println!("xtask {}", env!("CARGO_PKG_VERSION"));
                return Ok(());
            }
            Long("cpus") => options.cpus = parser.value()?.parse()?,
            Long("timeout") => {
                options.timeout = Duration::from_secs(parser.value()?.parse::<u32>()?.into())
            }
            Long("minutes") => minutes = parser.value()?.parse::<u16>()?.into(),
            Long("source") => source = Some(parser.value()?.string()?),
            Long("desktop") => options.configuration = Configuration::Desktop,
            Long("virtio-gpu") => options.virtio_gpu = true,
            Long("usb-keyboard") => options.usb = true,
            Long("soak") => {
                options.soak = Duration::from_secs(parser.value()?.parse::<u32>()?.into())
            }
            Long("peer") => options.peer = Some(parser.value()?.into()),
            Long("kills") => options.kills = parser.value()?.parse()?,
            Long("release") => options.profile = Profile::Release,
            Long("display") => options.display = Some(parser.value()?.string()?),
            Long("only") => {
                let list = parser.value()?.string()?;
                let names = list.split(',').filter(|name| *name != "none");
                options.only = Some(names.map(String::from).collect());
            }
            Long("file") => {
                let pair = parser.value()?.string()?;
                let (host, guest) = pair.split_once('=').context("--file takes FROM=TO")?;
                options.files.push((host.into(), guest.into()));
            }
            Value(word) => words.push(word.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }

    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    match words[..] {
        ["bench", ref names @ ..] => xtask::bench::run(&options, names),
        ["fuzz", ref names @ ..] => xtask::fuzz::run(names, Duration::from_secs(60 * minutes)),
        ["redox", "run"] => redox::run(&options),
        ["redox", "test", ref filters @ ..] => scenarios::run(&options, filters),
        ["redox", "fetch", directory] => redox::fetch(directory.as_ref(), source.as_deref()),
        ["redox", "initfs", image] => {
            let programs = early::install(image.as_ref())?;
            println!(
                "The initfs of {image} now runs ttysuite's {}.",
                programs.join(" and ")
            );
            Ok(())
        }
        ["dist"] => xtask::dist::build().map(|archive| println!("{}", archive.display())),
        ["redox", "check"] => redox::check(),
        ["redox", "list"] => {
            scenarios::all().for_each(|scenario| println!("{}", scenario.name));
            Ok(())
        }
        [] => bail!("no task given\n\n{HELP}"),
        _ => bail!("unknown task `{}`\n\n{HELP}", words.join(" ")),
    }
}
