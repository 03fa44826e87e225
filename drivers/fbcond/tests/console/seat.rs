//! Sharing the screen and the keyboards with Orbital, and standing in for the stock fbcond.

use std::time::Duration;

use fbcond::internals::Notice::{self, Screen, Visible};
use fbcond::internals::{Area, Image};
use orbclient::*;
use tty_line::Down;
use tty_runtime::message::{Operation, Request};
use tty_runtime::{Errno, Handle, OpenFlags, Ready};

use crate::generate::psf2;
use crate::machine::{MINUTE, Machine, SEAT};
use crate::support::Desk;

/// With the character that inputd's own keymap might have added.
fn key(scancode: u8, pressed: bool) -> Notice {
    let key = KeyEvent {
        character: '?',
        scancode,
        pressed,
    };
    Notice::Input(key.to_event())
}

fn down(scancode: u8) -> Notice {
    key(scancode, true)
}

fn up(scancode: u8) -> Notice {
    key(scancode, false)
}

#[test]
fn keys_get_the_layout_and_repeat_until_released() {
    let mut machine = Machine::new();
    let settings = b"keymap de\nrepeat 500,10\n";
    machine.write_file("keyboard", &[settings]).unwrap();
    machine.notify(&[down(K_EQUALS), up(K_EQUALS), down(K_E), up(K_E), down(K_Y)]);
    machine.sim.advance(Duration::from_millis(750));
    machine.notify(&[up(K_Y)]);
    machine.sim.advance(MINUTE);
    assert_eq!(machine.hear(0).input, "ézzzz");
    assert_eq!(machine.sim.next_deadline(), None);
}

#[test]
fn a_driver_that_dies_with_a_key_down_does_not_leave_it_repeating() {
    let mut machine = Machine::new();
    let Notice::Input(press) = down(K_A) else {
        unreachable!()
    };
    machine.write_file("producer", &[&press]).unwrap();
    machine.sim.advance(MINUTE);
    assert_eq!(machine.hear(0).input, "a");
}

#[test]
fn nor_does_one_that_sends_its_keys_through_inputd() {
    let mut machine = Machine::new();
    let driver = Driver::open(&mut machine);
    machine.notify(&[down(K_LEFT_SHIFT), down(K_A)]);
    machine.sim.close(driver.0);
    machine.sim.advance(MINUTE);
    machine.notify(&[up(K_A), down(K_B)]);
    machine.sim.advance(DELAY);
    assert_eq!(machine.hear(0).input, "ABB");
}

/// The default time before the first repeat.
const DELAY: Duration = Duration::from_millis(250);

/// A driver's handle on the file `confirm`.
struct Driver(Handle);

impl Driver {
    fn open(machine: &mut Machine) -> Self {
        let flags = OpenFlags::READ_WRITE | OpenFlags::NONBLOCK;
        Self(machine.sim.open(machine.root, "confirm", flags).unwrap())
    }

    fn is_asked(&self, machine: &mut Machine) -> bool {
        let readable = machine.sim.poll(machine.root, self.0).contains(Ready::READ);
        let question = machine.sim.read(machine.root, self.0, 8);
        assert_eq!(question.err(), (!readable).then_some(Errno::EAGAIN));
        readable
    }

    fn answer(&self, machine: &mut Machine) {
        assert_eq!(machine.sim.write(machine.root, self.0, b"\n"), Ok(1));
    }
}

#[test]
fn each_repeat_waits_for_the_driver_even_after_a_restart() {
    let mut machine = Machine::new();
    let driver = Driver::open(&mut machine);
    let (root, flags) = (machine.root, OpenFlags::READ | OpenFlags::NONBLOCK);
    let device = machine.sim.open(root, "1", flags).unwrap();
    machine.sim.kill();
    machine.notify(&[down(K_A)]);
    assert!(!driver.is_asked(&mut machine));
    assert_eq!(machine.sim.read(root, device, 8).unwrap(), b"a");
    for wait in [DELAY, Duration::from_millis(34), Duration::from_millis(34)] {
        machine.sim.advance(wait);
        assert!(driver.is_asked(&mut machine));
        assert_eq!(machine.sim.read(root, device, 8), Err(Errno::EAGAIN));
        driver.answer(&mut machine);
        driver.answer(&mut machine);
        assert_eq!(machine.sim.read(root, device, 8).unwrap(), b"a");
    }
}

#[test]
fn a_release_that_a_slow_driver_has_held_up_doubles_no_key() {
    let mut machine = Machine::new();
    let driver = Driver::open(&mut machine);
    machine.notify(&[down(K_A)]);
    machine.sim.advance(MINUTE);
    assert_eq!(machine.sim.next_deadline(), None);
    assert!(driver.is_asked(&mut machine));
    machine.notify(&[up(K_A), down(K_B)]);
    // The answer is about A, although B is due by the time that it comes.
    machine.sim.advance(DELAY);
    driver.answer(&mut machine);
    assert!(driver.is_asked(&mut machine));
    // This release is still in inputd, behind more events than one turn takes.
    for notice in [[up(K_C); 200].as_slice(), &[up(K_B)]].concat() {
        let Notice::Input(event) = notice else {
            unreachable!()
        };
        machine.sim.world.peer(SEAT).to_daemon.extend(&*event);
    }
    driver.answer(&mut machine);
    machine.sim.advance(MINUTE);
    assert_eq!(machine.hear(0).input, "ab");
}

