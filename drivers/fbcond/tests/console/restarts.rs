//! What the next daemon has when one is killed or crashes.

use std::time::Duration;

use fbcond::internals::{Cell, Config, Notice, Position};
use orbclient::*;
use proptest::prelude::*;
use proptest::sample::select;
use tty_line::Down;
use tty_runtime::message::{Operation, Request};
use tty_runtime::store::Table;
use tty_runtime::{Handle, OpenFlags};

use crate::generate::{self, psf2};
use crate::machine::{LOG, MINUTE, Machine, SEAT};
use crate::support::{installed, seeded};
use crate::system::{System, USED};

const COLUMNS: usize = 24;
/// It counts as a whole turn's work, so a few of them bring a checkpoint.
const COSTLY: &str = "\x1b[?2026h\x1b[?2026l";

/// Presses the keys in order, and releases them.
fn chord(keys: &[u8]) -> Vec<Event> {
    let event = |&scancode, pressed| {
        let character = '\0';
        KeyEvent {
            character,
            scancode,
            pressed,
        }
        .to_event()
    };
    let presses = keys.iter().map(|key| event(key, true));
    presses
        .chain(keys.iter().rev().map(|key| event(key, false)))
        .collect()
}

fn type_chord(machine: &mut Machine, keys: &[u8]) {
    let notices: Vec<_> = chord(keys).into_iter().map(Notice::Input).collect();
    machine.notify(&notices);
}

