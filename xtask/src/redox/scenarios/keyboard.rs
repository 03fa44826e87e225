//! From the emulated keyboard and mouse, through ps2d, fbcond and ttyd, to shells and back to pixels.

use std::thread;
use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};

use super::display::{click_in_the_corner, record_typing};
use super::serial::pid_of;
use super::shipped::{await_logins, await_output};
use super::{Harness, Scenario};
use crate::redox::guest::{Guest, Machine, Screen, wait_until};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("keyboard/consoles", consoles),
    Scenario::new("keyboard/keymap", keymap),
    Scenario::new("keyboard/repeat", repeat),
    Scenario::new("keyboard/mouse", mouse),
    Scenario::new("keyboard/absolute-mouse", absolute_mouse),
    Scenario::new("keyboard/restart", restart),
    Scenario::new("keyboard/inputd", inputd),
];

/// Paints ten cells in a colour that nothing else uses.
const PAINT: &str = r#"printf '\033[48;2;%s;2;3m          \033[m\n' "$1""#;
const SAMPLER: &str = include_str!("sampler.sh");

/// Boots with a shell on each of the first two consoles.
fn boot(harness: &Harness) -> Result<Guest> {
    boot_on(harness, &harness.machine)
}

fn boot_on(harness: &Harness, machine: &Machine) -> Result<Guest> {
    let packages = [
        "logd", "ptyd", "ttyd", "seriald", "fbcond", "ps2d", "stty", "dmesg",
    ];
    let mut image = Image::with(harness.parts, &packages)?;
    image.file("/paint", PAINT).file("/sampler", SAMPLER);
    let shells = ["tty00", "console", "ttyc1"]
        .map(|name| format!("nowait on-tty /scheme/tty/{name} dash -i"));
    image.startup(&shells.join("\n"));
    let mut guest = harness.start(&image, machine)?;
    guest.com1.shell()?;
    await_text(&mut guest, "/scheme/ps2/status", "mouse.wheel yes")?;
    Ok(guest)
}

/// Waits until a line of a file in the guest is `text`.
pub(super) fn await_text(guest: &mut Guest, path: &str, text: &str) -> Result<()> {
    wait_until(&format!("{text:?} in {path}"), || {
        let (_, found) = guest.com1.status(&format!("cat {path}"))?;
        Ok(found.lines().any(|line| line == text).then_some(()))
    })
}

fn painted(screen: &Screen, red: u8) -> bool {
    screen.count(|pixel| pixel == [red, 2, 3]) >= 10 * 6 * 12
}

fn consoles(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness)?;
    guest.type_text("echo $TTY >/tmp/a; dash /paint 201\n")?;
    guest.await_screen("first", |screen| painted(screen, 201))?;
    guest.press("alt-f2")?;
    guest.type_text("echo $TTY >/tmp/b; dash /paint 202\n")?;
    guest.await_screen("second", |screen| {
        painted(screen, 202) && !painted(screen, 201)
    })?;
    guest.com1.check(
        "cat /tmp/a /tmp/b",
        "/scheme/tty/console\n/scheme/tty/ttyc1\n",
    )?;

    // The signal is meant for a program that is reading, not for one that is being started.
    guest.type_text("cat >/tmp/c\nreading\n")?;
    await_text(&mut guest, "/tmp/c", "reading")?;
    guest.press("ctrl-c")?;
    guest.type_text("dash /sampler\n")?;
    await_text(&mut guest, "/tmp/sampler", "done")?;
    guest.await_screen("sampler", |screen| {
        !painted(screen, 202) && screen.count(|pixel| pixel == [255, 128, 0]) > 0
    })?;
    guest.press("alt-f1")?;
    guest.await_screen("back", |screen| painted(screen, 201))?;
    Ok(())
}

/// The emulated mouse. Each action waits until ps2d has its packet.
#[derive(Default)]
struct Mouse {
    packets: usize,
}

impl Mouse {
    fn send(&mut self, guest: &mut Guest, event: Value) -> Result<()> {
        guest.qmp("input-send-event", json!({ "events": [event] }))?;
        self.packets += 1;
        let counter = format!("mouse.packets {}", self.packets);
        await_text(guest, "/scheme/ps2/status", &counter)
    }

    /// Goes `steps` times as far as one packet can say.
    fn go(&mut self, guest: &mut Guest, axis: &str, steps: i32) -> Result<()> {
        let step =
            json!({ "type": "rel", "data": { "axis": axis, "value": 120 * steps.signum() } });
        (0..steps.abs()).try_for_each(|_| self.send(guest, step.clone()))
    }

    fn set(&mut self, guest: &mut Guest, button: &str, down: bool) -> Result<()> {
        let event = json!({ "type": "btn", "data": { "button": button, "down": down } });
        self.send(guest, event)
    }

    fn click(&mut self, guest: &mut Guest, button: &str) -> Result<()> {
        self.set(guest, button, true)?;
        self.set(guest, button, false)
    }
}

