//! stty, beside GNU's.

use std::collections::BTreeSet;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;

use libtermios::control::{self, Verb, When};
use libtermios::{ControlFlags as C, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios};
use rustix::pty::{ptsname, unlockpt};
use termios_client::{attributes, command, query};

use crate::rig::{Wire, inside, ours, printed};
use crate::support::missing;
use crate::support::sandbox::text;

fn open(path: &str) -> File {
    let mut options = File::options();
    options.read(true).write(true).custom_flags(libc::O_NOCTTY);
    options.open(path).unwrap()
}

/// A master and its slave.
fn pty() -> (File, File) {
    let master = open("/dev/ptmx");
    unlockpt(&master).unwrap();
    let slave = open(ptsname(&master, Vec::new()).unwrap().to_str().unwrap());
    (master, slave)
}

/// GNU stty's help, which lists its words.
fn gnu_help() -> Option<String> {
    let output = Command::new("stty")
        .arg("--help")
        .env("LC_ALL", "C")
        .output();
    let help = output.map(|output| text(&output)).unwrap_or_default();
    if !help.contains("GNU coreutils") {
        missing("GNU stty");
        return None;
    }
    Some(help)
}

/// Each word that the help lists, in each form, with arguments where it takes one.
fn gnu_words(help: &str) -> BTreeSet<String> {
    let mut words = BTreeSet::new();
    let table = help
        .lines()
        .skip_while(|line| *line != "Special characters:");
    for line in table.filter(|line| line.starts_with("   ") || line.starts_with(" * ")) {
        let mut parts = line[3..].split(' ');
        let (word, argument) = (parts.next().unwrap(), parts.next());
        let with = |values: &[&str]| {
            values
                .iter()
                .map(|value| format!("{word} {value}"))
                .collect()
        };
        let forms: Vec<String> = match (word, argument) {
            ("", _) => continue,
            ("N", _) => "50 134.5 9600 exta extb 115200 4000000"
                .split(' ')
                .map(Into::into)
                .collect(),
            ("[-]drain", _) => vec!["drain echo".into(), "-drain -echo".into()],
            ("line", _) => with(&["0"]),
            // glibc keeps one speed for both directions, so one alone means something else there.
            ("ispeed" | "ospeed", _) => vec!["ispeed 1200 ospeed 1200".into()],
            ("intr", _) => with(&[
                "^a", "^?", "^-", "undef", "x", "7", "^", "0x1f", "0177", "200",
            ]),
            (_, Some("CHAR")) => with(&["^B", "undef"]),
            (_, Some("N")) => with(&["0", "0x21"]),
            _ => {
                let range = line.split_once("N in [").map(|(_, range)| range.as_bytes());
                match (word.strip_prefix("[-]"), range) {
                    (Some(name), _) => vec![name.into(), format!("-{name}")],
                    (_, Some(&[first, b'.', b'.', last, ..])) => (first..=last)
                        .map(|digit| format!("{}{}", &word[..word.len() - 1], char::from(digit)))
                        .collect(),
                    _ => vec![word.into()],
                }
            }
        };
        words.extend(forms);
    }
    words
}

/// Every flag that Linux has, all on or all off, so that each word has something to change.
fn extreme(on: bool) -> Termios {
    let mut termios = Termios::default();
    let control = C::CSIZE | C::CSTOPB | C::CREAD | C::PARENB | C::PARODD | C::HUPCL | C::CLOCAL;
    termios.input.set(I::all(), on);
    termios
        .output
        .set(O::all() - O::NL2 - O::ONOEOT - O::OTILDE - O::OLITOUT, on);
    termios.control.set(control | C::CRTSCTS | C::CMSPAR, on);
    termios.local.set(L::all() - L::ECHOBS - L::PENDIN, on);
    for (slot, value) in termios.characters[..18].iter_mut().enumerate() {
        let delayed_suspend = slot == libtermios::Control::DelayedSuspend as usize;
        *value = if on && !delayed_suspend {
            b'a' + slot as u8
        } else {
            0
        };
    }
    termios
}

fn compare_with_gnu(start: Termios) {
    let Some(help) = gnu_help() else { return };
    inside(|| {
        let words = gnu_words(&help);
        assert!(words.len() > 200 && words.contains("tab3"), "{words:?}");
        let outcome = |mut stty: Command, words: &str| {
            let (_master, slave) = pty();
            command(&slave, control::Command::SetAttributes(start, When::Now)).unwrap();
            stty.args(words.split(' '))
                .stdin(slave.try_clone().unwrap());
            let answer = printed(&mut stty);
            let size = query::<8>(&slave, Verb::WindowSize).unwrap();
            (answer, attributes(&slave).unwrap(), size)
        };
        for words in &words {
            let gnu = outcome(Command::new("stty"), words);
            assert_eq!(outcome(ours("stty"), words), gnu, "{words}");
        }
        println!("{} settings compared", words.len());
    });
}

#[test]
fn every_gnu_word_has_the_same_effect_with_all_flags_on() {
    compare_with_gnu(extreme(true));
}

#[test]
fn every_gnu_word_has_the_same_effect_with_all_flags_off() {
    compare_with_gnu(extreme(false));
}