#[test]
fn a_switch_releases_every_key_and_types_nothing() {
    let by_command = [Visible(false), Visible(true)];
    let by_keys = [
        down(K_SUPER),
        Visible(false),
        down(K_F2),
        Visible(true),
        up(K_SUPER),
    ];
    let unannounced = [down(K_SUPER), down(K_F2), up(K_F2), up(K_SUPER)];
    let back_by_keys = [Visible(false), Visible(true), down(K_F2), down(K_F2)];
    for there_and_back in [&by_command[..], &by_keys, &unannounced, &back_by_keys] {
        let mut machine = Machine::new();
        machine.notify(&[down(K_CTRL), down(K_LEFT_SHIFT), down(K_B)]);
        machine.notify(there_and_back);
        machine.sim.advance(MINUTE);
        machine.notify(&[down(K_B), down(K_F2)]);
        assert_eq!(machine.hear(0).input, "\x02b\x1bOQ");
    }
}

#[test]
fn nothing_is_drawn_while_hidden_and_only_the_damage_is_presented() {
    let mut machine = Machine::new();
    machine.send(0, &[Down::Data(b"\x1b[?25l\x1b[?1004h")]);
    machine.sim.advance(MINUTE);
    machine.sim.daemon().seat().presented.clear();
    machine.notify(&[Visible(false)]);
    machine.send(0, &[Down::Data(b"\x1b[2;3Hab\n")]);
    assert_eq!(machine.sim.next_deadline(), None);
    assert_eq!(machine.sim.daemon().seat().presented, []);
    assert_eq!(machine.logged(), "ab\n");

    machine.notify(&[Visible(true)]);
    let (columns, rows) = (16..32, 16..32);
    assert_eq!(
        machine.sim.daemon().seat().presented,
        [Area { columns, rows }]
    );
    assert_eq!(machine.hear(0).input, "\x1b[O\x1b[I");
}

#[test]
fn a_new_screen_is_redrawn_whole_and_keeps_a_chosen_font() {
    let mut machine = Machine::new();
    machine.send(0, &[Down::Data(b"kept")]);
    machine.sim.advance(MINUTE);
    machine.sim.daemon().seat().image = Image::new(640, 480);
    machine.notify(&[Screen(640, 480)]);
    assert_eq!(machine.hear(7).size, Some((80, 30)));
    assert!(machine.sim.daemon().seat().image.pixels() == Desk::showing(80, 30, "kept").pixels());

    machine
        .write_file("font", &[&psf2(8, b" \xffa\xff")])
        .unwrap();
    machine.notify(&[Screen(320, 240)]);
    assert_eq!(machine.hear(7).size, Some((40, 30)));
}

#[test]
fn an_absolute_pointer_spans_the_screen() {
    let mut machine = Machine::new();
    machine.send(0, &[Down::Data(b"\x1b[?1003;1006h")]);
    for (x, y, cell) in [
        (32768, 16384, "11;2"),
        (i32::MAX, 65535, "20;4"),
        (-5, 0, "1;1"),
    ] {
        machine.notify(&[Notice::Input(MouseEvent { x, y }.to_event())]);
        assert_eq!(machine.hear(0).input, format!("\x1b[<35;{cell}M"));
    }
}

#[test]
fn a_reader_of_the_settings_hears_of_each_change_and_a_bad_write_makes_none() {
    let mut machine = Machine::new();
    let root = machine.root;
    let file = machine.sim.open(root, "keyboard", OpenFlags::READ).unwrap();
    let read = |machine: &mut Machine| String::from_utf8(machine.sim.read(root, file, 99).unwrap());
    assert_eq!(
        read(&mut machine).unwrap(),
        "keymap us\nrepeat 250,30.0\nlocks num\n"
    );
    let bad = machine.write_file("keyboard", &[b"keymap de\nlocks shift\n"]);
    assert_eq!(
        (bad, read(&mut machine)),
        (Err(Errno::EINVAL), Ok(String::new()))
    );

    assert_eq!(machine.sim.poll(root, file), Ready::WRITE);
    machine.notify(&[down(K_CAPS)]);
    assert_eq!(machine.sim.events, [(file, Ready::READ)]);
    assert_eq!(
        read(&mut machine).unwrap(),
        "keymap us\nrepeat 250,30.0\nlocks num,caps\n"
    );
}

#[test]
fn a_numbered_file_is_a_console_with_no_discipline() {
    let mut machine = Machine::with_cells(160, 50);
    let root = machine.root;
    let file = machine.sim.open(root, "2", OpenFlags::READ_WRITE).unwrap();
    assert_eq!(machine.sim.read(root, file, 9), Err(Errno::EAGAIN));
    machine.switch_to(1);
    assert_eq!(machine.sim.write(root, file, b"hi\x1b[6n"), Ok(6));
    machine.notify(&[down(K_A), up(K_A)]);
    assert_eq!(machine.sim.read(root, file, 99).unwrap(), b"\x1b[1;3Ra");
    assert_eq!(
        (machine.screen(1), machine.hear(1).input),
        ("hi".into(), "".into())
    );

    // Even without blocking, a costly write is taken whole.
    let write = Operation::Write(b"\x1b#8".repeat(100), OpenFlags::NONBLOCK);
    let ticket = machine.sim.start(root, Request::On(file, write));
    machine.sim.advance(MINUTE);
    assert_eq!(machine.sim.reply(ticket).unwrap().unwrap().value, 300);

    machine.notify(&[down(K_B), up(K_B)]);
    machine.sim.close(file);
    machine.notify(&[down(K_C), up(K_C)]);
    assert_eq!(machine.hear(1).input, "c");
    assert_eq!(machine.sim.text(root, "9"), Err(Errno::ENOENT));
}
