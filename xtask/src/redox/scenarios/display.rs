//! The shipped configurations on Redox's own display drivers and inputd, with the stock initfs.

use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use fbcond::internals::{Display, Font, Image as Pixels};
use serde_json::json;

use super::keyboard::await_text;
use super::shipped::{await_logins, await_output, log_in};
use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Machine, Screen};
use crate::redox::image::Configuration::{self, Desktop, Text};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("display/text-vesad", |harness| {
        consoles(harness, Text, false)
    }),
    Scenario::new("display/text-virtio", |harness| {
        consoles(harness, Text, true)
    }),
    Scenario::new("display/desktop-vesad", |harness| {
        consoles(harness, Desktop, false)
    }),
    Scenario::new("display/desktop-virtio", |harness| {
        consoles(harness, Desktop, true)
    }),
    Scenario::new("display/handoff-and-resize", handoff_and_resize),
    Scenario::new("display/usb", usb),
    Scenario::new("display/orbital", orbital),
    Scenario::new("display/stock-getty", stock_getty),
];

const STATUS: &str = "/scheme/fbcon/status";
const VESAD: &str = "display display.vesa";
const VIRTIO: &str = "display display.virtio-gpu";
const ORBITAL: &str = "/usr/bin/orbital";

/// Output that reaches all four corners, whatever the size.
fn pattern(number: u8) -> String {
    format!(
        "\x1bc\x1b[1;3{number}mconsole {number}\x1b[m\x1b[1;999H┐\x1b[999;1H└\
         \x1b[999;999H\x1b[48;2;1;2;20{number}m┘\x1b[m\x1b[3;3H"
    )
}

/// Whether every pixel is as the console's own renderer makes it on this machine.
fn shows(screen: &Screen, output: &str) -> bool {
    let (width, height) = (screen.width as usize, screen.height as usize);
    let mut display = Display::new(width, height, Font::for_screen(width, height));
    let mut expected = Pixels::new(width, height);
    display.write(0, output.as_bytes());
    display.draw(&mut expected);
    let seen = screen.pixels.iter();
    let seen = seen.map(|&[red, green, blue]| u32::from_be_bytes([0, red, green, blue]));
    seen.eq(expected.pixels().iter().copied())
}

fn image<'a>(harness: &'a Harness, configuration: Configuration) -> Result<Image<'a>> {
    let mut image = Image::shipped(harness.parts, configuration)?;
    image.file("/1", pattern(1)).file("/2", pattern(2));
    Ok(image)
}

fn boot(harness: &Harness, image: &Image, machine: &Machine) -> Result<Guest> {
    let mut guest = harness.start(image, machine)?;
    guest.com1.shell()?;
    guest.com1.run("dmesg --serial-level off")?;
    await_logins(&mut guest)?;
    Ok(guest)
}

/// Has the shell on the screen draw a pattern and then wait.
fn draw(guest: &mut Guest, number: u8, name: &str) -> Result<()> {
    guest.type_text(&format!("cat /{number}; read x\n"))?;
    await_pattern(guest, number, name)
}

fn await_pattern(guest: &mut Guest, number: u8, name: &str) -> Result<()> {
    guest.await_screen(name, |screen| shows(screen, &pattern(number)))?;
    Ok(())
}

fn consoles(harness: &Harness, configuration: Configuration, virtio_gpu: bool) -> Result<()> {
    let image = image(harness, configuration)?;
    let machine = Machine {
        virtio_gpu,
        ..harness.machine.clone()
    };
    let guest = &mut boot(harness, &image, &machine)?;
    await_text(guest, STATUS, if virtio_gpu { VIRTIO } else { VESAD })?;
    if matches!(configuration, Desktop) && image.has(ORBITAL) {
        await_text(guest, STATUS, "visible no")?;
        guest.press("meta_l-f2")?;
    }
    await_text(guest, STATUS, "visible yes")?;

    // The system console may get a line of the log at any time.
    guest.press("alt-f2")?;
    log_in(guest, "user", 1000)?;
    draw(guest, 1, "first")?;
    guest.press("alt-f3")?;
    log_in(guest, "other", 1001)?;
    draw(guest, 2, "second")?;
    guest.press("alt-f2")?;
    await_pattern(guest, 1, "first-again")?;

    guest.com1.run("tty-checks kill 1")?;
    guest.press("alt-f3")?;
    await_pattern(guest, 2, "second-restarted")?;
    guest.press("alt-f2")?;
    await_pattern(guest, 1, "first-restarted")?;

    // The boot log is a terminal of inputd's too.
    guest.press("meta_l-f1")?;
    guest.await_screen("boot-log", |screen| !shows(screen, &pattern(1)))?;
    guest.press("meta_l-f2")?;
    await_pattern(guest, 1, "back")
}

