//! The table's format, through the iterator and `ttytab --check`.

mod invariants;

use std::io::Write;
use std::process::{Command, Output, Stdio};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use ttytab::Entries;

/// The format is a stored one: this text must keep its meaning in every release.
const TABLE: &str = r##"# name  type   program  init
console xterm  getty
tty01   vt100  "getty -L 9600,1200"  "stty erase # crtscts"  # café

tty02   dumb   ""       "stty 300"
ttyp0   network# no program
"##;
const UNDERSTOOD: &str = "\
console\txterm\t\"getty\"\t\"\"
tty01\tvt100\t\"getty -L 9600,1200\"\t\"stty erase # crtscts\"
tty02\tdumb\t\"\"\t\"stty 300\"
ttyp0\tnetwork\t\"\"\t\"\"
";

fn check(bytes: &[u8]) -> Output {
    let mut child = Command::new(env!("CARGO_BIN_EXE_ttytab"))
        .args(["--check", "/dev/stdin"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(bytes).unwrap();
    child.wait_with_output().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn commands_are_split_into_words() {
    let entry = Entries::parse(TABLE.as_bytes()).nth(1).unwrap().unwrap();
    assert_eq!((&*entry.name, &*entry.terminal_type), ("tty01", "vt100"));
    assert_eq!(entry.program, ["getty", "-L", "9600,1200"]);
    assert_eq!(entry.init, ["stty", "erase", "#", "crtscts"]);
}

#[test]
fn every_way_of_saving_the_file_reads_alike() {
    let marked = format!("\u{FEFF}{}", TABLE.replace('\n', "\r\n"));
    let latin1 = TABLE.chars().map(|character| character as u8).collect();
    let utf32 = marked
        .chars()
        .flat_map(|unit| u32::from(unit).to_le_bytes());
    let files: [Vec<u8>; _] = [
        TABLE.into(),
        TABLE.trim_end().into(),
        TABLE.replace(' ', "\t").into(),
        TABLE.replace(' ', "\u{A0}").into(),
        TABLE.replace('\n', "\r").into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(TABLE, u16::to_le_bytes),
        utf16(TABLE, u16::to_be_bytes),
        utf32.collect(),
        latin1,
    ];
    for (index, file) in files.iter().enumerate() {
        let output = check(file);
        assert_eq!(
            String::from_utf8_lossy(&output.stdout),
            UNDERSTOOD,
            "{index}"
        );
        assert!(output.status.success() && output.stderr.is_empty());
    }
}

#[test]
fn a_fault_is_named_with_its_line_and_spares_the_other_entries() {
    for (line, cause) in [
        (&b"tty01"[..], "'tty01' has no terminal type"),
        (b"tty01 vt100 \"getty -L", "not closed"),
        (b"tty01 vt100 \"getty\"x", "middle of a field"),
        (b"tty01 vt100 get\"ty", "middle of a field"),
        (b"tty01 vt100 getty stty 9600", "5 fields"),
        (b"tty01 vt100 getty 9600", "'9600' is not a program"),
        (b"tty01 vt100 'getty x'", "single quotes"),
        ("tty01 vt100 “getty x”".as_bytes(), "typographic quote"),
        (b"tty01 \"getty -L\"", "the type 'getty -L'"),
        (b"\"\" vt100", "name is empty"),
        (b"tty01 vt\x1B100", "control character U+001B"),
        (b"tty01 vt100 g\xE9tty", "save the file as UTF-8"),
        (b"/scheme/tty/first vt100", "already on line 1"),
        (b"/dev/first vt100", "already on line 1"),
        (b"1:2345:respawn:/sbin/getty 38400 tty1", "an inittab line"),
        (
            b"T0:23:respawn:/sbin/getty -L ttyS0 9600 vt100",
            "an inittab line",
        ),
        (b"id:2:initdefault:", "an inittab line"),
        (b"ttyp0 none network off", "BSD's /etc/ttys"),
        (b"ttyp0 none network", "BSD's /etc/ttys"),
        (b"console none unknown off secure", "BSD's /etc/ttys"),
        (
            b"ttyv0 \"/usr/libexec/getty Pc\" xterm on secure",
            "BSD's /etc/ttys",
        ),
        (
            "tty01 vt100 \"getty –L\"".as_bytes(),
            "'–L' has a typographic dash",
        ),
        (
            "tty01 vt100 \"\" \"stty −echo\"".as_bytes(),
            "typographic dash",
        ),
        ("tty01 xterm–256color getty".as_bytes(), "typographic dash"),
        (b"TTY02 vt100 getty", "write 'tty02'"),
        (b"/dev/Console vt100 getty", "write '/dev/console'"),
    ] {
        let file = [b"first a\r\n", line, b"\nlast b"].concat();
        let sound: Vec<bool> = Entries::parse(&file).map(|entry| entry.is_ok()).collect();
        assert_eq!(sound, [true, false, true], "{cause}");
        let output = check(&file);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            message.contains("line 2: ") && message.contains(cause),
            "{message}"
        );
        assert!(!output.status.success() && output.stdout.is_empty());
    }
}

#[test]
fn a_line_and_its_link_are_one_terminal() {
    for table in ["tty02 a\n/dev/tty02 b", "/dev/pts/3 a\n/scheme/pty/3 b"] {
        let fault = Entries::parse(table.as_bytes())
            .nth(1)
            .unwrap()
            .unwrap_err();
        assert!(fault.to_string().ends_with("is already on line 1"));
    }
}

#[test]
fn lines_that_only_look_like_mistakes_are_entries() {
    let table = "ttyS0 none getty\n#1:2:respawn:x\ntty01 a \"\" \"echo 9–5 — on off\"";
    let output = check(table.as_bytes());
    assert!(output.status.success(), "{output:?}");
    assert_eq!(String::from_utf8_lossy(&output.stdout).lines().count(), 2);
}

#[test]
fn messages_stop_after_twenty() {
    let output = check(&b"x\n".repeat(500_000));
    let messages = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<_> = messages.lines().collect();
    assert_eq!((lines.len(), output.status.code()), (21, Some(1)));
    assert!(lines[19].contains("line 20: ") && lines[20].contains("500000 lines are faulty"));
}

#[test]
fn the_size_limit_is_one_mebibyte() {
    assert!(check(&vec![b'#'; 1 << 20]).status.success());
    let output = check(&vec![b'#'; (1 << 20) + 1]);
    assert!(String::from_utf8_lossy(&output.stderr).contains("limit of 1 MiB"));
    assert!(!output.status.success());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn whatever_is_understood_is_printed_so_that_it_reads_the_same(
        bytes in invariants::table(),
    ) {
        invariants::what_is_understood_is_printed_to_read_the_same(&bytes);
    }

    #[test]
    fn the_encoding_of_any_table_makes_no_difference(bytes in invariants::table()) {
        invariants::the_encoding_makes_no_difference(&String::from_utf8_lossy(&bytes));
    }
}