#[derive(Clone, Debug)]
enum Step {
    Print(usize, Vec<u8>),
    /// So many costly sequences, and then so many numbered lines.
    Flood(usize, usize, usize),
    /// Through the seat, which gives each event only once.
    Chord(&'static [u8]),
    Mouse(i32, i32, bool, bool),
    /// To a file that stays open.
    Write(usize, Vec<u8>),
    Font(u32),
    Keymap(&'static str),
}

/// The files of [`Step::Write`], after the one for the mouse.
const FILES: [&str; 3] = ["producer", "log", "3"];

fn step() -> impl Strategy<Value = Step> {
    const CHORDS: &[&[u8]] = &[
        &[K_Y],
        &[K_EQUALS],
        &[K_E],
        &[K_CAPS],
        &[K_UP],
        &[K_CTRL, K_C],
        &[K_ALT, K_F1],
        &[K_ALT, K_F2],
        &[K_ALT, K_F3],
        &[K_LEFT_SHIFT, K_PGUP],
        &[K_LEFT_SHIFT, K_INS],
        &[K_CTRL, K_LEFT_SHIFT, K_MINUS],
    ];
    const PIECES: &[&[u8]] = &[
        b"\x1b[3\n1",
        b"mred\x1b[6n",
        b"\xe6\xbc",
        b"\xa2",
        b"\x1b]52;c;Y2xp",
        b"cA==\x07",
        b"\x1bP$q",
        b"m\x1b",
        b"\\\x1b]4;1;#123456\x07",
    ];
    let lines = prop_oneof![0..40usize, 1900..2200usize];
    prop_oneof![
        4 => (0..USED, generate::output()).prop_map(|(to, bytes)| Step::Print(to, bytes)),
        4 => select(PIECES).prop_map(|piece| Step::Print(0, piece.into())),
        3 => (0..USED, 0..30usize, lines).prop_map(|(to, a, b)| Step::Flood(to, a, b)),
        6 => select(CHORDS).prop_map(Step::Chord),
        3 => (-40..60, -20..30, any::<bool>(), any::<bool>())
            .prop_map(|(x, y, left, middle)| Step::Mouse(x, y, left, middle)),
        2 => (1..FILES.len(), "[a-c\n]{1,9}").prop_map(|(to, text)| Step::Write(to, text.into())),
        1 => select(&[8, 16, 20][..]).prop_map(Step::Font),
        1 => select(&["keymap de", "keymap us", "repeat 500,10"][..]).prop_map(Step::Keymap),
    ]
}

/// All that a user or a program can see.
#[derive(PartialEq)]
struct Outcome {
    /// Each console's scrollback and screen, and its cursor.
    consoles: Vec<(Vec<[Cell; COLUMNS]>, Position)>,
    pixels: Vec<u32>,
    input: [Vec<u8>; USED],
    keyboard: String,
    status: Vec<String>,
}

struct Run {
    system: System,
    files: [Handle; FILES.len()],
}

impl Run {
    fn new() -> Self {
        let mut system = System::new(COLUMNS, 6);
        let Machine { sim, root, .. } = &mut system.machine;
        let files = FILES.map(|name| sim.open(*root, name, OpenFlags::WRITE).unwrap());
        Self { system, files }
    }

    fn write(&mut self, file: usize, bytes: &[u8]) {
        let Machine { sim, root, .. } = &mut self.system.machine;
        assert_eq!(sim.write(*root, self.files[file], bytes), Ok(bytes.len()));
    }

    fn send_events(&mut self, events: &[Event]) {
        let bytes: Vec<_> = events.iter().flat_map(|event| event.to_vec()).collect();
        self.write(0, &bytes);
    }

    fn take(&mut self, step: &Step) -> Outcome {
        let machine = &mut self.system.machine;
        match *step {
            Step::Print(console, ref bytes) => self.system.print(console, bytes),
            Step::Flood(console, costly, lines) => {
                self.system.print(console, COSTLY.repeat(costly).as_bytes());
                let text: String = (0..lines).map(|line| format!("{line}\r\n")).collect();
                self.system.print(console, text.as_bytes());
            }
            Step::Chord(keys) => {
                let bytes = chord(keys).into_iter().flat_map(|event| event.to_vec());
                machine.sim.world.peer(SEAT).to_daemon.extend(bytes);
                machine.sim.poke(SEAT);
            }
            Step::Mouse(dx, dy, left, middle) => self.send_events(&[
                MouseRelativeEvent { dx, dy }.to_event(),
                ButtonEvent {
                    left,
                    middle,
                    right: false,
                }
                .to_event(),
            ]),
            Step::Write(file, ref bytes) => self.write(file, bytes),
            Step::Font(height) => {
                let font = psf2(height, b" \xffa\xff");
                machine
                    .write_file("font", &[&font[..20], &font[20..40], &font[40..]])
                    .unwrap();
            }
            Step::Keymap(line) => machine.write_file("keyboard", &[line.as_bytes()]).unwrap(),
        }
        self.system.settle();
        self.outcome()
    }

    fn outcome(&mut self) -> Outcome {
        let Machine { sim, root, .. } = &mut self.system.machine;
        let status = sim.text(*root, "status").unwrap();
        let is_kept = |line: &&str| {
            let name = line.split(' ').next().unwrap();
            !["restarts", "frames", "cells_drawn"].contains(&name)
        };
        let keyboard = sim.text(*root, "keyboard").unwrap();
        self.system.settle();
        let daemon = self.system.machine.sim.daemon();
        let consoles = (0..USED).map(|console| {
            let emulator = daemon.display().emulator(console);
            let rows = emulator.scrollback().chain(emulator.rows());
            let rows = rows.map(|row| std::array::from_fn(|column| row.cell(column)));
            (rows.collect(), emulator.cursor())
        });
        Outcome {
            consoles: consoles.collect(),
            pixels: daemon.seat().image.pixels().to_vec(),
            input: self.system.input.clone(),
            keyboard,
            status: status.lines().filter(is_kept).map(String::from).collect(),
        }
    }
}

/// Takes each step with no kill, and with one so many kill points into it.
fn compare(steps: &[(Step, Option<u32>)]) {
    let (mut calm, mut killed) = (Run::new(), Run::new());
    for (index, (step, kill)) in steps.iter().enumerate() {
        if let Some(points) = *kill {
            killed.system.machine.sim.kill_after(points);
        }
        let (expected, found) = (calm.take(step), killed.take(step));
        assert_eq!(expected.status, found.status, "step {index}");
        assert_eq!(expected.input, found.input, "step {index}");
        assert!(
            expected.consoles == found.consoles,
            "the text differs at step {index}"
        );
        assert!(
            expected == found,
            "the pixels or the keyboard differ at step {index}"
        );
    }
    assert!(!killed.system.machine.sim.has_lost_calls);
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 50, ..seeded(12) })]

    #[test]
    fn kills_at_any_moment_change_nothing(
        steps in prop::collection::vec(
            (step(), prop::option::weighted(0.6, prop_oneof![0..16u32, 0..120u32])),
            30..40,
        ),
    ) {
        compare(&steps);
    }
}