/// virtio-gpud starts only when a session is on vesad's screen.
fn handoff_and_resize(harness: &Harness) -> Result<()> {
    const DRIVER: &str = "[[drivers]]\nclass = 3\nvendor = 0x1AF4\ncommand = [\"virtio-gpud\"]\n";
    let mut image = image(harness, Text)?;
    image
        .withhold_driver("virtio-gpud")
        .file("/gpu.toml", DRIVER);
    // A login may not create schemes, nor may what it starts. So init starts this, and it waits on
    // a pty, because the kernel sometimes never ends a sleep.
    image.file("/spawner", "read go </scheme/pty/ptyp0; pcid-spawner\n");
    image.startup("nowait dash /spawner");
    image.copy_from_initfs("lib/drivers/virtio-gpud", "/usr/lib/drivers/virtio-gpud")?;
    let machine = Machine {
        virtio_gpu: true,
        ..harness.machine.clone()
    };
    let guest = &mut boot(harness, &image, &machine)?;
    await_text(guest, STATUS, VESAD)?;
    guest.press("alt-f2")?;
    log_in(guest, "user", 1000)?;
    draw(guest, 1, "vesad")?;

    guest.com1.run("mv /gpu.toml /usr/lib/pcid.d")?;
    guest.com1.run("echo go >/scheme/pty/ttyp0")?;
    await_text(guest, STATUS, VIRTIO)?;
    guest.press("ret")?;
    draw(guest, 2, "virtio")?;

    guest.resize_screen(1000, 600)?;
    await_output(
        &mut guest.com1,
        &format!("echo >/dev/ttyc1; grep 'screen 1000x600' {STATUS}"),
    )?;
    guest.com1.check("stty -F /dev/ttyc1 size", "37 125\n")?;
    guest.press("ret")?;
    draw(guest, 1, "resized")?;
    ensure!(guest.screen()?.width == 1000, "the screen kept its size");
    Ok(())
}

/// Starts `cat` on the console that is shown, to copy what is typed to /tmp/typed.
pub(super) fn record_typing(guest: &mut Guest) -> Result<()> {
    log_in(guest, "user", 1000)?;
    guest.type_text("echo up >/tmp/typed; cat >>/tmp/typed\n")?;
    await_text(guest, "/tmp/typed", "up")
}

fn usb(harness: &Harness) -> Result<()> {
    let image = image(harness, Text)?;
    if !image.has("/usr/lib/drivers/usbhidd") {
        println!("       SKIPPED: REDOX_SYSROOT has no usbhidd");
        return Ok(());
    }
    let machine = Machine {
        usb: true,
        ..harness.machine.clone()
    };
    let guest = &mut boot(harness, &image, &machine)?;
    // Until the driver has the keyboard, keys are lost.
    crate::redox::guest::wait_until("usbhidd", || {
        guest.press("alt-f2")?;
        let (missing, _) = guest.com1.status(&format!("grep 'shown ttyc1' {STATUS}"))?;
        Ok((missing == 0).then_some(()))
    })?;
    record_typing(guest)?;
    guest.com1.run("echo de >/scheme/ps2/keymap")?;
    let keys = "y alt_r-q equal e caps_lock semicolon caps_lock ret";
    keys.split(' ').try_for_each(|key| guest.press(key))?;
    await_text(guest, "/tmp/typed", "z@éÖ")?;

    guest.set_key("x", true)?;
    thread::sleep(Duration::from_secs(2));
    guest.set_key("x", false)?;
    guest.press("ret")?;
    await_output(&mut guest.com1, "grep xxxxxxxxxx /tmp/typed")?;

    guest.com1.run(r"printf '\033[?1000;1006h' >/dev/ttyc1")?;
    click_in_the_corner(guest)?;
    await_text(guest, "/scheme/ps2/status", "events 0")
}

/// Clicks the last cell with an absolute pointer, and waits for the report in /tmp/typed.
pub(super) fn click_in_the_corner(guest: &mut Guest) -> Result<()> {
    let to = |axis| json!({ "type": "abs", "data": { "axis": axis, "value": 32767 } });
    let left = |down| json!({ "type": "btn", "data": { "button": "left", "down": down } });
    for events in [vec![to("x"), to("y")], vec![left(true)], vec![left(false)]] {
        guest.qmp("input-send-event", json!({ "events": events }))?;
        thread::sleep(Duration::from_millis(200));
    }
    let size = guest.com1.run(&format!("grep 'size ' {STATUS}"))?;
    let cell = size.trim().replace("size ", "").replace('x', ";");
    guest.press("ret")?;
    await_text(
        guest,
        "/tmp/typed",
        &format!("\x1b[<0;{cell}M\x1b[<0;{cell}m"),
    )
}