fn mouse(harness: &Harness) -> Result<()> {
    let machine = Machine {
        vmport: false,
        ..harness.machine.clone()
    };
    let (guest, mut mouse) = (&mut boot_on(harness, &machine)?, Mouse::default());
    let show = |guest: &mut Guest, text: &str| {
        let command = format!("printf '{text}' >/scheme/tty/console");
        guest.com1.run(&command).map(drop)
    };
    guest.type_text("echo up >/tmp/typed; cat >>/tmp/typed\n")?;
    await_text(guest, "/tmp/typed", "up")?;

    show(guest, r"\033[H\033[2Jpick me\n")?;
    mouse.go(guest, "x", -12)?;
    mouse.go(guest, "y", -8)?;
    mouse.set(guest, "left", true)?;
    mouse.go(guest, "x", 2)?;
    mouse.set(guest, "left", false)?;
    guest.screenshot("selected")?;
    mouse.click(guest, "middle")?;
    guest.press("ret")?;
    await_text(guest, "/tmp/typed", "pick me")?;

    mouse.go(guest, "x", -2)?;
    show(guest, r"\033[?1000;1006h")?;
    mouse.click(guest, "right")?;
    guest.press("ret")?;
    await_text(guest, "/tmp/typed", "\x1b[<2;1;1M\x1b[<2;1;1m")?;

    // The painted row is the last that has scrolled away.
    show(
        guest,
        r"\033[?1000l\033[H\033[2J\033[48;2;205;2;3m%10s\033[m",
    )?;
    guest.await_screen("painted", |screen| painted(screen, 205))?;
    show(guest, r"\033[999B\n")?;
    guest.await_screen("scrolled", |screen| !painted(screen, 205))?;
    mouse.set(guest, "wheel-up", true)?;
    guest.await_screen("wheel", |screen| painted(screen, 205))?;
    Ok(())
}

/// After the stock ps2d has had the same pointer.
fn absolute_mouse(harness: &Harness) -> Result<()> {
    let guest = &mut harness.boot(&Image::suite(harness.parts)?)?;
    guest.com1.run("dmesg --serial-level off")?;
    await_text(guest, "/scheme/ps2/status", "mouse.absolute yes")?;
    await_logins(guest)?;
    guest.press("alt-f2")?;
    record_typing(guest)?;
    guest.com1.run(r"printf '\033[?1000;1006h' >/dev/ttyc1")?;
    click_in_the_corner(guest)
}

fn keymap(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness)?;
    guest.type_text("echo up >/tmp/typed; cat >>/tmp/typed\n")?;
    await_text(&mut guest, "/tmp/typed", "up")?;
    guest.com1.run("echo de >/scheme/ps2/keymap")?;
    let keys = "y semicolon alt_r-q equal e pause print caps_lock apostrophe kp_7 kp_enter";
    keys.split(' ').try_for_each(|key| guest.press(key))?;
    await_text(&mut guest, "/tmp/typed", "zö@éÄ7")?;
    await_text(&mut guest, "/scheme/ps2/status", "keyboard.unknown 0")
}

/// A held key repeats, and one whose release is stuck in ps2d does not.
fn repeat(harness: &Harness) -> Result<()> {
    let guest = &mut harness.boot(&Image::suite(harness.parts)?)?;
    guest.com1.run("dmesg --serial-level off")?;
    await_logins(guest)?;
    guest.press("alt-f2")?;
    record_typing(guest)?;
    guest.com1.run("stty -F /dev/ttyc1 -icanon")?;
    guest.set_key("x", true)?;
    await_output(&mut guest.com1, "grep xxxxxxxxxx /tmp/typed")?;

    let pid = pid_of(&mut guest.com1, "ps2d")?;
    guest.com1.run(&format!("kill -STOP {pid}"))?;
    guest.set_key("x", false)?;
    thread::sleep(Duration::from_secs(2));
    let typed = guest.com1.run("cat /tmp/typed; echo y")?;
    thread::sleep(Duration::from_secs(2));
    guest.com1.run(&format!("kill -CONT {pid}"))?;
    guest.type_text("y\n")?;
    await_output(&mut guest.com1, "grep y /tmp/typed")?;
    guest.com1.check("cat /tmp/typed", &typed)
}

/// A console's shell outlives both of its drivers, when they are stopped and started by hand.
fn restart(harness: &Harness) -> Result<()> {
    let mut guest = boot(harness)?;
    guest.type_text("red=204; dash /paint 201\n")?;
    guest.await_screen("before", |screen| painted(screen, 201))?;
    guest.com1.run("echo 500,15 >/scheme/ps2/repeat")?;
    let screen = guest
        .com1
        .run("grep FRAMEBUFFER_ /scheme/sys/env")?
        .replace('\n', " ");
    for (program, scheme) in [("ps2d", "ps2"), ("fbcond", "fbcon")] {
        let pid = pid_of(&mut guest.com1, program)?;
        let status = format!("cat /scheme/{scheme}/status >/dev/null 2>&1");
        guest
            .com1
            .run(&format!("kill {pid}; while {status}; do :; done"))?;
        guest
            .com1
            .run(&format!("{screen} {program} & until {status}; do :; done"))?;
    }
    await_text(&mut guest, "/scheme/ps2/status", "mouse.wheel yes")?;
    guest.type_text("dash /paint $red\n")?;
    guest.await_screen("after", |screen| painted(screen, 204))?;
    // Each has learnt it from the other.
    await_text(&mut guest, "/scheme/fbcon/keyboard", "repeat 500,15.0")
}

/// With Redox's own display stack.
fn inputd(harness: &Harness) -> Result<()> {
    let mut guest = harness.boot(&Image::with(harness.parts, &["ps2d"])?)?;
    await_text(&mut guest, "/scheme/ps2/status", "mouse.wheel yes")?;
    guest.press("shift-a")?;
    await_text(&mut guest, "/scheme/ps2/status", "events 4")?;
    await_text(&mut guest, "/scheme/ps2/status", "receiver inputd")
}
