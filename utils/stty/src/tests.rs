//! The words that GNU stty lacks, the saved string, and bad input. The words that it has are
//! compared with it in the root package's tests.

use libtermios::control::DisciplineKind;
use libtermios::sgtty::{LocalMode, Ltchars, Sgttyb, Tchars};
use libtermios::{Baud, Control, LocalFlags, Termios};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::options::{Options, Report};
use crate::words::{CHARACTERS, FLAGS};
use crate::{Plan, Settings, invariants, show};

fn plan(words: &str) -> Result<Plan, String> {
    let words: Vec<&str> = words.split_whitespace().collect();
    Plan::new(Settings::default(), &words)
}

fn after(words: &str) -> Settings {
    plan(words).unwrap().settings
}

#[test]
fn a_string_saved_in_format_1_stays_readable() {
    let saved = "tty.1:6300:20003:4b1f:5c7:0:\
                 0400000817151200031c1a191113160f02070000000000000000000040380000";
    let settings = after(saved);
    let words = "14400 -echo onoeot erase ^H dsusp ^Y min 2 time 7 old";
    assert_eq!(settings, after(words));
    assert_eq!(settings.termios.output_speed(), Baud(14_400));
    assert_eq!(settings.termios.get(Control::Erase), 8);
    assert!(!settings.termios.local.contains(LocalFlags::ECHO));
    assert_eq!(settings.discipline, DisciplineKind::Old);
    assert_eq!(settings.save(), saved);
}

/// What GNU stty 9.1 saves for a new pty of Linux's.
const GNU_SAVED: &str = "500:5:bf:8a3b:3:1c:7f:15:4:0:1:0:11:13:1a:0:12:f:17:16\
                         :0:0:0:0:0:0:0:0:0:0:0:0:0:0:0:0";

#[test]
fn gnus_saved_string_is_read_with_linuxs_values() {
    let restored = after(&format!("raw 300 cs7 tab3 intr x min 9 {GNU_SAVED}"));
    assert_eq!(restored, after("-hupcl -imaxbel -iutf8"));
    let serial = GNU_SAVED.replace(":bf:", ":800b1fe2:");
    let words = "-imaxbel -iutf8 ospeed 115200 ispeed 2400 cs7 cstopb parenb parodd clocal crtscts";
    assert_eq!(after(&serial), after(words));
}

#[test]
fn a_gnu_string_that_cannot_be_used_is_refused_with_the_cause() {
    for (word, cause) in [
        ("500:5:bf:8a3b:3".into(), "damaged"),
        (GNU_SAVED.replace(":7f:", ":17f:"), "damaged"),
        (GNU_SAVED.replace(":bf:", ":4b0f:"), "not saved on Linux"),
    ] {
        assert!(plan(&word).unwrap_err().contains(cause), "{word}");
    }
}

#[test]
fn long_options_may_be_shortened_and_a_speed_signed() {
    let parse = |line: &str| Options::parse(line.split(' ').map(Into::into).collect()).unwrap();
    for line in ["--al --f=x", "--a --fil x", "-drain --all --file x"] {
        let options = parse(line);
        assert_eq!(
            (options.report, options.device.as_deref()),
            (Some(Report::All), Some("x"))
        );
    }
    assert_eq!(parse("--sa").report, Some(Report::Saved));
    assert_eq!(parse("--ver").report, Some(Report::Version));
    assert_eq!(parse("--allow --all=x").words.len(), 2);
    assert_eq!(after("300 +38400"), after(""));
    assert!(plan("++38400").is_err());
}

#[test]
fn minix_and_bsd_set_their_manuals_characters() {
    for (word, delayed_suspend) in [("minix", 0xFF), ("bsd", 0x19)] {
        let termios = after(&format!("kill x eol y susp z {word}")).termios;
        let basic = Sgttyb::of(&termios);
        assert_eq!((basic.erase, basic.kill), (0x08, 0x15));
        assert_eq!(Tchars::of(&termios).0, [0x7F, 0x1C, 0x11, 0x13, 0x04, 0xFF]);
        let local = [0x1A, delayed_suspend, 0x12, 0x0F, 0x17, 0x16];
        assert_eq!(Ltchars::of(&termios).0, local);
    }
}