/// The scan codes of the keys that Orbital's window has seen pressed.
fn window_keys(guest: &mut Guest) -> Result<Vec<u8>> {
    const KEY_EVENT: u64 = 1;
    const PRESSED: u64 = 0x100;
    let dump = guest.com1.run("od -An -v -tu8 /tmp/window")?;
    let words: Vec<u64> = dump
        .split_whitespace()
        .map(str::parse)
        .collect::<Result<_, _>>()?;
    let pressed =
        |&[code, _, key]: &[u64; 3]| (code == KEY_EVENT && key & PRESSED != 0).then_some(key as u8);
    Ok(words.as_chunks().0.iter().filter_map(pressed).collect())
}

fn orbital(harness: &Harness) -> Result<()> {
    let mut image = image(harness, Desktop)?;
    if !image.has(ORBITAL) {
        println!("       SKIPPED: REDOX_SYSROOT has no Orbital");
        return Ok(());
    }
    // In place of the login manager: a window whose events go to a file.
    image.file(
        "/window",
        "dd bs=24 if=/scheme/orbital/r/100/100/300/200/keys of=/tmp/window\n",
    );
    image.file(
        "/usr/lib/init.d/20_orbital",
        "requires_weak 10_net.target\nnowait VT=3 orbital dash /window\n",
    );
    let guest = &mut boot(harness, &image, &harness.machine)?;
    await_text(guest, STATUS, "visible no")?;
    await_output(&mut guest.com1, "od /tmp/window | grep 0000030")?;
    guest.type_text("q")?;
    let desktop = guest.screenshot("orbital")?;

    guest.press("meta_l-f2")?;
    await_text(guest, STATUS, "visible yes")?;
    guest.press("alt-f2")?;
    record_typing(guest)?;
    guest.type_text("a")?;
    // Shift goes down here and comes up in Orbital.
    guest.set_key("shift", true)?;
    guest.press("meta_l-f3")?;
    guest.set_key("shift", false)?;
    await_text(guest, STATUS, "visible no")?;
    guest.await_screen("orbital-again", |screen| *screen == desktop)?;
    guest.type_text("w")?;

    let frames = format!("grep frames {STATUS}");
    let before = guest.com1.run(&frames)?;
    guest.com1.run("seq 100 >/dev/ttyc1")?;
    guest.com1.check(&frames, &before)?;
    ensure!(guest.screen()? == desktop, "the console drew over Orbital");
    guest.com1.run("tty-checks kill 1")?;
    ensure!(guest.screen()? == desktop, "a restart took the screen");
    guest
        .com1
        .run("dd if=/scheme/orbital/r/500/100/100/100/new of=/dev/null & true")?;
    guest.await_screen("new-window", |screen| *screen != desktop)?;

    guest.press("meta_l-f2")?;
    guest.type_text("b\n")?;
    await_text(guest, "/tmp/typed", "ab")?;
    guest.com1.check("cat /tmp/typed", "up\nab\n")?;
    guest.com1.run("cat /1 >/dev/ttyc1")?;
    await_pattern(guest, 1, "console")?;

    const Q_TO_SPACE: std::ops::RangeInclusive<u8> = 0x10..=0x39;
    let mut keys = window_keys(guest)?;
    keys.retain(|key| Q_TO_SPACE.contains(key));
    ensure!(keys == [0x10, 0x11], "Orbital's window got {keys:x?}");
    Ok(())
}

/// Our fbcond under the stock unit, with the stock getty, ptyd and ps2d.
fn stock_getty(harness: &Harness) -> Result<()> {
    let mut image = Image::stock(harness.parts)?;
    image.copy(&harness.parts.program("fbcond"), "/usr/bin/fbcond")?;
    image.file("/1", pattern(1));
    image.startup("inputd -A 2\nnowait getty 2\nnowait getty /scheme/debug/no-preserve -J");
    let guest = &mut harness.boot(&image)?;
    await_text(guest, STATUS, "shown ttyc1")?;
    await_output(&mut guest.com1, "grep login /scheme/proc/ps")?;
    log_in(guest, "user", 1000)?;
    guest.type_text("stty size >/tmp/size\n")?;
    let size = await_output(&mut guest.com1, "cat /tmp/size")?;
    let (rows, columns) = size.trim().split_once(' ').unwrap_or_default();
    await_text(guest, STATUS, &format!("size {columns}x{rows}"))?;
    draw(guest, 1, "session")
}
