//! A C program that is linked with libtermios.a.

use std::path::Path;
use std::process::Command;

use crate::rig::printed;
use crate::support::have;
use crate::support::sandbox::{Sandbox, text};

#[test]
fn a_c_program_uses_sgtty_and_ttyent() {
    if !have("cc") {
        return;
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    // Cargo builds no static library for a test, so it is asked for one.
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args([
        "build",
        "--offline",
        "--package",
        "termios-c",
        "--target-dir",
    ]);
    printed(cargo.arg(target).current_dir(root));

    let sandbox = Sandbox::new();
    let mut cc = Command::new("cc");
    cc.current_dir(root.join("libtermios/c"))
        .args([
            "-Wall",
            "-Wextra",
            "-Werror",
            "-Iinclude",
            "tests/interface.c",
            "-o",
        ])
        .args([sandbox.path("interface"), target.join("debug/libtermios.a")]);
    printed(&mut cc);

    let output = sandbox.run(sandbox.exec(sandbox.path("interface")).arg("scratch"));
    let report = text(&output);
    assert!(
        output.status.success() && report.ends_with(" checks, 0 failed\n"),
        "{report}"
    );
    print!("{report}");
}