#[test]
fn the_scrollback_is_whole_after_each_kind_of_checkpoint() {
    let flood = |costly, lines| (Step::Flood(0, costly, lines), None);
    let kill = || (Step::Chord(&[K_Y]), Some(0));
    let reset = (Step::Print(0, b"\x1bc".into()), None);
    compare(&[
        // A candidate, which still lacks lines.
        flood(0, 900),
        flood(10, 1500),
        kill(),
        // A whole checkpoint, and one that adds to it.
        flood(70, 100),
        kill(),
        flood(70, 0),
        kill(),
        // Three candidates, of which two are promoted.
        flood(10, 300),
        flood(10, 300),
        flood(10, 1800),
        kill(),
        // The pages of a scrollback that has been reset must not come back.
        flood(70, 0),
        reset,
        flood(10, 30),
        flood(10, 2300),
        kill(),
    ]);
}

#[test]
fn held_output_waiting_input_and_a_waiting_read_go_on() {
    let mut machine = Machine::new();
    let root = machine.root;
    let device = machine.sim.open(root, "2", OpenFlags::READ).unwrap();
    let read = Request::On(device, Operation::Read(1, OpenFlags::empty()));
    let read = machine.sim.start(root, read);
    machine.send(0, &[Down::Pause(true), Down::Data(b"held")]);
    machine.sim.kill();
    assert_eq!(
        (machine.screen(0), machine.sim.reply(read)),
        ("".into(), None)
    );
    machine.send(0, &[Down::Pause(false)]);
    assert_eq!(machine.screen(0), "held");

    machine.send(1, &[Down::Data(b"\x1b[6n")]);
    assert_eq!(machine.sim.reply(read).unwrap().unwrap().data, b"\x1b");
    machine.sim.kill();
    assert_eq!(machine.sim.read(root, device, 99).unwrap(), b"[1;1R");
}

/// What the keys type on the first console after a restart.
fn typed_after_kill(machine: &mut Machine, chords: &[&[u8]]) -> String {
    let device = machine
        .sim
        .open(machine.root, "1", OpenFlags::READ)
        .unwrap();
    machine.sim.kill();
    machine.sim.advance(MINUTE);
    chords.iter().for_each(|keys| type_chord(machine, keys));
    assert_eq!(machine.sim.next_deadline(), None);
    String::from_utf8(machine.sim.read(machine.root, device, 99).unwrap()).unwrap()
}

#[test]
fn keys_that_were_down_are_up() {
    let mut machine = Machine::new();
    let presses = &chord(&[K_CTRL, K_LEFT_SHIFT, K_B])[..3];
    machine.notify(
        &presses
            .iter()
            .copied()
            .map(Notice::Input)
            .collect::<Vec<_>>(),
    );
    assert_eq!(typed_after_kill(&mut machine, &[&[K_B]]), "b");
}

#[test]
fn an_xkb_keymap_keeps_its_layout_and_its_compose_sequence() {
    let compose = "/usr/share/X11/locale/en_US.UTF-8/Compose";
    if ["/usr/share/X11/xkb", compose]
        .map(installed)
        .contains(&None)
    {
        return;
    }
    let mut config = Config::default();
    config.set("xkb-layout", "us,ru,de").unwrap();
    config
        .set("xkb-options", "grp:alt_shift_toggle,compose:caps")
        .unwrap();
    let packed = config.pack(&mut Vec::new());
    let mut machine = Machine::new();
    let setup = machine
        .sim
        .open(machine.root, "setup", OpenFlags::WRITE)
        .unwrap();
    for piece in packed.chunks(50_000) {
        machine.sim.kill();
        assert_eq!(
            machine.sim.write(machine.root, setup, piece),
            Ok(piece.len())
        );
    }
    for keys in [
        &[K_ALT, K_LEFT_SHIFT][..],
        &[K_ALT, K_LEFT_SHIFT],
        &[K_CAPS],
        &[K_O],
    ] {
        type_chord(&mut machine, keys);
    }
    assert_eq!(typed_after_kill(&mut machine, &[&[K_C], &[K_Y]]), "©z");
}