#[test]
fn bsd_words_set_the_local_mode_bits_of_their_names() {
    use LocalMode as M;
    let plain = "-echoe -echoke -echoctl ixany";
    for (word, bits) in [
        ("newcrt", M::LCRTBS | M::LCRTERA | M::LCRTKIL | M::LCTLECH),
        ("crtbs", M::LCRTBS),
        ("tilde", M::LTILDE),
        ("mdmbuf", M::LMDMBUF),
        ("olitout", M::LLITOUT),
        ("nohang", M::LNOHANG),
        ("dodtr", M::LDODTR),
        ("docts", M::LDOCTS),
        ("pendin", M::LPENDIN),
    ] {
        let termios = after(&format!("{plain} {word}")).termios;
        assert_eq!(M::of(&termios), bits, "{word}");
    }
}

#[test]
fn speeds_may_be_split_or_unusual() {
    for (words, answer) in [
        ("ispeed 300 ospeed 9600 speed", "300 9600\n"),
        ("ispeed 300 9600 speed", "9600\n"),
        ("ispeed 0 ospeed 134.5 speed", "134\n"),
        ("ispeed 14400 ospeed 14400 speed", "14400\n"),
    ] {
        assert_eq!(plan(words).unwrap().output, answer, "{words}");
    }
}

#[test]
fn a_bad_word_is_named() {
    for (words, named) in [
        ("echo bogus", "'bogus'"),
        ("-cs8", "'-cs8'"),
        ("-sane", "'-sane'"),
        ("-intr x", "'-intr'"),
        ("-9600", "'-9600'"),
        ("erase", "missing argument to 'erase'"),
        ("erase abc", "'abc' to 'erase'"),
        ("erase é", "'é' to 'erase'"),
        ("min 256", "'256' to 'min'"),
        ("rows 65536", "'65536' to 'rows'"),
        ("ospeed fast", "'fast' to 'ospeed'"),
        ("ispeed 14400", "'ispeed 14400'"),
        ("line 1", "'1' to 'line'"),
        ("tty.1:0:0", "'tty.1:0:0' is damaged"),
    ] {
        let message = plan(words).unwrap_err();
        assert!(message.contains(named), "{words}: {message}");
    }
}

#[test]
fn settings_that_did_not_take_are_named() {
    let refused = show::refused(&after("cs5 -echo 50 eol ^A"), &Settings::default());
    let speeds = ["ispeed 50 (it is 38400)", "ospeed 50 (it is 38400)"];
    assert_eq!(refused[..3], ["cs5", "-echo", "eol ^A"]);
    assert_eq!(refused[3..], speeds);
}

#[test]
fn options_are_told_from_words() {
    let parse = |line: &str| Options::parse(line.split(' ').map(Into::into).collect());
    for line in ["-a -F x", "-aFx", "--file=x --all", "--file x -a"] {
        let options = parse(line).unwrap();
        assert_eq!(options.device.as_deref(), Some("x"));
        assert_eq!(options.report, Some(Report::All));
    }
    assert_eq!(
        parse("-echo -F x -- -a").unwrap().words,
        [&b"-echo"[..], b"-a"]
    );
    for line in ["-ag", "-a echo", "-F", "-F x -F y"] {
        assert!(parse(line).is_err(), "{line}");
    }
}

#[test]
fn the_help_names_every_switch_and_character() {
    let help: Vec<&str> = include_str!("help.txt").split_whitespace().collect();
    let switches = FLAGS.iter().filter(|flag| flag.is_switch);
    for name in switches
        .map(|flag| flag.name)
        .chain(CHARACTERS.map(|entry| entry.0))
    {
        assert!(help.contains(&name), "{name}");
    }
}

fn word() -> impl Strategy<Value = Vec<u8>> {
    let known: Vec<&str> = include_str!("help.txt").split_whitespace().collect();
    prop_oneof![
        prop::sample::select(known).prop_map(Vec::from),
        "-?(0x?)?[0-9]{0,11}|\\^.|tty\\.1(:[0-9a-f+]{0,9}){4}:[02]:[0-9aé]{62,64}"
            .prop_map(Vec::from),
        prop::collection::vec(any::<u8>(), 0..6),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_words_give_a_message_or_settings_that_can_be_saved(
        words in prop::collection::vec(word(), 0..4),
    ) {
        invariants::arguments_give_a_message_or_settings(&words);
    }

    #[test]
    fn any_settings_are_saved_exactly_and_shown_as_text(bytes in any::<[u8; 48]>()) {
        let settings = Settings { termios: Termios::from_bytes(&bytes), ..Settings::default() };
        invariants::settings_are_saved_exactly_and_shown_as_text(settings);
    }
}
