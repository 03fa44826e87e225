//! From the emulated keyboard, through ps2d, fbcond and ttyd, to shells and back to pixels.

use anyhow::Result;
use serde_json::json;

use super::serial::pid_of;
use super::{Lab, Scenario};
use crate::redox::guest::{Guest, Screen, wait_until};
use crate::redox::image::Image;

pub(super) const SCENARIOS: &[Scenario] = &[
    Scenario::new("keyboard/consoles", consoles),
    Scenario::new("keyboard/keymap", keymap),
    Scenario::new("keyboard/restart", restart),
    Scenario::new("keyboard/inputd", inputd),
];

/// Paints ten cells in a colour that nothing else uses.
const PAINT: &str = r#"printf '\033[48;2;%s;2;3m          \033[m\n' "$1""#;
const SAMPLER: &str = include_str!("sampler.sh");

/// Boots with a shell on each of the first two consoles.
fn boot(lab: &Lab) -> Result<Guest> {
    let packages = [
        "logd", "ptyd", "ttyd", "seriald", "fbcond", "ps2d", "stty", "dmesg",
    ];
    let mut image = Image::with(lab.parts, &packages)?;
    image.file("/paint", PAINT).file("/sampler", SAMPLER);
    let shells = ["tty00", "console", "ttyc1"]
        .map(|name| format!("nowait on-tty /scheme/tty/{name} dash -i"));
    image.startup(&shells.join("\n"));
    let mut guest = lab.boot(&image)?;
    await_text(&mut guest, "/scheme/ps2/status", "mouse.wheel yes")?;
    Ok(guest)
}

/// Waits until a line of a file in the guest is `text`.
fn await_text(guest: &mut Guest, path: &str, text: &str) -> Result<()> {
    wait_until(&format!("{text:?} in {path}"), || {
        let (_, found) = guest.com1.status(&format!("cat {path}"))?;
        Ok(found.lines().any(|line| line == text).then_some(()))
    })
}

fn painted(screen: &Screen, red: u8) -> bool {
    screen.count(|pixel| pixel == [red, 2, 3]) >= 10 * 6 * 12
}

fn consoles(lab: &Lab) -> Result<()> {
    let mut guest = boot(lab)?;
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

    guest.type_text("dash /paint 203; cat\n")?;
    guest.await_screen("reading", |screen| painted(screen, 203))?;
    guest.press("ctrl-c")?;
    guest.type_text("dash /sampler\n")?;
    await_text(&mut guest, "/tmp/sampler", "done")?;
    guest.await_screen("sampler", |screen| {
        !painted(screen, 202) && screen.count(|pixel| pixel == [255, 128, 0]) > 0
    })?;
    guest.press("alt-f1")?;
    guest.await_screen("back", |screen| painted(screen, 201))?;

    let wheel = json!({ "type": "btn", "data": { "button": "wheel-up", "down": true } });
    guest.qmp("input-send-event", json!({ "events": [wheel] }))?;
    await_text(&mut guest, "/scheme/ps2/status", "mouse.packets 1")
}

fn keymap(lab: &Lab) -> Result<()> {
    let mut guest = boot(lab)?;
    guest.type_text("echo up >/tmp/typed; cat >>/tmp/typed\n")?;
    await_text(&mut guest, "/tmp/typed", "up")?;
    guest.com1.run("echo de >/scheme/ps2/keymap")?;
    let keys = "y semicolon alt_r-q equal e pause print caps_lock apostrophe kp_7 kp_enter";
    keys.split(' ').try_for_each(|key| guest.press(key))?;
    await_text(&mut guest, "/tmp/typed", "zö@éÄ7")?;
    await_text(&mut guest, "/scheme/ps2/status", "keyboard.unknown 0")
}

/// A console's shell outlives both of its drivers.
fn restart(lab: &Lab) -> Result<()> {
    let mut guest = boot(lab)?;
    guest.type_text("red=204; dash /paint 201\n")?;
    guest.await_screen("before", |screen| painted(screen, 201))?;
    let screen = guest
        .com1
        .run("grep FRAMEBUFFER_ /scheme/sys/env")?
        .replace('\n', " ");
    for (program, scheme) in [("ps2d", "ps2"), ("fbcond", "fbcon")] {
        let pid = pid_of(&mut guest.com1, program)?;
        let status = format!("cat /scheme/{scheme}/status >/dev/null 2>&1");
        guest
            .com1
            .run(&format!("kill -9 {pid}; while {status}; do :; done"))?;
        guest
            .com1
            .run(&format!("{screen} {program} & until {status}; do :; done"))?;
    }
    await_text(&mut guest, "/scheme/ps2/status", "mouse.wheel yes")?;
    guest.type_text("dash /paint $red\n")?;
    guest.await_screen("after", |screen| painted(screen, 204))?;
    Ok(())
}

/// With Redox's own display stack.
fn inputd(lab: &Lab) -> Result<()> {
    let mut guest = lab.boot(&Image::with(lab.parts, &["ps2d"])?)?;
    await_text(&mut guest, "/scheme/ps2/status", "mouse.wheel yes")?;
    guest.press("shift-a")?;
    await_text(&mut guest, "/scheme/ps2/status", "events 4")?;
    await_text(&mut guest, "/scheme/ps2/status", "receiver inputd")
}