#[test]
fn a_hidden_daemon_stays_hidden_and_logs_each_line_once() {
    let mut machine = Machine::new();
    machine.notify(&[Notice::Visible(false)]);
    machine.sim.world.peer(LOG).capacity = Some(4);
    machine.send(0, &[Down::Data(b"one\ntwo\nth\x1b[")]);
    assert_eq!(machine.logged(), "one\n");
    machine.sim.world.peer(LOG).capacity = None;
    machine.sim.kill();
    machine.send(0, &[Down::Data(b"1mree\n")]);
    machine.sim.advance(Duration::from_secs(2));
    assert_eq!(machine.logged(), "two\nthree\n");
    assert_eq!(machine.sim.daemon().seat().presented, []);
}

#[test]
fn a_line_that_is_logged_twice_is_counted() {
    let mut repeats = 0;
    for steps in 0.. {
        let mut machine = Machine::new();
        machine.notify(&[Notice::Visible(false)]);
        machine.send(0, &[Down::Data(b"one")]);
        machine.sim.kill_after(steps);
        machine.sim.advance(Duration::from_secs(3));
        let was_killed = machine.sim.restarts() > 0;
        let earlier = machine.sim.world.peer(LOG).closed.concat();
        let logged = String::from_utf8(earlier).unwrap() + &machine.logged();
        if logged == "one\none\n" {
            assert!(machine.status_has("log_writes_interrupted 1"));
            repeats += 1;
        } else {
            assert_eq!(logged, "one\n");
        }
        if !was_killed {
            assert!(machine.status_has("log_writes_interrupted 0"));
            break;
        }
    }
    assert!(repeats > 0);
}

fn with_text() -> Machine {
    let mut machine = Machine::new();
    for console in 0..3 {
        machine.send(console, &[Down::Data(b"kept")]);
    }
    machine.sim.advance(MINUTE);
    machine
}

#[test]
fn a_console_that_crashes_two_daemons_is_reset_alone() {
    let mut machine = with_text();
    machine.switch_to(1);
    machine.sim.advance(MINUTE);
    machine.sim.survive_panics();
    machine.send(1, &[Down::Data(b"\x1b[48;2;1;2;3m ")]);
    assert_eq!(machine.sim.restarts(), 2);
    assert_eq!(
        [0, 1, 2].map(|console| machine.screen(console)),
        ["kept", "", "kept"]
    );
    assert!(machine.status_has("consoles_reset 1") && machine.status_has("lost_handles 0"));
    assert!(machine.hear(1).attached);
    machine.send(1, &[Down::Data(b"new")]);
    assert_eq!(machine.screen(1), "new");
}

#[test]
fn a_damaged_record_costs_one_console_at_most() {
    let keys: Vec<_> = with_text().sim.saved_records().into_keys().collect();
    let mut resets = 0;
    for key in keys.into_iter().filter(|&key| key < Table(240).key(0)) {
        let mut machine = with_text();
        machine.sim.saved_records().get_mut(&key).unwrap()[0] ^= 1;
        machine.sim.kill();
        let kept = (0..3)
            .filter(|&console| machine.screen(console) == "kept")
            .count();
        assert!(
            kept == 3 || kept == 2 && machine.status_has("consoles_reset 1"),
            "{key:x?}"
        );
        resets += 3 - kept;
        for console in 0..3 {
            machine.send(console, &[Down::Data(b"\x1bcnew")]);
            assert_eq!(machine.screen(console), "new");
        }
    }
    assert!(resets >= 3);
}
