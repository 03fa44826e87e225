//! `dmesg`'s filters and layouts, on a saved log.

use std::process::{Command, Output};

const FIXTURE: &str = "../../schemes/logd/tests/fixtures/version-1.saved";

fn run(args: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dmesg"));
    command.args(["-F", FIXTURE]).args(args.split_whitespace());
    command.output().unwrap()
}

#[test]
fn filters_and_layouts() {
    let failed = "disk[9]: write failed\n";
    for (args, expected) in [
        (
            "-b",
            "[    0.250000] kernel: Redox OS starting\n[    3.000000] disk[9]: write failed\n",
        ),
        (
            "-t -b -1 --pid 12",
            "-- 40 records missed --\nttyd[12]: tty01 hung up\n",
        ),
        ("-t --tail 1", failed),
        ("-t -b --tag disk --tag none", failed),
        ("-t --boot=0 --grep fail", failed),
        ("-t -b -l crit,3", failed),
        ("-tx -b -l +notice", "info   kernel: Redox OS starting\n"),
        ("-r --tail 1", "0 2 3000000 3 9 0 /disk write failed\n"),
        (
            "-t -l warn+",
            "-- boot -1 --\n-- 40 records missed --\nttyd[12]: tty01 hung up\n\
             -- latest boot --\ndisk[9]: write failed\n",
        ),
    ] {
        let output = run(args);
        assert!(output.status.success(), "{args}");
        assert_eq!(String::from_utf8_lossy(&output.stdout), expected, "{args}");
    }
}

#[test]
fn a_mistake_is_named() {
    for (args, status, cause) in [
        ("-l loud", 2, "\"loud\": a level is 0 to 7"),
        ("-b 3", 2, "boots are counted back"),
        ("-w", 2, "cannot be followed"),
        ("-F Cargo.toml", 1, "Cargo.toml: not a saved log"),
        ("-F absent", 1, "absent: No such file"),
    ] {
        let output = run(args);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{args}");
        assert!(message.contains(cause), "{args}: {message}");
    }
}
