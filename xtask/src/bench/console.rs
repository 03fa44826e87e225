//! Our console beside the stock one, in one boot, on vesad and on virtio-gpud.

use std::fmt::Write;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::{TIMEOUT, await_tag};
use crate::redox::guest::{Guest, Machine, wait_until};
use crate::redox::image::{Image, Parts};
use crate::redox::sysroot::Sysroot;

/// Gives the stock console virtual terminal 3, and a scheme of another name.
const STOCK_UNIT: &str = r#"[unit]
requires_weak = ["00_fbcond.service"]
[service]
cmd = "stock-fbcond"
args = ["3"]
type = { scheme = "stock" }
"#;
const STOCK: &str = "/scheme/stock/3";
/// Key to pixel is measured in so many turns of so many keys.
const TURNS: usize = 6;
const KEYS: usize = 20;
/// A brisk typist's pace.
const KEY_INTERVAL: Duration = Duration::from_millis(100);
const POLL_INTERVAL: Duration = Duration::from_micros(100);

/// With a shell on COM1, and `ttyc1` on the screen.
pub(super) fn boot(parts: &Parts, machine: &Machine, load: &str) -> Result<Guest> {
    let mut image = Image::with(parts, &["ptyd", "ttyd", "fbcond", "ps2d"])?;
    let stock = Sysroot::from_env()?.path().join("usr/bin/fbcond");
    image.copy(&stock, "/usr/bin/stock-fbcond")?;
    image.file("/usr/lib/init.d/01_stock.service", STOCK_UNIT);
    image.startup(&format!(
        "{load}\nnowait getty /scheme/debug/no-preserve -J"
    ));
    let logs = parts.output_directory().join("logs/bench-console");
    let mut guest = Guest::boot(&image, machine, &logs, TIMEOUT)?;
    guest.com1.shell()?;
    guest.press("alt-f2")?;
    Ok(guest)
}

pub(super) fn rows(parts: &Parts, machine: &Machine) -> Result<String> {
    let mut report = String::new();
    for (driver, virtio_gpu) in [("vesad", false), ("virtio-gpud", true)] {
        let machine = Machine {
            virtio_gpu,
            ..machine.clone()
        };
        let logins = format!("nowait on-tty /scheme/tty/ttyc1 dash -i\nnowait getty {STOCK}");
        let guest = &mut boot(parts, &machine, &logins)?;
        let [ours, stock] = key_to_pixel(guest, virtio_gpu)?;
        guest.com1.send(format!("pty-bench --console {STOCK}\r"))?;
        await_tag(guest, "<report>")?;
        let figures = guest.com1.expect("</report>")?.replace('\r', "");
        let (name, ratio) = (format!("Redox console on {driver}"), ours / stock);
        let verdict = if ratio <= 1.0 { "met" } else { "MISSED" };
        let _ = write!(
            report,
            "\n{name:<32}    ours    peer   ratio     aim{figures}\
             key to pixel, ms, beside stock  {ours:>8.2}{stock:>8.3}{ratio:>8.2}       1  {verdict}\n"
        );
    }
    Ok(report)
}

/// The median milliseconds from a key to its echo on the screen, ours and stock, with `cat` reading.
fn key_to_pixel(guest: &mut Guest, virtio_gpu: bool) -> Result<[f64; 2]> {
    guest.type_text("cat\n")?;
    guest.com1.run("inputd -A 3")?;
    guest.type_text("user\n")?;
    wait_until("the stock login", || {
        let shell = guest.com1.status("grep dash /scheme/proc/ps | grep 1000")?;
        Ok((shell.0 == 0).then_some(()))
    })?;
    guest.type_text("cat\n")?;

    let address = guest.com1.run("grep FRAMEBUFFER_ADDR /scheme/sys/env")?;
    let address = address
        .trim()
        .rsplit('=')
        .next()
        .context("no framebuffer")?;
    let width = u64::from(guest.screen()?.width);
    // A row of pixels through the middle of the first row of text.
    let row = u64::from_str_radix(address, 16)? + 8 * 4 * width;
    if virtio_gpu {
        guest.trace_flushes()?;
    }
    let look = |guest: &mut Guest| match virtio_gpu {
        true => guest.flushes(),
        false => guest.physical(row, 4 * 8 * (KEYS + 1)),
    };

    let mut times = [Vec::new(), Vec::new()];
    for turn in 0..2 * TURNS {
        let (terminal, device) = [(2, "/scheme/tty/ttyc1"), (3, STOCK)][turn % 2];
        let clear = format!(r"inputd -A {terminal}; printf '\033[2J\033[H' >{device}");
        guest.com1.run(&clear)?;
        thread::sleep(5 * KEY_INTERVAL);
        for _ in 0..KEYS {
            let (before, start) = (look(guest)?, Instant::now());
            guest.set_key("m", true)?;
            while look(guest)? == before {
                ensure!(start.elapsed().as_secs() < 60, "a key was not echoed");
                thread::sleep(POLL_INTERVAL);
            }
            times[turn % 2].push(start.elapsed().as_secs_f64() * 1e3);
            guest.set_key("m", false)?;
            thread::sleep(KEY_INTERVAL);
        }
    }
    Ok(times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    }))
}
