//! seriald on the machine's UARTs.

use anyhow::{Context, Result, ensure};

use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Line, Port, wait_until};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("serial/shells", shells),
    Scenario::new("serial/megabyte", megabyte),
    Scenario::new("serial/restart", restart),
    Scenario::new("serial/pci", pci),
];

const LINES: [(Port, &str); 2] = [(Port::Com2, "tty01"), (Port::Com3, "tty02")];

/// Boots with a shell on the kernel's console and one on each UART.
fn boot(harness: &Harness) -> Result<Guest> {
    let mut image = Image::with(harness.parts, &["ptyd", "ttyd", "seriald", "stty"])?;
    let shells =
        ["tty00", "tty01", "tty02"].map(|name| format!("nowait on-tty /scheme/tty/{name} dash -i"));
    image.startup(&shells.join("\n"));
    let mut machine = harness.machine.clone();
    machine.extra_ports = LINES.map(|(port, _)| port).into();
    let mut guest = harness.start(&image, &machine)?;
    for port in [Port::Com1, Port::Com2, Port::Com3] {
        guest.line(port)?.shell()?;
    }
    Ok(guest)
}

fn status(line: &mut Line, name: &str) -> Result<String> {
    let found = line.run(&format!("grep '{name} ' /scheme/serial/status"))?;
    // The log shares this line.
    let value = found.lines().find_map(|line| line.strip_prefix(name));
    Ok(value
        .with_context(|| format!("no {name} in {found:?}"))?
        .trim()
        .into())
}

/// A line is polled until its interrupt has passed its trial.
fn await_irq(line: &mut Line, name: &str, irq: &str) -> Result<()> {
    wait_until(&format!("{name} on IRQ {irq}"), || {
        Ok((status(line, &format!("{name}.irq"))? == irq).then_some(()))
    })
}

/// The process of a running daemon.
pub(super) fn pid_of(line: &mut Line, program: &str) -> Result<u32> {
    let row = line.run(&format!("grep {program} /scheme/proc/ps"))?;
    let rows = || {
        row.lines()
            .map(|row| row.split_whitespace().collect::<Vec<_>>())
    };
    // A stock daemon of the same name is listed by its path.
    let own = rows().find(|words| words.last() == Some(&program));
    let pid = own.and_then(|words| words[0].parse().ok());
    pid.with_context(|| format!("no pid in {row:?}"))
}

fn shells(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness)?;
    ensure!(status(&mut guest.com1, "tty01.irq")? == "polled");
    await_irq(&mut guest.com1, "tty02", "5")?;
    for (port, name) in LINES {
        let line = guest.line(port)?;
        line.check("echo $TTY", &format!("/scheme/tty/{name}\n"))?;
        line.send("echo wrong\x17$((6*8\x7f7))\r")?;
        line.expect("\n42\r\n# ")?;
        for by_break in [false, true] {
            let line = guest.line(port)?;
            line.send("cat\rone\r")?;
            // Its echo, and then its copy.
            line.expect("one\r\none\r\n")?;
            if by_break {
                guest.qmp(
                    "chardev-send-break",
                    serde_json::json!({ "id": format!("{port:?}").to_lowercase() }),
                )?;
            } else {
                line.send("\x03")?;
            }
            guest.line(port)?.expect("# ")?;
        }
        guest.line(port)?.check("stty 9600; stty speed", "9600\n")?;
        ensure!(status(&mut guest.com1, &format!("{name}.speed"))? == "9600");
        ensure!(status(&mut guest.com1, &format!("{name}.breaks"))? == "1");
    }
    Ok(())
}

/// In and out at once, with every byte value.
fn megabyte(harness: &Harness) -> Result<()> {
    let data: Vec<_> = (0..1_u32 << 20)
        .map(|index| (index ^ index >> 8 ^ index >> 16) as u8)
        .collect();
    let mut guest = boot(harness)?;
    let line = guest.line(Port::Com3)?;
    line.send("stty raw -echo min 255 time 1; echo go; cat\r")?;
    line.expect("go\n")?;
    data.chunks(4096).try_for_each(|chunk| line.send(chunk))?;
    for (index, chunk) in data.chunks(4096).enumerate() {
        ensure!(line.read(chunk.len())? == chunk, "block {index} differs");
    }
    Ok(())
}

/// By hand, after SIGTERM.
fn restart(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness)?;
    let pid = pid_of(&mut guest.com1, "seriald")?;
    for (port, _) in LINES {
        guest.line(port)?.run("kept=yes")?;
    }
    // This shell's own line goes too, and ttyd holds its output meanwhile.
    let command = format!(
        "kill {pid}; while cat /scheme/serial/status >/dev/null 2>&1; do :; done; seriald & echo back'!'\r"
    );
    guest.com1.send(command)?;
    guest.com1.expect("back!")?;
    // A second copy must leave the chips alone.
    ensure!(guest.com1.status("seriald")?.0 != 0, "two copies run");
    for (port, _) in LINES {
        guest.line(port)?.check("echo $kept", "yes\n")?;
    }
    await_irq(&mut guest.com1, "tty02", "5")
}

fn pci(harness: &Harness) -> Result<()> {
    let mut image = Image::with(harness.parts, &["ptyd", "ttyd", "seriald", "stty"])?;
    let shells = ["tty00", "tty01"].map(|name| format!("nowait on-tty /scheme/tty/{name} dash -i"));
    image.startup(&shells.join("\n"));
    let mut machine = harness.machine.clone();
    machine.extra_ports = vec![Port::Card];
    let mut guest = harness.start(&image, &machine)?;
    guest.com1.shell()?;
    let card = guest.line(Port::Card)?;
    card.shell()?;
    card.check("echo $TTY; stty 9600", "/scheme/tty/tty01\n")?;
    let numbers: String = (1..=5000).map(|number| format!("{number}\n")).collect();
    card.check("seq 5000", &numbers)?;
    ensure!(status(&mut guest.com1, "tty01.speed")? == "9600");
    println!(
        "       the card's IRQ: {}",
        status(&mut guest.com1, "tty01.irq")?
    );
    Ok(())
}