#[test]
fn the_listings_hold_all_that_gnu_sttys_do() {
    if gnu_help().is_none() {
        return;
    }
    inside(|| {
        let (_master, slave) = pty();
        let run = |stty: &mut Command| printed(stty.stdin(slave.try_clone().unwrap()));
        run(&mut ours(
            "stty -icanon -echo tab3 erase ^H eol 0xe9 rows 7 min 3",
        ));
        assert_eq!(run(&mut ours("stty")), run(&mut Command::new("stty")));
        let (all, gnu) = (
            run(&mut ours("stty -a")),
            run(Command::new("stty").arg("-a")),
        );
        let mut shown = all.split_whitespace();
        for word in gnu.split_whitespace() {
            assert!(shown.any(|ours| ours == word), "{word} in {all}");
        }
    });
}

#[test]
fn saved_settings_come_back_and_a_bad_word_changes_nothing() {
    inside(|| {
        let (_master, slave) = pty();
        let stty = |words: &str| {
            let mut stty = ours(&format!("stty {words}"));
            stty.stdin(slave.try_clone().unwrap());
            stty
        };
        printed(&mut stty("bsd old 14400 onoeot"));
        let (saved, listing) = (printed(&mut stty("-g")), printed(&mut stty("-a")));
        assert!(listing.starts_with("speed 14400 baud; rows 0; columns 0; line = 0; old;\n"));

        let refused = stty("-echo rows 9 new bogus").output().unwrap();
        assert_eq!(text(&refused), "stty: invalid argument 'bogus'\n");
        assert_eq!(refused.status.code(), Some(1));
        assert_eq!(printed(&mut stty("-a")), listing);

        printed(&mut stty("sane raw new 300"));
        assert_ne!(printed(&mut stty("-a")), listing);
        printed(&mut stty(&saved));
        assert_eq!(printed(&mut stty("-a")), listing);
    });
}

#[test]
fn raw_without_iexten_passes_every_byte() {
    use std::io::{Read, Write};
    inside(|| {
        let (mut master, mut slave) = pty();
        printed(ours("stty raw -echo -iexten").stdin(slave.try_clone().unwrap()));
        let sent: Vec<u8> = (0..=255).chain(*b"padding").collect();
        master.write_all(&sent).unwrap();
        let mut received = [0; 256];
        slave.read_exact(&mut received).unwrap();
        assert_eq!(received, sent[..256]);
    });
}

#[test]
fn a_setting_that_the_device_does_not_take_is_reported() {
    inside(|| {
        // With no carrier, which -F must not wait for.
        let _wire = Wire::silent("tty01");
        let output = ours("stty -F /dev/tty01 230400 -echo").output().unwrap();
        let message = text(&output);
        assert!(
            message.contains("did not take") && !message.contains("echo"),
            "{message}"
        );
        assert!(
            message.contains("ospeed 230400 (it is 115200)"),
            "{message}"
        );
        assert_eq!(output.status.code(), Some(1));

        let output = ours("stty -F /dev/null").output().unwrap();
        assert!(text(&output).starts_with("stty: /dev/null: not a terminal"));
    });
}

#[test]
fn words_are_checked_before_the_device_is_opened() {
    inside(|| {
        let output = ours("stty -F /dev/absent 9600 nonsense").output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(message, "stty: invalid argument 'nonsense'\n");
    });
}

#[test]
fn drain_alone_prints_the_settings() {
    inside(|| {
        let _wire = Wire::connected("tty01");
        let shown = printed(&mut ours("stty -F /dev/tty01 -drain"));
        assert_eq!(shown, "speed 115200 baud; line = 0;\niutf8\n");
    });
}

#[test]
fn what_gnu_stty_saves_is_restored() {
    inside(|| {
        let _wire = Wire::connected("tty01");
        let _held = tty_utils::line::open("/dev/tty01").unwrap();
        let stty = |words: &str| printed(&mut ours(&format!("stty -F /dev/tty01 {words}")));
        let clean = stty("-g");
        let words = "ignbrk,-brkint,ignpar,parmrk,inpck,istrip,inlcr,igncr,-icrnl,iuclc,\
            -ixon,ixany,ixoff,-imaxbel,-iutf8,-opost,olcuc,-onlcr,ocrnl,onocr,onlret,ofill,ofdel,\
            nl1,cr1,cr2,tab1,tab3,bs1,vt1,ff1,cs7,cstopb,parenb,parodd,cmspar,-hupcl,clocal,\
            crtscts,-isig,-icanon,xcase,-echo,-echoe,-echok,echonl,noflsh,tostop,-echoctl,echoprt,\
            -echoke,-iexten,extproc,300,57600,min 3 time 4 intr a quit b erase c kill d eof e \
            eol f eol2 g swtch h start i stop j susp k rprnt l werase m lnext n discard o";
        for word in words.split(',') {
            stty(word);
            let wanted = stty("-g");
            let saved = printed(Command::new("stty").args(["-g", "-F", "/dev/tty01"]));
            stty(&clean);
            stty(&saved);
            assert_eq!(stty("-g"), wanted, "{word}");
            stty(&clean);
        }
    });
}
